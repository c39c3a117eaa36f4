"""Where a broker is, and how to log in to it."""

import ssl
from dataclasses import dataclass, field
from typing import Any, Self
from urllib.parse import urlsplit

from stream_dmst._common.errors import Failure

PORTS = {"mqtt": 1883, "mqtts": 8883}
VERSIONS = ("auto", "5", "3.1.1")
DEFAULT_KEEPALIVE = 30


class BrokerError(Failure, ConnectionError):
    """The broker cannot be reached, or the connection has ended."""


class BrokerRefused(BrokerError):
    """A login, a certificate or a permission is wrong, so trying again will not help."""


@dataclass(frozen=True, slots=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    version: str = "auto"
    keepalive: int = DEFAULT_KEEPALIVE

    @classmethod
    def at(cls, url: str, tls: ssl.SSLContext | None = None, **details: Any) -> Self:
        scheme, host, port = split_url(url)
        if scheme == "mqtts":
            tls = tls or ssl.create_default_context()
        elif tls:
            raise ValueError("must begin with mqtts:// for TLS to be used")
        return cls(host, port, tls, **details)

    @property
    def url(self) -> str:
        return f"{'mqtts' if self.tls else 'mqtt'}://{address(self.host, self.port)}"


def address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def split_url(url: str) -> tuple[str, str, int]:
    """Scheme, host and port. No error repeats the URL, which might hold a password."""
    if "@" in url:
        raise ValueError("must not hold a login: give the user name and the password separately")
    try:
        parts = urlsplit(url.strip() if "://" in url else f"mqtt://{url.strip()}")
        host, port = parts.hostname or "", parts.port
        extra = parts.path.strip("/") or parts.query or parts.fragment
        if parts.scheme in PORTS and host.encode("idna") and port != 0 and not extra:
            return parts.scheme, host, port or PORTS[parts.scheme]
    except ValueError:
        pass
    raise ValueError("must be mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS")
