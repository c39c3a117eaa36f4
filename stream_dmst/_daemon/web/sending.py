"""Answering in bounded memory, however slowly the answer is read."""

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
MOST_DOWNLOADS = 16
DOWNLOAD_SECONDS = 30.0
STALLED_SECONDS = 30.0
CHUNK = 32 * 1024
_JSON_HEADERS = HEADERS | {"Content-Type": "application/json"}


def chunks(pieces: Iterable[bytes]) -> Iterator[bytes]:
    for piece in pieces:
        for start in range(0, len(piece), CHUNK):
            yield piece[start : start + CHUNK]


async def stream(request: web.Request, size: int, body: Iterable[bytes]) -> web.StreamResponse:
    """Send JSON as fast as it is read, and drop a reader that has stopped."""
    response = web.StreamResponse(headers=_JSON_HEADERS | {"Content-Length": str(size)})
    try:
        await response.prepare(request)
        for chunk in body if request.method != "HEAD" else ():
            async with asyncio.timeout(STALLED_SECONDS):
                await response.write(chunk)
            await asyncio.sleep(0)
    except (TimeoutError, ConnectionError):
        hang_up(request.transport)
    return response


def hang_up(transport: asyncio.BaseTransport | None) -> None:
    if isinstance(transport, asyncio.WriteTransport):
        transport.abort()


class Sender:
    """Large answers for the page go to a few browsers at a time, each for a while."""

    def __init__(self) -> None:
        self._downloads = 0

    async def send(self, request: web.Request, pieces: Sequence[bytes]) -> web.StreamResponse:
        size = sum(map(len, pieces))
        if size <= CHUNK:
            return web.Response(body=b"".join(pieces), headers=_JSON_HEADERS)
        if self._downloads >= MOST_DOWNLOADS:
            raise web.HTTPServiceUnavailable(text="Too many browsers are loading the page.")
        self._downloads += 1
        limit = asyncio.get_running_loop().call_later(DOWNLOAD_SECONDS, hang_up, request.transport)
        try:
            return await stream(request, size, chunks(pieces))
        finally:
            limit.cancel()
            self._downloads -= 1
