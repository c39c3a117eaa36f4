"""Sending HTTP responses in bounded memory, however slowly they are read."""

import asyncio
from collections.abc import Iterable, Iterator, Sequence

from aiohttp import web

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
MAX_DOWNLOADS = 16
DOWNLOAD_SECONDS = 30.0
STALLED_SECONDS = 30.0
CHUNK = 32 * 1024
_JSON_HEADERS = HEADERS | {"Content-Type": "application/json"}


def chunks(pieces: Iterable[bytes]) -> Iterator[bytes]:
    for piece in pieces:
        for start in range(0, len(piece), CHUNK):
            yield piece[start : start + CHUNK]


async def stream(request: web.Request, size: int, body: Iterable[bytes]) -> web.StreamResponse:
    """Send JSON as fast as it is read, and disconnect a reader that has stopped."""
    response = web.StreamResponse(headers=_JSON_HEADERS | {"Content-Length": str(size)})
    try:
        await response.prepare(request)
        for chunk in body if request.method != "HEAD" else ():
            async with asyncio.timeout(STALLED_SECONDS):
                await response.write(chunk)
            await asyncio.sleep(0)
    except (TimeoutError, ConnectionError):
        disconnect(request.transport)
    return response


def disconnect(transport: asyncio.BaseTransport | None) -> None:
    if isinstance(transport, asyncio.WriteTransport):
        transport.abort()


class Sender:
    """Sends the page's large responses to a few browsers at a time, each for a limited time."""

    def __init__(self) -> None:
        self._downloads = 0

    async def send(self, request: web.Request, pieces: Sequence[bytes]) -> web.StreamResponse:
        size = sum(map(len, pieces))
        if size <= CHUNK:
            return web.Response(body=b"".join(pieces), headers=_JSON_HEADERS)
        if self._downloads >= MAX_DOWNLOADS:
            raise web.HTTPServiceUnavailable(text="Too many browsers are loading the page.")
        self._downloads += 1
        limit = asyncio.get_running_loop().call_later(
            DOWNLOAD_SECONDS, disconnect, request.transport
        )
        try:
            return await stream(request, size, chunks(pieces))
        finally:
            limit.cancel()
            self._downloads -= 1
