"""The HTTP routes. All of them only read."""

import asyncio
import json
import os
import socket
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from aiohttp import web

from stream_dmst._common.errors import Failure
from stream_dmst._common.logs import warn
from stream_dmst._daemon.background import ChildFailed, encode_in_turns, in_child
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.metrics import CONTENT_TYPE, Metrics
from stream_dmst._daemon.web import page
from stream_dmst._mqtt.broker import address
from stream_dmst._network.failover import failover
from stream_dmst._protocol import Encoder

_CHUNK = 256 * 1024


@asynccontextmanager
async def serve(host: str, port: int, live: LiveNetwork, metrics: Metrics) -> AsyncIterator[str]:
    """Serve until the block ends, and give the URL."""
    app = web.Application()
    routes = _Routes(live, metrics)
    for name in ("metrics", "healthz", "readyz", "tree", "failover"):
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
                f"cannot serve HTTP on {address(host, port)}: {str(reason).lower()}; "
                "choose another address with --http"
            ) from None
        yield f"http://{address(host, runner.addresses[0][1])}"
    finally:
        await runner.cleanup()


class _Document:
    """JSON that is dear to make: one request at a time makes it, for all that were waiting."""

    def __init__(self, live: LiveNetwork, make: Callable[[], Awaitable[bytes]]) -> None:
        self._live, self._make = live, make
        self._turn = asyncio.Lock()
        self._revision, self._body = -1, b""

    async def send(self, request: web.Request) -> web.StreamResponse:
        wanted = self._live.revision
        async with self._turn:
            if self._revision < wanted:
                await self._live.at_rest()
                revision = self._live.revision
                self._body = await self._make()
                self._revision = revision
            body = memoryview(self._body)
        response = web.StreamResponse(headers={"X-Content-Type-Options": "nosniff"})
        response.content_type, response.content_length = "application/json", len(body)
        await response.prepare(request)
        if request.method != "HEAD":
            for start in range(0, len(body), _CHUNK):  # a slow reader then holds no copy
                await response.write(body[start : start + _CHUNK])
        return response


class _Routes:
    def __init__(self, live: LiveNetwork, metrics: Metrics) -> None:
        self._live, self._network, self._metrics = live, live.network, metrics
        self._tree = _Document(live, self._encode_tree)
        self._failover = _Document(live, lambda: in_child(self._rehearse_failures))

    async def metrics(self, _: web.Request) -> web.Response:
        return web.Response(body=self._metrics.render(), headers={"Content-Type": CONTENT_TYPE})

    async def healthz(self, _: web.Request) -> web.Response:
        return web.Response(text="alive\n")

    async def readyz(self, _: web.Request) -> web.Response:
        if self._live.connected:
            return web.Response(text="ready\n")
        return web.Response(status=503, text="not subscribed at the broker\n")

    async def tree(self, request: web.Request) -> web.StreamResponse:
        return await self._tree.send(request)

    async def failover(self, request: web.Request) -> web.StreamResponse:
        try:
            return await self._failover.send(request)
        except ChildFailed as failure:
            warn("cannot work out /failover", detail=str(failure))
            return web.Response(status=500, text=f"cannot work out the failover: {failure}\n")

    async def _encode_tree(self) -> bytes:
        snapshot = self._network.snapshot(time.time())
        return (await encode_in_turns(Encoder("json", None), snapshot))[0]

    def _rehearse_failures(self) -> bytes:
        network = self._network
        outcomes = failover(network.options, network.usable_links(), network.tree_links())
        return json.dumps(outcomes, ensure_ascii=False, separators=(",", ":")).encode()
