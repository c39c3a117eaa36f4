"""Requests to an etcd cluster, through its JSON gateway."""

import asyncio
import json
import os
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any

import aiohttp

from stream_dmst._common.addresses import host_and_port, parse_url, refuse_login
from stream_dmst._common.errors import Failure
from stream_dmst._protocol.events import shortened

REQUEST_SECONDS = 2.0
_HEDGE_SECONDS = 0.2  # a member that has not answered by then is raced against the next
_DENIED, _UNAUTHENTICATED = 7, 16  # gRPC's codes
_LOGIN_PROBLEMS = ("authentication failed", "user name is empty", "CommonName")
_STALE_TOKEN = "revision of auth store is old"
_NO_LOGIN_NEEDED = "authentication is not enabled"
_NO_GATEWAY = (
    "has no JSON gateway. If it is etcd 3.4 with a configuration file, "
    "add `enable-grpc-gateway: true` to that file"
)


class EtcdError(Failure):
    """No member answered, or the cluster has no quorum."""


class EtcdRefused(EtcdError):
    """A login, a certificate, a permission or a setting is wrong, so trying again will not help."""


class NoLease(EtcdError):
    """The lease that a request named has expired or been revoked."""


class EtcdFull(EtcdError):
    """etcd has reached its storage quota, and refuses every write."""


class _ErrorResponse(EtcdError):
    def __init__(self, url: str, code: object, text: str) -> None:
        super().__init__(f"{url} says: {shortened(text)}")
        self.code, self.text = code, text


@dataclass(frozen=True, slots=True)
class Cluster:
    urls: tuple[str, ...]
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)


def endpoints(text: str) -> tuple[str, ...]:
    """No error repeats a URL, which might hold a password."""
    refuse_login(text)
    urls = [_endpoint(url) for url in text.split(",") if url.strip()] or [_endpoint("")]
    if len({url.partition(":")[0] for url in urls}) > 1:
        raise ValueError("must be all http:// or all https://")
    return tuple(dict.fromkeys(urls))


def _endpoint(text: str) -> str:
    url = parse_url(text, "http")
    is_http = url and url.scheme in ("http", "https") and not url.path.strip("/")
    if url and is_http and url.host and url.port != 0:
        return f"{url.scheme}://{host_and_port(url.host, url.port or 2379)}"
    raise ValueError("must be http://HOST:PORT, or https://HOST:PORT for TLS, with commas between")


