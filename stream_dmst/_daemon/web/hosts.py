"""Keeping other sites' pages out of a listener on loopback.

A site can point its own name at 127.0.0.1, and a browser then lets its scripts read whatever is
served there. The `Host` header gives that away. Programs and proxies send foreign names for good
reasons and cannot be misled like this, so only browsers are refused.
"""

import ipaddress
from collections.abc import Iterable

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from stream_dmst._common.logs import warn
from stream_dmst._protocol.events import shortened


def host_guard(allowed: Iterable[str]) -> Middleware:
    names = {"localhost", *map(_plain, allowed)}

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        name = _name_in(request.headers.get("Host", "localhost"))
        if name in names or name.endswith(".localhost") or _is_address(name):
            return await handler(request)
        if not _is_browser(request):
            return await handler(request)
        advice = f"if that name is yours, start the daemon with --http-host {shortened(name)}"
        warn("a browser came by a foreign name", host=shortened(name), hint=advice)
        raise web.HTTPForbidden(
            text=f"stream-dmst does not answer browsers under this host name: {advice}\n",
            headers={"X-Content-Type-Options": "nosniff"},
        )

    return guard


def _is_browser(request: web.Request) -> bool:
    headers = request.headers
    # Node's fetch sends a language too. No script can make a browser send these two apart.
    is_node = "Sec-Fetch-Mode" in headers and "Sec-Fetch-Site" not in headers
    return "Accept-Language" in headers and not is_node


def _name_in(host: str) -> str:
    return host[1:].partition("]")[0] if host.startswith("[") else _plain(host.partition(":")[0])


def _plain(name: str) -> str:
    return name.lower().removesuffix(".")


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
