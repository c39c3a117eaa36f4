"""Where a broker is, how to log in to it, and what connections to it have shown."""

import ssl
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self
from urllib.parse import urlsplit

from stream_dmst._common.errors import Failure
from stream_dmst._mqtt.packets import LARGEST_PACKET

PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
VERSIONS = ("auto", "5", "3.1.1")
DEFAULT_KEEPALIVE = 30
_SMALLEST_GUESS = 1024


class BrokerError(Failure, ConnectionError):
    """The broker cannot be reached, or the connection has ended."""


class BrokerRefused(BrokerError):
    """A login, a certificate or a permission is wrong, so trying again will not help."""


class Address(NamedTuple):
    host: str
    port: int
    path: str | None = None
    """Of a WebSocket. None is plain MQTT."""


@dataclass(slots=True)
class Experience:
    """Shared by all the connections that are made with one `Broker`."""

    preferred: Address | None = None
    """The last that took a connection."""
    failed: Address | None = None
    """One that has stopped answering since."""
    qos: int = 1
    largest_to_try: int = LARGEST_PACKET
    """A guess at a limit on payloads that the broker does not announce."""
    _suspect: int = 0
    """A size that it has hung up on. Once may be chance."""

    def took(self, size: int) -> None:
        if size >= self._suspect:
            self._suspect = 0

    def choked_on(self, size: int, *, said_so: bool = False) -> bool:
        """The broker would not take a payload of this size. Returns whether that may be why."""
        if size <= _SMALLEST_GUESS:
            if self.largest_to_try == _SMALLEST_GUESS:  # no limit is this low: it was never size
                self.largest_to_try, self._suspect = LARGEST_PACKET, 0
            return False
        if said_so or self._suspect:
            self.largest_to_try = min(self.largest_to_try, max(size // 2, _SMALLEST_GUESS))
            size = self.largest_to_try * 3 // 4  # which the next parts will reach
        self._suspect = size
        return True


@dataclass(frozen=True, slots=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    version: str = "auto"
    keepalive: int = DEFAULT_KEEPALIVE
    path: str | None = None
    others: tuple[Address, ...] = ()
    """Further addresses of the same clustered broker."""
    experience: Experience = field(default_factory=Experience, compare=False, repr=False)

    @classmethod
    def at(cls, urls: str, tls: ssl.SSLContext | None = None, **details: Any) -> Self:
        secure, (first, *others) = split_urls(urls)
        if secure:
            tls = tls or ssl.create_default_context()
        elif tls:
            raise ValueError("must begin with mqtts:// or wss:// for TLS to be used")
        return cls(first.host, first.port, tls, path=first.path, others=tuple(others), **details)

    @property
    def addresses(self) -> tuple[Address, ...]:
        return Address(self.host, self.port, self.path), *self.others

    @property
    def url(self) -> str:
        secure = "s" if self.tls else ""
        return ",".join(
            f"{'mqtt' if path is None else 'ws'}{secure}://{address(host, port)}{path or ''}"
            for host, port, path in self.addresses
        )

    def in_turn(self) -> list[Self]:
        """One for each address, starting from the one that is preferred."""
        addresses, known = self.addresses, self.experience
        first = addresses.index(known.preferred) if known.preferred in addresses else 0
        first += addresses[first] == known.failed
        return [
            replace(self, host=host, port=port, path=path, others=())
            for host, port, path in addresses[first:] + addresses[:first]
        ]


def address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def split_urls(urls: str) -> tuple[bool, list[Address]]:
    """Whether to use TLS, and where. No error repeats the text, which might hold a password."""
    if "@" in urls:
        raise ValueError("must not hold a login: give the user name and the password separately")
    found = [_split_url(url.strip()) for url in urls.split(",")]
    secure = {scheme in ("mqtts", "wss") for scheme, _ in found}
    if len(secure) > 1:
        raise ValueError("must use TLS for all its addresses, or for none")
    return secure.pop(), list(dict.fromkeys(place for _, place in found))


def _split_url(url: str) -> tuple[str, Address]:
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        scheme, host, port = parts.scheme, parts.hostname or "", parts.port
        path = (parts.path or "/mqtt") if scheme in ("ws", "wss") else None
        extra = (path is None and parts.path.strip("/")) or parts.query or parts.fragment
        if scheme in PORTS and host.encode("idna") and port != 0 and not extra:
            return scheme, Address(host, port or PORTS[scheme], path)
    except ValueError:
        pass
    raise ValueError(
        "must be mqtt://HOST:PORT, mqtts://HOST:PORT for TLS or ws[s]://HOST:PORT/PATH, "
        "with commas between several"
    )
