"""What agents say to the daemon and to each other. All of it is JSON."""

from typing import Annotated, Literal, TypeAlias, TypeVar

import msgspec
from msgspec import Meta, Struct

from stream_dmst._protocol.events import shortened
from stream_dmst._protocol.links import LinkId
from stream_dmst._protocol.names import MAX_NAME_BYTES
from stream_dmst._protocol.topics import Topics

HEARTBEAT_SECONDS = 2.0
"""The daemon calls, and each agent reports, at least this often."""
ABSENT_SECONDS = 3 * HEARTBEAT_SECONDS
MOST_COST = 10**12
_PORT_NAME_BYTES = 100  # two of them make a key

Token: TypeAlias = Annotated[str, Meta(min_length=1, max_length=64)]
"""Random, and never used again."""
Count: TypeAlias = Annotated[int, Meta(ge=0)]
Kind = TypeVar("Kind", bound=Struct)


class AgentTopics:
    def __init__(self, topics: Topics) -> None:
        self.network = topics.base
        self.call = f"{topics.base}/agents"
        self.events_prefix = f"{topics.links}/agents/"

    def events(self, node: str) -> str:
        return self.events_prefix + node

    def report(self, node: str) -> str:
        return f"{self.call}/{node}/report"

    def order(self, node: str) -> str:
        return f"{self.call}/{node}/order"

    def node_of(self, topic: str) -> str:
        return topic.split("/")[-2]


def checked_switch(name: str) -> str:
    """A switch's name is a level of its topics, so that an ACL can hold it to them."""
    if not name.isprintable() or not 0 < len(name.encode()) <= MAX_NAME_BYTES:
        raise ValueError(f"must be 1 to {MAX_NAME_BYTES} bytes of text, not {shortened(name)!r}")
    if set(name) & set("/+#"):
        raise ValueError(f"must be one topic level, without /, + or #, not {name!r}")
    return name


def cable_id(one: str, other: str, key: str) -> LinkId:
    """The same for a link and its reverse."""
    return (one, other, key) if one < other else (other, one, key)


class Hello(Struct, frozen=True):
    """From a port to the other end of its cable."""

    network: str
    node: str
    agent: Token
    port: str
    life: Token
    cost: int | float
    hears: Token | None
    """The life of the port that it hears and is willing to work with."""
    leaving: bool = False
    """Its agent is stopping and may be back, so the silence that follows is no fault."""
    v: Literal[1] = 1

    def __post_init__(self) -> None:
        try:
            checked_switch(self.node)
        except ValueError as error:
            raise ValueError(f"node {error}") from None
        if not 0 < len(self.port.encode()) <= _PORT_NAME_BYTES:
            raise ValueError(f"port must be 1 to {_PORT_NAME_BYTES} bytes")
        if not 0 <= self.cost <= MOST_COST:
            raise ValueError("cost must be from 0 to 1e12")


class PortReport(Struct, frozen=True):
    name: str
    life: Token
    open: bool
    up: bool
    """Hellos pass both ways."""
    peer: str | None = None
    """The switch last heard in this life, even if it has fallen silent since."""
    peer_life: Token | None = None
    key: str = ""


class Report(Struct, frozen=True):
    """From an agent: what is true in its hardware."""

    agent: Token
    n: Count
    """Counts this agent's reports."""
    ticket: Token
    driver: Token | None
    seq: Count
    """Of the last order that was carried out on this ticket."""
    ports: tuple[PortReport, ...]
    twin: bool = False
    """Another agent uses this name."""
    malformed: Count = 0
    """How many hellos this agent could not read."""
    v: Literal[1] = 1


class Order(Struct, frozen=True):
    """To one agent. It names ports by their lives, and leaves the others as they are."""

    driver: Token
    term: Count | None
    ticket: Token
    seq: Count
    open: tuple[Token, ...] = ()
    close: tuple[Token, ...] = ()
    flush: Count = 0
    """The `seq` of the last order that called for a flush, since that one may have been lost."""
    v: Literal[1] = 1


class Call(Struct, frozen=True):
    """From the daemon to every agent: it is here, and any that it does not drive must report."""

    driver: Token
    v: Literal[1] = 1


def encode(message: Struct) -> bytes:
    return msgspec.json.encode(message)


def parse(payload: bytes, kind: type[Kind]) -> Kind:
    """Or raise a `ValueError` that says what is wrong."""
    try:
        return msgspec.json.decode(payload, type=kind)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise ValueError(shortened(str(error))) from None
