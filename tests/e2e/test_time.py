"""Stalls, clock steps and outages take no live link down, and a dead one still expires."""

import asyncio
import json
import signal
import subprocess
import time
from contextlib import asynccontextmanager, suppress

import pytest

from harness.clients import BASE, down, send, tap, triples, up
from harness.daemons import until
from stream_dmst._mqtt import BrokerError, connect
from tests.tools import tool

TTL = 1.5
LIVE = [up("r", f"n{index}", ttl=TTL) for index in range(20)]


@asynccontextmanager
async def renewing(broker, pause=0.0):
    """A producer that renews `LIVE`, and is back `pause` seconds after its broker is."""

    async def renew():
        for attempt in range(10_000):
            with suppress(BrokerError):
                async with connect(broker.login("producer")) as connection:
                    await asyncio.sleep(pause if attempt else 0)
                    while not connection.error:
                        for event in LIVE:
                            connection.publish(f"{BASE}/links", json.dumps(event).encode())
                        await asyncio.sleep(0.2)
            await asyncio.sleep(0.05)

    task = asyncio.create_task(renew())
    try:
        yield
    finally:
        task.cancel()


async def with_a_silent_link(broker, running):
    await running.reaches("tree_links", len(LIVE))
    await send(broker, up("r", "silent", ttl=TTL))
    await running.reaches("changes_total", len(LIVE) + 1)


async def only_the_silent_link_expires(running, restarted=False):
    await running.reaches("cut_off_nodes", 1)
    tree = await running.json("/tree")
    assert (tree["cut_off"], tree["seq"]) == (["silent"], 1 if restarted else len(LIVE) + 2)


async def test_a_frozen_daemon_expires_no_link_whose_renewals_wait(mosquitto, daemon):
    broker = mosquitto(max_inflight_messages=5)
    running = await daemon(broker, "--root", "r", "--mqtt-version", "3.1.1").start()
    async with renewing(broker):
        await with_a_silent_link(broker, running)
        running.process.send_signal(signal.SIGSTOP)
        await asyncio.sleep(TTL + 0.3)
        running.process.send_signal(signal.SIGCONT)
        await only_the_silent_link_expires(running)
    assert running.logged("lifetimes extended")


async def test_a_frozen_broker_expires_nothing(mosquitto, daemon):
    broker = mosquitto()
    running = await daemon(broker, "--root", "r").start()
    async with renewing(broker):
        await with_a_silent_link(broker, running)
        broker.freeze()
        await asyncio.sleep(TTL + 0.3)
        assert await running.metric("cut_off_nodes") == 0
        broker.process.send_signal(signal.SIGCONT)
        assert (await running.logs("lifetimes extended"))["seconds"] > TTL
        await only_the_silent_link_expires(running)


@pytest.mark.parametrize("restarts", [False, True])
async def test_a_killed_broker_expires_nothing_and_producers_have_time_to_return(
    mosquitto, daemon, restarts
):
    broker = mosquitto()
    running = await daemon(broker, "--root", "r").start()
    async with renewing(broker, pause=TTL):
        await with_a_silent_link(broker, running)
        broker.kill()
        if restarts:
            await running.stop()
        await asyncio.sleep(TTL + 0.3)
        broker.start()
        if restarts:
            await running.start()
        await only_the_silent_link_expires(running, restarts)


class FakedClock:
    """libfaketime, for one process: its wall clock is off by what a file says."""

    def __init__(self, folder):
        self._file = folder / "faketime"
        self.step_to(0)
        ask = [tool("faketime"), "-m", "now", "printenv", "LD_PRELOAD"]
        self.environment = {
            "LD_PRELOAD": subprocess.check_output(ask, text=True).strip(),
            "FAKETIME_TIMESTAMP_FILE": self._file,
            "FAKETIME_NO_CACHE": 1,
            "FAKETIME_DONT_FAKE_MONOTONIC": 1,
        }

    def step_to(self, offset):
        (draft := self._file.with_suffix(".new")).write_text(f"{offset:+}\n")
        draft.rename(self._file)


@pytest.mark.parametrize("step", [600, -3600])
async def test_a_clock_step_moves_no_timer_even_across_a_kill(broker, daemon, tmp_path, step):
    clock = FakedClock(tmp_path)
    running = await daemon(broker, "--root", "r", "--hold-down", 2, env=clock.environment).start()
    async with tap(broker) as seen:
        began = time.monotonic()
        await send(broker, [up("r", "long", ttl=300), up("r", "short", ttl=2)])
        await send(broker, [up("r", "held"), down("r", "held"), up("r", "held")])
        await running.reaches("events_total", 5)
        clock.step_to(step)
        assert (await running.logs("the clock stepped"))["seconds"] == pytest.approx(step, abs=0.1)
        unix = time.time() + step
        await send(broker, [down("x", "y", ts=unix + 30), down("x", "y", ts=unix + 120)])
        await running.reaches("events_total", 7)
        assert await running.metric("events_ahead_total") == 1
        timed = (await seen.first(6, "changes"))[4:]
        assert time.monotonic() - began >= 2
        assert {change["cause"]["op"] for change in timed} == {"expire", "release"}
        await send(broker, up("r", "last", ttl=1))
        last = (await seen.first(7, "changes"))[-1]
        assert last["ts"] == pytest.approx(time.time() + step, abs=30)
    running.kill()
    await running.start()

    async def settled():
        tree = await running.json("/tree")
        return "last" in tree["cut_off"] and tree

    assert triples((await until(settled))["links"]) == {("r", "long", 1), ("r", "held", 1)}
