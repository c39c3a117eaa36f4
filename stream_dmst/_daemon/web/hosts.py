"""Protecting a listener on loopback from DNS rebinding.

A web site can point its own name at 127.0.0.1, and a browser then lets the site's scripts read
whatever is served there. The `Host` header reveals this. Programs and proxies have good reasons to
send other names, and cannot be misled in this way, so only browsers are refused.
"""

import ipaddress
from collections.abc import Iterable

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from stream_dmst._common.logs import warn
from stream_dmst._protocol.events import shortened


def host_guard(allowed: Iterable[str]) -> Middleware:
    names = {"localhost", *map(_normalised, allowed)}

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        name = _name_in(request.headers.get("Host", "localhost"))
        if name in names or name.endswith(".localhost") or _is_address(name):
            return await handler(request)
        if not _is_browser(request):
            return await handler(request)
        advice = f"if that name is yours, start the daemon with --http-host {shortened(name)}"
        warn("Host header not allowed", host=shortened(name), hint=advice)
        raise web.HTTPForbidden(
            text=f"Host header not allowed: {advice}\n",
            headers={"X-Content-Type-Options": "nosniff"},
        )

    return guard


def _is_browser(request: web.Request) -> bool:
    headers = request.headers
    # Node.js sends Accept-Language too. A browser sends both of these headers, or neither.
    is_node = "Sec-Fetch-Mode" in headers and "Sec-Fetch-Site" not in headers
    return "Accept-Language" in headers and not is_node


def _name_in(host: str) -> str:
    return (
        host[1:].partition("]")[0] if host.startswith("[") else _normalised(host.partition(":")[0])
    )


def _normalised(name: str) -> str:
    return name.lower().removesuffix(".")


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
