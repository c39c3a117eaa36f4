"""Where a broker is, how to log in to it, and what connections to it have shown."""

import ssl
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from stream_dmst._common.addresses import host_and_port, parse_url, refuse_login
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
    """The path of a WebSocket. None is MQTT over TCP."""


@dataclass(slots=True)
class BrokerHistory:
    """What earlier connections showed about a broker. All its connections share this."""

    preferred: Address | None = None
    """The last address that accepted a connection."""
    failed: Address | None = None
    """An address that has stopped answering since then."""
    qos: int = 1
    largest_to_try: int = LARGEST_PACKET
    """A guess at a limit on payloads that the broker does not announce."""
    _suspect: int = 0
    """A payload size that the broker disconnected on. One time may be chance."""

    def note_accepted_size(self, size: int) -> None:
        if size >= self._suspect:
            self._suspect = 0

    def note_failed_size(self, size: int, *, stated: bool = False) -> bool:
        """Note a failed publish of this size, and return whether the size may be the cause."""
        if size <= _SMALLEST_GUESS:
            if self.largest_to_try == _SMALLEST_GUESS:  # no limit is this low: it was never size
                self.largest_to_try, self._suspect = LARGEST_PACKET, 0
            return False
        if stated or self._suspect:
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
    """Other addresses of the same clustered broker."""
    history: BrokerHistory = field(default_factory=BrokerHistory, compare=False, repr=False)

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
            f"{'mqtt' if path is None else 'ws'}{secure}://{host_and_port(host, port)}{path or ''}"
            for host, port, path in self.addresses
        )

    def in_turn(self) -> list[Self]:
        """A `Broker` for each address, starting from the preferred address."""
        addresses, known = self.addresses, self.history
        first = addresses.index(known.preferred) if known.preferred in addresses else 0
        first += addresses[first] == known.failed
        return [
            replace(self, host=host, port=port, path=path, others=())
            for host, port, path in addresses[first:] + addresses[:first]
        ]


def split_urls(urls: str) -> tuple[bool, list[Address]]:
    """Whether to use TLS, and the addresses. No error repeats a URL, which may hold a password."""
    refuse_login(urls)
    found = [_split_url(url) for url in urls.split(",")]
    secure = {scheme in ("mqtts", "wss") for scheme, _ in found}
    if len(secure) > 1:
        raise ValueError("must use TLS for all its addresses, or for none")
    return secure.pop(), list(dict.fromkeys(place for _, place in found))


def _split_url(text: str) -> tuple[str, Address]:
    url = parse_url(text, "mqtt")
    if url and url.scheme in PORTS and url.host and url.port != 0:
        path = (url.path or "/mqtt") if url.scheme in ("ws", "wss") else None
        if path or not url.path.strip("/"):
            return url.scheme, Address(url.host, url.port or PORTS[url.scheme], path)
    raise ValueError(
        "must be mqtt://HOST:PORT, mqtts://HOST:PORT for TLS or ws[s]://HOST:PORT/PATH, "
        "with commas between several"
    )
