"""The HTTP routes. All of them only read."""

import asyncio
import ipaddress
import os
import socket
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from functools import partial

from aiohttp import web

from stream_dmst._common.addresses import host_and_port
from stream_dmst._common.errors import Failure
from stream_dmst._common.json_writer import array_chunks, encode_batches, to_json
from stream_dmst._common.logs import warn
from stream_dmst._daemon.agents.progress import NoPorts, ports_of
from stream_dmst._daemon.background import ChildFailed, encode_in_turns
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.metrics import CONTENT_TYPE, Metrics
from stream_dmst._daemon.outbound.descriptions import described
from stream_dmst._daemon.web import page
from stream_dmst._daemon.web.documents import Document, Version, compress
from stream_dmst._daemon.web.forks import Forks
from stream_dmst._daemon.web.hosts import host_guard
from stream_dmst._network.failover import FAILURES, failover
from stream_dmst._protocol import Encoder


@asynccontextmanager
async def serve(
    host: str, port: int, names: Sequence[str], live: LiveNetwork, metrics: Metrics
) -> AsyncIterator[str]:
    """Serve until the block ends, and give the URL. `names` are more allowed hosts."""
    is_guarded = names or await _is_loopback(host)
    app = web.Application(middlewares=[host_guard([host, *names])] if is_guarded else [])
    routes = _Routes(live, metrics)
    for name in ("metrics", "healthz", "readyz", "tree", "failover", "ports"):
        app.router.add_get(f"/{name}", getattr(routes, name))
    page.add_routes(app, live)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.25, handler_cancellation=True)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            plain = error.errno and not isinstance(error, socket.gaierror)
            reason = os.strerror(error.errno or 0) if plain else error.strerror or error
            raise Failure(
                f"cannot serve HTTP on {host_and_port(host, port)}: {str(reason).lower()}; "
                "choose another address with --http"
            ) from None
        yield f"http://{host_and_port(host, runner.addresses[0][1])}"
    finally:
        await runner.cleanup()


async def _is_loopback(host: str) -> bool:
    try:
        found = await asyncio.get_running_loop().getaddrinfo(host, None)
    except OSError:
        return True  # listening will fail too, and say why
    return all(ipaddress.ip_address(place[0]).is_loopback for *_, place in found)


class _Routes:
    def __init__(self, live: LiveNetwork, metrics: Metrics) -> None:
        self._live, self._network, self._metrics = live, live.network, metrics
        self._tree = Document(live, self._encode_tree)
        self._failovers = {
            fail: Document(live, partial(self._compute_failover, fail)) for fail in FAILURES
        }
        self._forks = Forks(live)

    async def metrics(self, _: web.Request) -> web.Response:
        self._live.try_access()  # if a thread has the network, its gauges are pinned
        return web.Response(body=self._metrics.render(), headers={"Content-Type": CONTENT_TYPE})

    async def healthz(self, _: web.Request) -> web.Response:
        return web.Response(text="alive\n")

    async def readyz(self, _: web.Request) -> web.Response:
        if self._live.replica and (obstacle := self._live.replica.obstacle):
            return web.Response(status=503, text=f"{obstacle}\n")
        if self._live.connected:
            return web.Response(text="ready\n")
        return web.Response(status=503, text="not subscribed at the broker\n")

    async def tree(self, request: web.Request) -> web.StreamResponse:
        return await self._tree.send(request)

    async def ports(self, request: web.Request) -> web.Response:
        try:
            rows = ports_of(self._live.switches, request.query.get("node"))
        except NoPorts as error:
            return web.Response(status=error.status, text=f"{error}\n")
        return web.Response(body=to_json(rows), content_type="application/json")

    async def failover(self, request: web.Request) -> web.StreamResponse:
        if not (document := self._failovers.get(request.query.get("fail", "link"))):
            raise web.HTTPBadRequest(text=f"fail must be one of {', '.join(FAILURES)}\n")
        try:
            return await document.send(request)
        except ChildFailed as failure:
            warn("cannot compute /failover", detail=str(failure))
            return web.Response(status=500, text=f"cannot compute the failover: {failure}\n")

    async def _encode_tree(self) -> Version:
        snapshot = described(self._network.snapshot(time.time()), self._live.nodes)
        return Version((await encode_in_turns(Encoder("json", None), snapshot))[0])

    async def _compute_failover(self, fail: str) -> Version:
        def work() -> bytes:
            network = self._network
            entries = failover(
                network.steered_options, network.usable_links(), network.tree_links(), fail
            )
            return compress(array_chunks(encode_batches(entries, 1)))  # one entry can be large

        return Version(await self._forks.run(work), is_compressed=True)
