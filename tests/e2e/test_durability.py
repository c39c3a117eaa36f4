"""Nothing is lost when the daemon is killed or its disk fails."""

import asyncio
import random
import resource
import time

import pytest

from harness.clients import BASE, catches_up, down, holds, mirror_of, send, tap, triples, up
from harness.daemons import until
from stream_dmst._mqtt import connect
from tests.e2e.workload import Churn


async def has_link(running, src, dst):
    async def found():
        return any(
            link[:2] == (src, dst) for link in triples((await running.json("/tree"))["links"])
        )

    await until(found, lambda: running.log)


@pytest.mark.parametrize("version", ["5", "3.1.1"])
async def test_every_event_survives_kills_under_load(mosquitto, daemon, version):
    broker, churn, moments = mosquitto(secured=True), Churn(seed=2), random.Random(3)
    flags = "--root", churn.root, "--mqtt-version", version
    running = await daemon(broker, *flags).start()
    await send(broker, churn.start())
    leaves = 0

    async def produce():
        """No later event repairs the loss of a message: each also adds a leaf of its own."""
        nonlocal leaves
        while producing:
            new = [f"leaf-{leaves + index}" for index in range(40)]
            leaves += len(new)
            await send(broker, *([*churn.events(3), up(churn.root, leaf)] for leaf in new))
            await asyncio.sleep(0.02)

    async with mirror_of(broker) as mirror:
        producing, producer = True, asyncio.create_task(produce())
        for _ in range(3):
            await asyncio.sleep(moments.uniform(0, 0.3))
            running.kill()
            running.spawn()
            epoch = (await running.logs("starting"))["epoch"]
            await until(lambda epoch=epoch: mirror.epoch == epoch)
        producing = False
        await producer
        running.kill()
        await running.start()
        await send(broker, up(churn.root, "last"))
        await has_link(running, churn.root, "last")
        await catches_up(mirror, running)

    assert sum(link.dst.startswith("leaf") for link in mirror.links) == leaves
    churn.check_optimal(link for link in mirror.links if link.dst.isdigit())
    assert await running.metric("sessions_lost_total") == 0


async def test_a_restart_begins_an_epoch_and_moves_no_link_among_ties(broker, daemon):
    running = await daemon(broker, "--root", "0").start()
    pairs = [(str(a), str(b)) for a in range(8) for b in range(8)]
    shuffle = random.Random(4)
    events = [shuffle.choice((up, up, down))(*shuffle.choice(pairs)) for _ in range(400)]
    await send(broker, events)
    await running.reaches("events_total", 400)
    await running.stop()
    await running.start()
    async with tap(broker) as seen:
        before = await seen.sees("tree", epoch=(await running.json("/tree"))["epoch"])
        running.kill()
        await seen.sees("status", state="offline")
        await running.start()
        after = await seen.sees("tree", epoch=(await running.json("/tree"))["epoch"])
        await seen.sees("status", state="online", epoch=after["epoch"])
    assert after["epoch"] != before["epoch"]
    assert (after["seq"], len(after["links"])) == (0, 7)
    assert triples(after["links"]) == triples(before["links"])
    assert await running.metric("events_total") == 0


@pytest.mark.parametrize("version", ["5", "3.1.1"])
async def test_a_retained_event_starts_a_network_but_never_brings_a_link_back(
    mosquitto, daemon, version
):
    broker = mosquitto()
    await send(broker, [up("r", "a"), up("r", "b")], topic=f"{BASE}/links/base", retain=True)
    running = await daemon(broker, "--root", "r", "--mqtt-version", version).start()
    await send(broker, down("r", "a"))
    await running.reaches("events_total", 3)
    await running.stop()
    await send(broker, up("r", "c"), topic=f"{BASE}/links/c", retain=True)
    await running.start()
    await running.reaches("retained_skipped_total", 2)
    assert triples((await running.json("/tree"))["links"]) == {("r", "b", 1), ("r", "c", 1)}

    await running.stop()
    running.flags += ["--retained", "always"]
    await running.start()
    await has_link(running, "r", "a")


async def test_what_a_broker_retains_after_losing_everything_is_applied(mosquitto, daemon):
    broker = mosquitto(stock=True)
    running = await daemon(broker, "--root", "r").start()
    await send(broker, up("r", "a", 1), retain=True)
    await has_link(running, "r", "a")
    await running.stop()
    broker.kill()
    broker.start()
    await send(broker, up("r", "a", 2), retain=True)
    await running.start()
    await running.reaches("tree_cost", 2)

    await send(broker, up("r", "a", 3))
    await running.reaches("tree_cost", 3)
    await running.stop()
    async with connect(broker.login("daemon"), client_id="stream-dmst:dmst:default"):
        pass  # which ends the session, and leaves the retained messages
    await running.start()
    await running.reaches("retained_skipped_total", 1)
    assert running.logged("session lost")
    assert await running.metric("tree_cost") == 3


async def test_without_state_a_restart_reads_the_retained_events_again(mosquitto, daemon):
    broker = mosquitto()
    await send(broker, up("r", "a"), retain=True)
    running = await daemon(broker, "--root", "r", "--no-state").start()
    await send(broker, up("r", "b"))
    await has_link(running, "r", "b")
    await running.stop()
    await send(broker, up("r", "c"))
    await running.start()
    await running.reaches("events_total", 2)
    assert triples((await running.json("/tree"))["links"]) == {("r", "a", 1), ("r", "c", 1)}
    assert not running.state_dir.exists()


async def test_a_renewal_waiting_at_the_broker_keeps_an_overdue_link(mosquitto, daemon):
    broker = mosquitto(max_inflight_messages=5)
    running = await daemon(broker, "--root", "r", "--mqtt-version", "3.1.1").start()
    await send(broker, [up("r", "renewed", ttl=2), up("r", "silent", ttl=2)])
    await running.reaches("events_total", 2)
    overdue = time.monotonic() + 2
    await running.stop()
    await send(broker, *[down("x", "y")] * 300, up("r", "renewed"))
    await asyncio.sleep(overdue - time.monotonic())
    async with tap(broker) as seen:
        await running.start()
        (change,) = await seen.first(1, "changes")
    assert (change["cause"]["op"], change["cut_off"]) == ("expire", ["silent"])


async def test_a_full_disk_stops_the_daemon_and_the_broker_keeps_the_events(broker, daemon):
    running = await daemon(broker, "--root", "r").start()
    await send(broker, up("r", "a"))
    await running.reaches("events_total", 1)
    resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (100_000, 100_000))
    star = [("r", f"leaf-{index}-{'x' * 100}", 1) for index in range(1000)]
    async with tap(broker) as seen:
        await send(broker, [up(*link) for link in star])
        assert await running.exited() == 1
        await seen.sees("status", state="offline")
    assert running.log.splitlines()[-1].startswith("stream-dmst: cannot keep state in")
    await running.start()
    async with mirror_of(broker) as mirror:
        await holds(mirror, [("r", "a", 1), *star])


async def test_state_that_cannot_be_used_is_named_and_left_alone(broker, daemon):
    first = await daemon(broker).start()
    second = daemon(broker, "--state-dir", first.state_dir).spawn()
    assert await second.exited() == 1
    assert f"in use by another daemon (process {first.process.pid})" in second.log
    assert await first.metric("broker_disconnects_total") == 0
    await first.stop()

    (database := first.state_dir / "state.sqlite3").write_bytes(b"scribbled over")
    assert await first.spawn().exited() == 1
    assert len(first.log.splitlines()) == 1
    assert "is damaged" in first.log
    assert database.read_bytes() == b"scribbled over"
