"""However many lifetimes end at once, the event loop keeps running."""

import asyncio
import threading
import time

from harness.clients import replace, send, up
from harness.daemons import until
from stream_dmst._daemon.daemon import running
from stream_dmst._daemon.inbound.batch import Batch
from stream_dmst._daemon.inbound.intake import Intake
from stream_dmst._daemon.store import Store
from stream_dmst._daemon.store.committer import Committer
from stream_dmst._network import Network, network

STAR = [("r", f"n{index}", 1) for index in range(50)]


async def test_links_that_expire_together_do_so_in_a_thread_and_even_a_stop_waits_for_them(
    broker, settings, monkeypatch, waiting_in
):
    begun, go_on, advance, causes = threading.Event(), threading.Event(), Network.advance, []

    def advance_slowly(*arguments):
        begun.set()
        assert go_on.wait(20), "the event loop was blocked"
        return advance(*arguments)

    async def release_when_the_stop_waits():
        await until(lambda: stops and commit_waits())
        go_on.set()

    stops, stop = [], Intake.stop
    monkeypatch.setattr(Intake, "stop", lambda intake: stops.append(intake) or stop(intake))
    patchable = type("Batch", (Batch,), {})  # a compiled class is not
    monkeypatch.setattr("stream_dmst._daemon.daemon.Batch", patchable)
    event_waits, commit_waits = waiting_in(patchable, "begin"), waiting_in(Committer, "stored")
    monkeypatch.setattr(network, "BULK", len(STAR))
    monkeypatch.setattr(Network, "advance", advance_slowly)
    async with running(settings) as daemon:
        daemon.live.listeners.append(lambda change: causes.append(change.head["cause"]))
        await send(broker, replace(STAR) | {"ttl": 0.01})
        await until(begun.is_set)
        await send(broker, up("r", "later"))
        await until(event_waits)
        assert daemon.live.events == 1
        releasing = asyncio.create_task(release_when_the_stop_waits())
    await releasing
    assert causes[1] == {"op": "expire", "count": len(STAR)}
    with Store.open(settings.state_dir) as store:
        assert {dst for _, dst, _, _ in store.load().tree} <= {"later"}


async def test_links_that_expire_one_by_one_do_not_block_the_event_loop(
    broker, settings, monkeypatch
):
    advance, turns, turn_of_each = Network.advance, 0, []

    def advance_slowly(*arguments):
        time.sleep(0.006)
        turn_of_each.append(turns)
        return advance(*arguments)

    monkeypatch.setattr(Network, "advance", advance_slowly)
    async with running(settings):
        await send(broker, [up(*link, ttl=0.01) for link in STAR])
        while len(turn_of_each) < len(STAR):
            turns += 1
            await asyncio.sleep(0)
    assert len(set(turn_of_each)) == len(STAR)
