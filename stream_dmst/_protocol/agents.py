"""The messages of agents, to the daemon and to each other. All are JSON."""

from typing import Annotated, Literal, TypeAlias, TypeVar

import msgspec
from msgspec import Meta, Struct

from dmst_core._links import MAX_COST
from stream_dmst._protocol.events import shortened
from stream_dmst._protocol.links import LinkId
from stream_dmst._protocol.names import MAX_NAME_BYTES
from stream_dmst._protocol.topics import Topics

HEARTBEAT_SECONDS = 2.0
"""The daemon calls, and each agent reports, at least this often."""
ABSENT_SECONDS = 3 * HEARTBEAT_SECONDS
REVISION = 1
"""What this release adds to version 1 of the messages. Reports and orders without it are 0."""
_PORT_NAME_BYTES = 100  # two of them make a key

Token: TypeAlias = Annotated[str, Meta(min_length=1, max_length=64)]
"""Random, and never used again."""
Count: TypeAlias = Annotated[int, Meta(ge=0)]
ReasonName: TypeAlias = Annotated[str, Meta(max_length=64)]
"""A `Reason`, or one that a later agent has added."""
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
    """A switch's name is a level of its topics, so that an ACL can limit it to them."""
    if not name.isprintable() or not 0 < len(name.encode()) <= MAX_NAME_BYTES:
        raise ValueError(f"must be 1 to {MAX_NAME_BYTES} bytes of text, not {shortened(name)!r}")
    if set(name) & set("/+#"):
        raise ValueError(f"must be one topic level, without /, + or #, not {name!r}")
    return name


def cable_id(one: str, other: str, key: str) -> LinkId:
    """A cable's id, which is the same for a link and its reverse."""
    return (one, other, key) if one < other else (other, one, key)


def cable_key(node: str, port: str, far_node: str, far_port: str) -> str:
    """A cable's key: the same at both ends, and different for a parallel cable."""
    return f"{port}:{far_port}" if node < far_node else f"{far_port}:{port}"


def _check_sender(node: str, port: str) -> None:
    try:
        checked_switch(node)
    except ValueError as error:
        raise ValueError(f"node {error}") from None
    if not 0 < len(port.encode()) <= _PORT_NAME_BYTES:
        raise ValueError(f"port must be 1 to {_PORT_NAME_BYTES} bytes")


class Flush(Struct, frozen=True):
    """A request to forget learned addresses, which switches pass on to each other."""

    id: Token
    announce: bool = False
    """Each switch also announces its hosts, so that foreign switches learn where they are."""


class Hello(Struct, frozen=True):
    """From a listed port to the other end of its cable. Switches do not forward it."""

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
    forwarding: bool | None = None
    """None from an agent of revision 0."""
    resumable: bool = False
    """The cable was forwarding, and the daemon has not blocked this end since."""
    flush: Flush | None = None
    marks_probes: bool = False
    """Its bridge marks each probe that it passes on as relayed."""
    v: Literal[1] = 1

    def __post_init__(self) -> None:
        _check_sender(self.node, self.port)
        if not 0 <= self.cost <= MAX_COST:
            raise ValueError("cost must be from 0 to 1e12")


class Probe(Struct, frozen=True, omit_defaults=True):
    """From a port to whatever lies beyond it. Switches flood it, so a loop brings it back."""

    network: str
    node: str
    agent: Token
    port: str
    life: Token
    listed: bool
    forwarding: bool
    claiming: bool = False
    """The port is about to forward, unless a port with a lower node and name claims too."""
    inward: bool = False
    """It was sent from the other ports of the switch, to the rest of the network."""
    leaving: bool = False
    flush: Flush | None = None
    stp_root: Token | None = None
    """The root bridge in the BPDUs that the port hears."""
    stp_ticks: Count = 0
    """For how many tenths of a second it has heard BPDUs."""
    v: Literal[1] = 1

    def __post_init__(self) -> None:
        _check_sender(self.node, self.port)


class PortReport(Struct, frozen=True):
    """A link port: one that is listed, and that the daemon blocks and unblocks."""

    name: str
    life: Token
    open: bool
    """It forwards."""
    up: bool
    """Hellos pass both ways."""
    peer: str | None = None
    """The switch last heard in this life, even if it is silent now; or the one to resume with."""
    peer_life: Token | None = None
    key: str = ""
    cost: int | float | None = None
    reason: ReasonName | None = None
    resumable: bool = False
    """It may forward again without an order, if the far end of the cable `key` says so too."""
    shared: bool = False
    """There are hosts between the two ends, as on a hub."""
    withdrawn: bool = False
    """By the daemon's order, it offers no link."""


def far_port(node: str, port: PortReport) -> str:
    """The name of the port at the other end, which is the rest of the cable's key."""
    if port.peer and node < port.peer:
        return port.key.removeprefix(f"{port.name}:")
    return port.key.removesuffix(f":{port.name}")


class Neighbour(Struct, frozen=True):
    """Another port on a segment."""

    node: str
    port: str
    forwarding: bool


class SegmentPortReport(Struct, frozen=True, omit_defaults=True):
    """A segment port: any other port. Its agent blocks and unblocks it."""

    name: str
    life: Token
    open: bool
    listed: bool = False
    claiming: bool = False
    reason: ReasonName | None = None
    neighbours: tuple[Neighbour, ...] = ()
    stp: bool = False
    """It has heard a BPDU."""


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
    """How many hellos and probes this agent could not read."""
    segment_ports: tuple[SegmentPortReport, ...] = ()
    segment_changes: Count = 0
    """Counts the changes on its segments that call for a flush."""
    revision: Count = 0
    v: Literal[1] = 1


class Order(Struct, frozen=True):
    """To one agent. It names ports by their lives, and leaves the others as they are."""

    driver: Token
    term: Count | None
    ticket: Token
    seq: Count
    open: tuple[Token, ...] = ()
    close: tuple[Token, ...] = ()
    """A segment port that is named here blocks, and then probes for a loop again."""
    flush: Count = 0
    """The `seq` of the last order that called for a flush, since that one may have been lost."""
    withdraw: tuple[Token, ...] = ()
    """These ports must offer no link, because the daemon cannot reach their neighbours."""
    offer: tuple[Token, ...] = ()
    """These ports may offer their links again."""
    forget: tuple[Token, ...] = ()
    """These ports' silent neighbours send no frames, so any that arrive are from hosts."""
    revision: Count = 0
    v: Literal[1] = 1


class Call(Struct, frozen=True):
    """From the daemon to every agent: it is here, and any that it does not drive must report."""

    driver: Token
    v: Literal[1] = 1


def encode(message: Struct) -> bytes:
    return msgspec.json.encode(message)


def parse(payload: bytes, kind: type[Kind]) -> Kind:
    """Decode a message, or raise a `ValueError` that says what is wrong."""
    try:
        return msgspec.json.decode(payload, type=kind)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise ValueError(shortened(str(error))) from None
