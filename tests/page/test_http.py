"""Which Host headers are allowed, and the limits on readers of large responses."""

import asyncio
import json
import random
import socket
import tracemalloc
from contextlib import ExitStack, asynccontextmanager

import aiohttp
import pytest

from harness.clients import replace, up
from harness.daemons import until
from stream_dmst._common.errors import Failure
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._daemon.web import documents, forks, sending
from stream_dmst._daemon.web.server import serve
from tests.page.served import Served, star

BROWSER = {"Accept-Language": "en-GB,en;q=0.9"}


@asynccontextmanager
async def server(*names):
    site = Served(roots=("r",))
    async with serve("127.0.0.1", 0, names, site.live, Metrics(site.network)) as site.http:
        yield site


async def get(site, route, headers=None):
    async with aiohttp.request("GET", site.http + route, headers=headers) as response:
        return response.status, await response.text()


def stalled_request(site, route):
    """Send a request, and read nothing."""
    reader = socket.socket()
    reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    reader.connect(("127.0.0.1", int(site.http.rpartition(":")[2])))
    reader.sendall(f"GET {route} HTTP/1.1\r\nHost: test\r\n\r\n".encode())
    reader.setblocking(False)
    return reader


async def remaining_bytes(reader):
    """How many more bytes arrive before the daemon disconnects."""
    count = 0
    try:
        while data := await asyncio.get_running_loop().sock_recv(reader, 2**20):
            count += len(data)
    except ConnectionResetError:
        pass
    return count


@pytest.mark.parametrize(
    ("host", "headers", "status"),
    [
        ("rebound.example:8464", BROWSER, 403),
        ("localhost.rebound.example", BROWSER, 403),
        ("127.0.0.1.rebound.example", BROWSER, 403),
        ("rebound.example", {"Accept-Language": ""}, 403),
        ("rebound.example", {"Accept-Language": "*"}, 403),
        ("rebound.example", BROWSER | {"Sec-Fetch-Mode": "cors", "Sec-Fetch-Site": "none"}, 403),
        ("proxy.example", {}, 200),
        ("proxy.example", {"Accept-Language": "*", "Sec-Fetch-Mode": "cors"}, 200),
        ("LOCALHOST:9000", BROWSER, 200),
        ("campus.localhost", BROWSER, 200),
        ("[::1]:8464", BROWSER, 200),
        ("127.0.0.1", BROWSER, 200),
    ],
)
async def test_only_browsers_are_refused_for_their_host_header(host, headers, status):
    async with server() as site:
        for route in ("/", "/tree", "/metrics", "/page/picture"):
            answered, text = await get(site, route, headers | {"Host": host})
            assert answered == status
            assert ("--http-host" in text) == (status == 403)


async def test_the_flag_allows_a_name(daemon):
    running = await daemon(
        None, "--http-host", "NOC.example", "--http-host", "büro.example"
    ).start()
    for host, status in ("noc.example.:443", 200), ("xn--bro-hoa.example", 200), ("x.example", 403):
        assert (await get(running, "/tree", BROWSER | {"Host": host}))[0] == status


async def test_failover_takes_the_kind_of_failure():
    async def entries(query):
        return json.loads((await get(site, f"/failover{query}"))[1])

    async with server() as site:
        site.apply(replace([("r", "a", 1), ("a", "b", 1), ("b", "a", 1), ("r", "b", 9)]))
        assert await entries("") == await entries("?fail=link")
        assert {entry["link"]["dst"] for entry in await entries("?fail=cable")} == {"a", "b"}
        assert {entry["node"]: entry["cost"] for entry in await entries("?fail=node")}["a"] == 9
        assert await get(site, "/failover?fail=x") == (
            400,
            "fail must be one of link, cable, node\n",
        )


async def test_stalled_readers_of_a_changing_tree_hold_bounded_memory(monkeypatch):
    async with server() as site:
        site.apply(replace(star(20_000, "n" * 240)))
        size = len((await get(site, "/tree"))[1])
        monkeypatch.setattr(documents, "MAX_OUTDATED_BYTES", size)
        with ExitStack() as readers:
            tracemalloc.start()
            readers.callback(tracemalloc.stop)
            stalled = []
            for index in range(8):
                site.apply(up("r", f"new{index}"))
                stalled.append(readers.enter_context(stalled_request(site, "/tree")))
                await asyncio.get_running_loop().sock_recv(stalled[-1], 1)
            await until(lambda: tracemalloc.get_traced_memory()[0] < 3.5 * size)
            tracemalloc.stop()
            assert await remaining_bytes(stalled[0]) < size
            assert len(json.loads((await get(site, "/tree"))[1])["links"]) == 20_008


async def test_a_reader_that_has_stopped_is_dropped(monkeypatch):
    dropped = []
    async with server() as site:
        site.apply(replace(star(30_000, "n" * 240)))
        monkeypatch.setattr(sending, "STALLED_SECONDS", 0.1)
        monkeypatch.setattr(sending, "disconnect", lambda t: (dropped.append(t), t.abort()))
        with stalled_request(site, "/tree") as reader:
            await until(lambda: dropped)
            assert await remaining_bytes(reader) < 30_000 * 240


async def test_abandoned_requests_do_not_fork_one_after_another(monkeypatch):
    started = []

    async def endless(work):
        started.append(work)
        await asyncio.Future()

    monkeypatch.setattr(forks, "in_child", endless)
    monkeypatch.setattr(forks, "PAUSE_AFTER_CANCEL_SECONDS", 1000)
    async with server() as site:
        for _ in range(50):
            with stalled_request(site, "/failover"):
                await until(lambda: started)
                await get(site, "/healthz")
        assert len(started) == 1


@pytest.mark.parametrize("size", [0, 1, sending.CHUNK, 40 * sending.CHUNK + 7])
@pytest.mark.parametrize("letters", [b"a", b"0123456789", bytes(range(256))], ids=len)
def test_a_compressed_answer_comes_out_whole_in_small_chunks(size, letters):
    text = bytes(random.Random(size).choices(letters, k=size))
    version = documents.Version(documents.compress(sending.chunks([text])), is_compressed=True)
    assert (version.size, b"".join(version.chunks())) == (size, text)
    assert all(len(chunk) <= sending.CHUNK for chunk in version.chunks())


def test_an_answer_too_large_to_hold_is_refused(monkeypatch):
    monkeypatch.setattr(documents, "MAX_COMPRESSED_BYTES", 10_000)
    with pytest.raises(Failure, match="use the failover command"):
        documents.compress([random.Random(1).randbytes(200_000)])
