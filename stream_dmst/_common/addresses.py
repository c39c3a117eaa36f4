"""Parsing and printing network addresses: of brokers, of etcd and of the HTTP listener."""

from typing import NamedTuple
from urllib.parse import urlsplit


class Url(NamedTuple):
    scheme: str
    host: str
    """Empty if the text names none."""
    port: int | None
    path: str


def host_and_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def parse_url(text: str, default_scheme: str) -> Url | None:
    """`[SCHEME://]HOST[:PORT][/PATH]`, or None for anything else."""
    text = text.strip()
    try:
        parts = urlsplit(text if "://" in text else f"{default_scheme}://{text}")
        url = Url(parts.scheme, parts.hostname or "", parts.port, parts.path)
        url.host.encode("idna")
    except ValueError:
        return None
    has_extras = parts.query or parts.fragment or "@" in parts.netloc
    return None if has_extras or " " in url.host or not url.host.isprintable() else url


def refuse_login(urls: str) -> None:
    """Raise if a URL has a user name or password. No error may repeat such a URL."""
    if "@" in urls:
        raise ValueError("must not hold a login: give the user name and the password separately")
