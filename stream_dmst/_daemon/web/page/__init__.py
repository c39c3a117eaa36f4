"""The live page: the files in `static`, and the three routes from which they get their data.

Browsers poll. Nothing is queued for any of them, so none can slow the daemon down.
"""

import hashlib
from importlib.resources import files
from pathlib import PurePath

from aiohttp import web
from aiohttp.typedefs import Handler

from stream_dmst._common.json_writer import to_json
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.web.page.forecast import Forecasts
from stream_dmst._daemon.web.page.journal import Journal
from stream_dmst._daemon.web.page.picture import Pictures
from stream_dmst._daemon.web.sending import HEADERS, Sender

_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def add_routes(app: web.Application, live: LiveNetwork) -> None:
    journal, pictures, forecasts = Journal(live), Pictures(live), Forecasts(live)
    # Separate, so that stalled downloads cannot make the daemon look down to other browsers.
    reports, downloads = Sender(), Sender()

    async def report(request: web.Request) -> web.StreamResponse:
        is_same_epoch = request.query.get("epoch") == live.network.epoch
        after = _number(request, "after") if is_same_epoch else None
        await live.access()
        return await reports.send(request, [to_json(journal.report(after))])

    async def picture(request: web.Request) -> web.StreamResponse:
        held = request.query.get("epoch"), _number(request, "revision")
        latest = await pictures.latest()
        if held == (live.network.epoch, latest.revision):
            return web.Response(status=204, headers=HEADERS)
        return await downloads.send(request, latest.pieces)

    async def failure(request: web.Request) -> web.StreamResponse:
        src, dst, key = (request.query.get(field, "") for field in ("src", "dst", "key"))
        subject = request.query.get("node") or (src, dst, key)
        return await downloads.send(request, [await forecasts.of(subject)])

    for name, handler in {"live": report, "picture": picture, "failure": failure}.items():
        app.router.add_get(f"/page/{name}", handler, allow_head=False)
    for file in (files(__name__) / "static").iterdir():
        if content_type := _TYPES.get(PurePath(file.name).suffix):
            path = "/" if file.name == "index.html" else f"/page/{file.name}"
            app.router.add_get(path, _serve(file.read_bytes(), content_type))


def _number(request: web.Request, name: str) -> int | None:
    try:
        return int(request.query[name]) if name in request.query else None
    except ValueError:
        raise web.HTTPBadRequest(text=f"{name} must be a whole number") from None


def _serve(body: bytes, content_type: str) -> Handler:
    """Serve a file from memory, so an upgrade on disk cannot change a running daemon's page."""
    tag = f'"{hashlib.sha256(body).hexdigest()[:16]}"'
    headers = HEADERS | {"Cache-Control": "no-cache", "ETag": tag}

    async def handler(request: web.Request) -> web.Response:
        if request.headers.get("If-None-Match") == tag:
            return web.Response(status=304, headers=headers)
        return web.Response(body=body, content_type=content_type, charset="utf-8", headers=headers)

    return handler
