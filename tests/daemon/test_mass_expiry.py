"""However many lifetimes end at once, the loop keeps turning."""

import asyncio
import threading
import time

from harness.clients import replace, send, up
from harness.daemons import until
from stream_dmst._daemon.daemon import running
from stream_dmst._daemon.store import Store
from stream_dmst._network import Network, network
from tests.daemon.test_in_process import settings  # noqa: F401

STAR = [("r", f"n{index}", 1) for index in range(50)]


async def test_links_that_expire_together_do_so_aside_and_even_a_stop_waits_for_them(
    broker,
    settings,  # noqa: F811
    monkeypatch,
):
    begun, go_on, advance, causes = threading.Event(), threading.Event(), Network.advance, []

    def advance_slowly(*arguments):
        begun.set()
        assert go_on.wait(20), "the loop stood still"
        return advance(*arguments)

    monkeypatch.setattr(network, "BULK", len(STAR))
    monkeypatch.setattr(Network, "advance", advance_slowly)
    async with running(settings) as daemon:
        daemon.live.listeners.append(lambda change: causes.append(change.head["cause"]))
        await send(broker, replace(STAR) | {"ttl": 0.01})
        await until(begun.is_set)
        await send(broker, up("r", "later"))
        await asyncio.sleep(0.1)
        assert daemon.live.events == 1
        asyncio.get_running_loop().call_later(0.1, go_on.set)
    assert causes[1] == {"op": "expire", "count": len(STAR)}
    with Store.open(settings.state_dir) as store:
        assert {dst for _, dst, _, _ in store.load().tree} <= {"later"}


async def test_links_that_expire_one_by_one_leave_the_loop_its_turns(
    broker,
    settings,  # noqa: F811
    monkeypatch,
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