class Etcd:
    """A request may reach several members, and late, so each must be safe to repeat."""

    def __init__(self, cluster: Cluster, http: aiohttp.ClientSession) -> None:
        self._cluster, self._http = cluster, http
        self._tokens: dict[str, str] = {}
        self._preferred = cluster.urls[0]

    async def call(self, route: str, **request: Any) -> dict[str, Any]:
        """The first answer of any member, beginning with the one that answered last."""
        untried = sorted(self._cluster.urls, key=lambda url: url != self._preferred)
        asked: dict[asyncio.Task[dict[str, Any]], str] = {}
        problems: list[EtcdError] = []
        try:
            while untried or asked:
                if untried:
                    url = untried.pop(0)
                    asked[asyncio.create_task(self._ask(url, route, request))] = url
                timeout = _HEDGE_SECONDS if untried else None
                done, _ = await asyncio.wait(asked, timeout=timeout, return_when="FIRST_COMPLETED")
                for task in done:
                    url = asked.pop(task)
                    try:
                        answer = task.result()
                    except (NoLease, EtcdFull):
                        raise
                    except EtcdError as problem:
                        problems.append(problem)
                    else:
                        self._preferred = url
                        return answer
        finally:
            for task in asked:
                if not task.cancel() and not task.cancelled():
                    task.exception()
        refused = any(isinstance(problem, EtcdRefused) for problem in problems)
        raise (EtcdRefused if refused else EtcdError)("; ".join(map(str, problems)))

    async def _ask(self, url: str, route: str, request: dict[str, Any]) -> dict[str, Any]:
        try:
            async with asyncio.timeout(REQUEST_SECONDS):
                return await self._logged_in(url, route, request)
        except _ErrorResponse as response:
            if "lease not found" in response.text:
                raise NoLease(str(response)) from None
            if "database space exceeded" in response.text:
                raise EtcdFull(f"{response}; compact, defragment, and disarm the alarm") from None
            if response.code == _DENIED or any(t in response.text for t in _LOGIN_PROBLEMS):
                self._tokens.pop(url, None)
                raise EtcdRefused(f"{response}; {self._advice(response.text)}") from None
            raise
        except aiohttp.ClientConnectorCertificateError as error:
            reason = getattr(error.certificate_error, "verify_message", error.certificate_error)
            raise EtcdRefused(f"{url} is not trusted: {reason}; see --etcd-ca-file") from None
        except TimeoutError:
            raise EtcdError(f"{url} does not answer") from None
        except (aiohttp.ClientError, OSError) as error:
            raise EtcdError(f"cannot reach {url}: {_reason(error)}") from None

    def _advice(self, response: str) -> str:
        if "CommonName" in response:
            return "with logins on, etcd's gateway needs a client certificate without a common name"
        if "denied" in response:
            return "the user must be allowed to read and write the prefix /stream-dmst/"
        return "check --etcd-username and its password"

    async def _logged_in(self, url: str, route: str, request: dict[str, Any]) -> dict[str, Any]:
        """A token expires, and is lost when its member restarts."""
        if url in self._tokens or not self._cluster.username:
            try:
                return await self._exchange(url, route, request)
            except _ErrorResponse as response:
                expired = response.code == _UNAUTHENTICATED or _STALE_TOKEN in response.text
                if not expired or not self._cluster.username:
                    raise
        self._tokens.pop(url, None)
        login = {"name": self._cluster.username, "password": self._cluster.password or ""}
        try:
            self._tokens[url] = (await self._exchange(url, "auth/authenticate", login))["token"]
        except _ErrorResponse as response:
            if _NO_LOGIN_NEEDED not in response.text:
                raise
            self._tokens[url] = ""
        return await self._exchange(url, route, request)

    async def _exchange(self, url: str, route: str, request: dict[str, Any]) -> dict[str, Any]:
        headers = {"Authorization": token} if (token := self._tokens.get(url)) else {}
        how: dict[str, Any] = {"json": request, "headers": headers, "allow_redirects": False}
        async with self._http.post(f"{url}/v3/{route}", **how) as response:
            text = await response.text(errors="replace")
        if response.status == 404 and not text.startswith("{"):
            raise EtcdRefused(f"{url} {_NO_GATEWAY}")
        try:
            answer = json.loads(text)
        except ValueError:
            answer = None
        if not isinstance(answer, dict):
            raise _ErrorResponse(url, None, text.strip() or f"HTTP {response.status}")
        if error := answer.get("error", None if response.ok else answer):
            details = error if isinstance(error, dict) else answer  # a stream nests its errors
            code = details.get("code", details.get("grpc_code"))
            raise _ErrorResponse(url, code, str(details.get("message", error)))
        answer = answer.get("result", answer)
        if not isinstance(answer, dict) or "header" not in answer:
            raise EtcdError(f"{url} is not etcd 3.4 or later")
        return answer


@asynccontextmanager
async def client(cluster: Cluster) -> AsyncIterator[Etcd]:
    connector = aiohttp.TCPConnector(ssl=cluster.tls or True)
    async with aiohttp.ClientSession(connector=connector, timeout=aiohttp.ClientTimeout()) as http:
        yield Etcd(cluster, http)


def _reason(error: Exception) -> str:
    cause = getattr(error, "os_error", error.__cause__ or error)
    if isinstance(cause, ssl.SSLError):
        return f"TLS failed: {(cause.reason or 'no reason given').lower().replace('_', ' ')}"
    if isinstance(cause, OSError) and cause.errno:
        return str(os.strerror(cause.errno) if cause.errno > 0 else cause.strerror).lower()
    return shortened(str(error).lower() or type(error).__name__)
