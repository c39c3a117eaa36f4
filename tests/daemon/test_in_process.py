"""Faults that must be injected into the daemon, which therefore runs in the test's own process."""

import asyncio
import gc
import json
import threading
from dataclasses import replace as changed

import aiohttp
import pytest

from harness.clients import BASE, decoded, down, replace, send, tap, up
from harness.daemons import until
from stream_dmst._daemon.daemon import running
from stream_dmst._daemon.inbound import control
from stream_dmst._daemon.outbound import snapshots
from stream_dmst._daemon.store import Store, committer
from stream_dmst._mqtt import connect
from stream_dmst._network import processor
from stream_dmst._network.cost import CostObjective
from stream_dmst._network.saved import Delta


async def test_a_stuck_disk_delays_no_change_until_it_stops_the_intake(
    broker, settings, monkeypatch, waiting_in
):
    waits_for_the_disk = waiting_in(committer.Committer, "keep_up")
    disk, commit = threading.Event(), Store.commit
    monkeypatch.setattr(Store, "commit", lambda *arguments: disk.wait(60) and commit(*arguments))
    monkeypatch.setattr(committer, "MOST_UNSTORED", 3)
    disk.set()
    async with running(settings) as daemon, tap(broker) as seen:
        disk.clear()
        for cost in (1, 2, 3):
            await send(broker, up("r", "a", cost))
            await seen.sees("changes", cost=cost)
        await send(broker, up("r", "a", 4))
        await until(waits_for_the_disk)
        assert daemon.live.events == 3
        disk.set()
        await seen.sees("changes", cost=4)


async def test_a_quiet_daemon_frees_the_rows_that_it_has_stored(broker, settings, monkeypatch):
    stored, commit = [], Store.commit

    def note_and_commit(store, dirty):
        stored.append(set(dirty))
        commit(store, dirty)

    monkeypatch.setattr(Store, "commit", note_and_commit)
    async with running(settings):
        for cost in range(10):
            stored.clear()
            await send(broker, up("r", "a", cost))
            await until(lambda: any("links" in tables for tables in stored))
            await until(lambda: not any(type(held) is Delta for held in gc.get_objects()))
            if "links" in stored[-1]:  # so it was no later commit that freed them
                return
        pytest.fail("the daemon never became quiet")


async def test_a_link_does_not_expire_while_its_renewal_waits_its_turn(broker, settings):
    async with running(settings) as daemon:
        causes = []
        daemon.live.listeners.append(lambda change: causes.append(change.head["cause"]["op"]))
        await send(broker, up("r", "first", ttl=0.001))
        await until(lambda: causes == ["up", "expire"])
        filler = [down("x", "y")] * 10_000
        await send(broker, [up("r", "a", ttl=0.001), *filler, up("r", "a"), up("r", "b")])
        await until(lambda: daemon.live.events == 10_004)
    assert causes == ["up", "expire", "up", "up"]


async def test_probes_are_answered_during_a_huge_event_and_nobody_sees_half_of_it(
    broker, settings, monkeypatch
):
    halfway, go_on, update = threading.Event(), threading.Event(), CostObjective.update

    def update_slowly(*arguments):
        change = update(*arguments)
        halfway.set()
        assert go_on.wait(20)
        return change

    async def get(route):
        async with aiohttp.request("GET", daemon.http_url + route) as response:
            return await response.text()

    monkeypatch.setattr(processor, "BULK", 2)
    monkeypatch.setattr(CostObjective, "update", update_slowly)
    async with running(changed(settings, http=("127.0.0.1", 0))) as daemon, tap(broker) as seen:
        await send(broker, replace([("r", "a", 3), ("r", "b", 4)]))
        await until(halfway.is_set)
        await send(broker, b"", topic=f"{BASE}/sync")
        readers = [asyncio.create_task(get(route)) for route in ("/tree", "/page/live")]
        assert await get("/healthz") == "alive\n"
        assert "stream_dmst_tree_cost 0.0" in await get("/metrics")
        go_on.set()
        for reader in readers:
            answer = decoded((await reader).encode())
            assert (answer["seq"], answer["cost"]) == (1, 7)
        await seen.sees("tree", seq=1, cost=7)
        assert "stream_dmst_tree_cost 7.0" in await get("/metrics")


async def test_a_subscriber_that_keeps_no_early_changes_joins_a_large_busy_tree(
    broker, settings, monkeypatch
):
    async def keep_busy():
        async with connect(broker.login("producer")) as producer:
            for cost in range(10**6):
                producer.publish(f"{BASE}/links", json.dumps(up("r", "busy", cost)).encode())
                await producer.drain()
                await asyncio.sleep(0.005)

    async def follow(subscriber):
        seq, followed = None, 0
        while followed < 10:
            await subscriber.readable()
            message = decoded(subscriber.take().payload)
            if "links" in message:
                if seq is None and message["part"] == message["parts"] - 1:
                    seq = message["seq"]
            elif seq is not None and message["seq"] == seq + 1:
                seq, followed = seq + 1, followed + 1
            elif seq is not None and message["seq"] > seq:
                seq = None
                subscriber.publish(f"{BASE}/sync", b"")

    monkeypatch.setattr(snapshots, "SMALL_TREE", 0)
    async with running(changed(settings, max_packet=1024)), tap(broker) as seen:
        await send(broker, replace(("r", f"leaf-{index}", 1) for index in range(1000)))
        await seen.sees("tree", seq=1)
        busy = asyncio.create_task(keep_busy())
        await seen.sees("changes", removed=[], added=[], cut_off=[])
        async with connect(broker.login("subscriber")) as subscriber, asyncio.timeout(30):
            await subscriber.subscribe([f"{BASE}/changes", f"{BASE}/tree/+"])
            await follow(subscriber)
        busy.cancel()


async def test_checks_for_keep_connected_are_limited(broker, settings, monkeypatch):
    monkeypatch.setattr(control, "KEEP_CONNECTED_CHECKS", (2, 0))
    drains = [{"op": "drain", "node": name, "id": name, "keep_connected": True} for name in "abc"]
    async with running(settings), tap(broker, also=["replies"]) as seen:
        await send(broker, drains, topic=f"{BASE}/control")
        first, second, third = await seen.first(3, "replies")
    assert "refused" not in first | second
    assert "too many events with keep_connected" in third["refused"]
