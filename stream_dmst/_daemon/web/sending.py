"""Answering browsers in bounded memory, however slowly they read."""

import asyncio
import json
from collections.abc import Sequence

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
_CHUNK = 32 * 1024


def to_json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


class Sender:
    """A large answer goes out as fast as it is read, to a few browsers at a time, for a while."""

    def __init__(self) -> None:
        self._downloads = 0

    async def send(self, request: web.Request, pieces: Sequence[bytes]) -> web.StreamResponse:
        size = sum(map(len, pieces))
        headers = HEADERS | {"Content-Type": "application/json", "Content-Length": str(size)}
        if size <= _CHUNK:
            return web.Response(body=b"".join(pieces), headers=headers)
        if self._downloads >= MOST_DOWNLOADS:
            raise web.HTTPServiceUnavailable(text="Too many browsers are loading the page.")
        response = web.StreamResponse(headers=headers)
        self._downloads += 1
        try:
            async with asyncio.timeout(DOWNLOAD_SECONDS):
                await response.prepare(request)
                for piece in pieces:
                    for start in range(0, len(piece), _CHUNK):
                        await response.write(piece[start : start + _CHUNK])
                        await asyncio.sleep(0)
                await response.write_eof()
        except (TimeoutError, ConnectionError):
            if request.transport:
                request.transport.abort()
        finally:
            self._downloads -= 1
        return response
