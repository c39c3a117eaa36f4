"""The page's routes, and the limits on what browsers can cost the daemon."""

import asyncio
import json
import socket
import tracemalloc
from contextlib import ExitStack

import aiohttp

from harness.clients import replace, up
from harness.daemons import until
from stream_dmst._daemon.web import sending
from stream_dmst._daemon.web.page import journal, picture
from tests.page.served import served, star


async def get(site, route, headers=None, **query):
    async with aiohttp.request("GET", site.http + route, params=query, headers=headers) as response:
        response.body = await response.read()
        return response


async def get_json(site, route, **query):
    return json.loads((await get(site, route, **query)).body)


async def test_a_browser_gets_only_the_changes_that_it_lacks():
    async with served(roots=("r",)) as site:
        for cost in (5, 7, 4):
            site.apply(up("r", "a", cost))
        epoch = site.network.epoch
        changes = (await get_json(site, "/page/live", epoch=epoch, after=1))["changes"]
        assert [(c["seq"], c["cost_before"], c["cost"]) for c in changes] == [(2, 5, 7), (3, 7, 4)]
        assert (await get_json(site, "/page/live", epoch=epoch, after=3))["changes"] == []
        assert len((await get_json(site, "/page/live", epoch="old", after=9))["changes"]) == 3
        assert (await get(site, "/page/live", epoch=epoch, after="x")).status == 400


async def test_neither_many_changes_nor_large_ones_grow_the_journal():
    async with served(roots=("r",)) as site:
        since_start = {"epoch": site.network.epoch, "after": 0}
        for cost in range(3 * journal.KEPT_CHANGES):
            site.apply(up("r", "a", cost))
        changes = (await get_json(site, "/page/live", **since_start))["changes"]
        assert len(changes) == journal.KEPT_CHANGES

        for cost in range(30):
            site.apply(replace([(src, dst, cost) for src, dst, _ in star(500)]))
        changes = (await get_json(site, "/page/live", **since_start))["changes"]
        assert sum(len(change["updated"]) for change in changes) <= journal.MAX_REPORTED
        assert changes[-1]["seq"] == site.network.seq
        assert (changes[-1]["whole"], changes[-1]["counts"]["updated"]) == (False, 500)


async def test_browsers_share_a_picture_until_a_new_one_is_due(monkeypatch):
    async with served(roots=("r",)) as site:
        monkeypatch.setattr(picture, "KEEP_FACTOR", 0)
        site.apply(replace(star(1200)))
        first = await get_json(site, "/page/picture")
        assert len(first["tree"]) == len(first["links"]) == 1200
        held = {"epoch": first["epoch"], "revision": first["revision"]}
        assert (await get(site, "/page/picture", **held)).status == 204

        monkeypatch.setattr(picture, "KEEP_FACTOR", 1e12)
        site.apply(up("r", "second"))
        second = await get_json(site, "/page/picture", **held)
        site.apply(up("r", "third"))
        assert "second" in second["nodes"]
        assert await get_json(site, "/page/picture") == second


async def test_stalled_browsers_hold_little_memory_and_are_dropped(monkeypatch):
    async def status_is(status):
        return (await get(site, "/page/picture")).status == status

    def are_all_stalled():
        transports = [handler.transport for handler in site.server.connections]
        return sum(bool(t and t.get_write_buffer_size() > 2**16) for t in transports) == 4

    def stall(sockets):
        browser = sockets.enter_context(socket.socket())
        browser.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        browser.connect(site.address)
        browser.sendall(b"GET /page/picture HTTP/1.1\r\nHost: test\r\n\r\n")

    monkeypatch.setattr(sending, "MAX_DOWNLOADS", 4)
    async with served(roots=("r",)) as site:
        site.apply(replace(star(12_000, '"' * 240)))  # JSON doubles each quote
        size = len((await get(site, "/page/picture")).body)
        assert size > 16 * 2**20, "more than the kernel will buffer"
        with ExitStack() as sockets:
            tracemalloc.start()
            sockets.callback(tracemalloc.stop)
            for _ in range(4):
                stall(sockets)
            await until(are_all_stalled)
            assert tracemalloc.get_traced_memory()[1] < size / 8
            assert await status_is(503)
            assert (await get(site, "/page/live")).status == 200
        await until(lambda: status_is(200))

        monkeypatch.setattr(sending, "DOWNLOAD_SECONDS", 0.2)
        await until(lambda: not site.server.connections)
        with ExitStack() as sockets:
            stall(sockets)
            await until(lambda: site.server.connections)
            await until(lambda: not site.server.connections)


async def test_forecasts_queue_up_to_a_limit_and_change_nothing():
    async with served(roots=("r",)) as site:
        site.apply(replace([("r", "a", 1), ("r", "b", 5), ("a", "b", 1)]))
        answer = await get_json(site, "/page/failure", src="a", dst="b")
        assert (answer["added"], answer["cost_before"], answer["cost"]) == (
            [["r", "b", 5, ""]],
            2,
            6,
        )
        assert (await get(site, "/page/failure", src="r", dst="b")).status == 404
        crowd = [get(site, "/page/failure", src="r", dst="a") for _ in range(30)]
        assert {response.status for response in await asyncio.gather(*crowd)} == {200, 503}
        assert (site.network.seq, site.network.cost) == (1, 2)


async def test_files_come_with_a_strict_policy_and_can_be_cached():
    async with served() as site:
        page = await get(site, "/")
        policy = page.headers["Content-Security-Policy"]
        assert policy.startswith("default-src 'none'")
        assert "unsafe" not in policy
        assert (await get(site, "/", {"If-None-Match": page.headers["ETag"]})).status == 304
        assert (await get(site, "/page/live.py")).status == 404
