"""What every reader produces, and the checks on names and costs that they share."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any, Generic, NamedTuple, TypeVar

from dmst_core import Link
from dmst_core._links import MAX_COST
from stream_dmst._formats.lookalikes import warn_of_lookalikes
from stream_dmst._formats.numbers import read_number
from stream_dmst._formats.problems import FormatError, Warn, quoted
from stream_dmst._protocol.events import MAX_NAME_BYTES

PADDING = " \t\n\u00a0\u2009\u202f\u3000\u200b\ufeff"
Document = TypeVar("Document")


@dataclass(frozen=True, slots=True)
class FormatOptions:
    """The flags that say how to read a file. `None` leaves the choice to the file."""

    format: str | None = None
    directed: bool | None = None
    cost: str | None = None
    decimal: str | None = None
    channel: int | None = None
    charset: str | None = None


class NodeInfo(NamedTuple):
    label: str | None = None
    position: tuple[float, float] | None = None
    """Longitude and latitude, or x and y."""


@dataclass(frozen=True, slots=True)
class Topology:
    links: list[Link]
    """Directed, with string names and keys; no two share `(src, dst, key)`."""
    nodes: dict[str, NodeInfo]
    """Every node that the file names, with a link or without."""
    default_roots: tuple[str, ...] = ()
    leaves: tuple[str, ...] = ()
    """Nodes that the file says cannot relay. Their links are listed like any others."""

    def linked(self) -> set[str]:
        return {node for link in self.links for node in link[:2]}

    def replace_event(self) -> dict[str, Any]:
        """The event that makes these links the whole network."""
        return {"op": "replace", "links": [link._asdict() for link in self.links]}


@dataclass(slots=True)
class Builder:
    """Collects a topology as a reader finds it."""

    options: FormatOptions
    warn: Warn
    text: str = ""
    nodes: dict[str, NodeInfo] = field(default_factory=dict)
    default_roots: list[str] = field(default_factory=list)
    leaves: list[str] = field(default_factory=list)
    _costs: dict[tuple[str, str, str], float] = field(default_factory=dict)
    _unkeyed: list[tuple[str, str, float, bool]] = field(default_factory=list)

    def add_node(self, name: object, label: object = None, x: Any = None, y: Any = None) -> str:
        node = node_name(name)
        shown = str(label).strip() if isinstance(label, str | int | float) else None
        self.nodes[node] = NodeInfo(shown if shown and shown != node else None, _position(x, y))
        return node

    def add_link(
        self, src: object, dst: object, cost: float, key: object = None, *, both: bool = False
    ) -> None:
        """Add a link. One without a key gets a key of its own, so that parallel links stay."""
        tail, head = node_name(src, "the source"), node_name(dst, "the target")
        cost = link_cost(cost)
        for node in (tail, head):
            if node not in self.nodes:
                self.nodes[node] = NodeInfo()
        if key is None or key == "":
            self._unkeyed.append((tail, head, cost, both))
            return
        key = node_name(key, "the key")
        for ends in _directions(tail, head, both):
            if self._costs.setdefault((*ends, key), cost) != cost:
                raise FormatError(
                    f"the link from {quoted(tail)} to {quoted(head)} with key {quoted(key)} "
                    "is listed twice, at different costs"
                )

    def build(self) -> Topology:
        costs = self._costs
        spare_keys: dict[tuple[str, str], Iterator[str]] = {}
        for tail, head, cost, both in self._unkeyed:
            key = ""
            while (tail, head, key) in costs or (both and (head, tail, key) in costs):
                key = next(spare_keys.setdefault((tail, head), map(str, count(1))))
            for ends in _directions(tail, head, both):
                costs[*ends, key] = cost
        self._warn_of_doubling()
        warn_of_lookalikes(self.nodes, self.warn, self.text)
        links = [Link(src, dst, cost, key) for (src, dst, key), cost in costs.items()]
        roots, leaves = (tuple(dict.fromkeys(names)) for names in (self.default_roots, self.leaves))
        return Topology(links, self.nodes, roots, leaves)

    def _warn_of_doubling(self) -> None:
        """Each link would seem to have a spare, which hides every single point of failure."""
        pairs = {(tail, head) for tail, head, _, both in self._unkeyed if both and tail != head}
        if len(pairs) > 2 and all((head, tail) in pairs for tail, head in pairs):
            self.warn(
                "every link is listed in both directions and also works both ways, so each "
                "counts twice; --directed reads each pair as one two-way link"
            )


@dataclass(frozen=True, slots=True)
class Format(Generic[Document]):
    """A topology format, whose `Document` is a file's text or a parsed JSON object."""

    name: str
    recognises: Callable[[Document], bool]
    read: Callable[[Document, Builder], None]
    flags: tuple[str, ...] = ()
    """Which of `directed`, `cost`, `decimal` and `channel` it heeds."""


def node_name(value: object, what: str = "the node's id") -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is int:
        value = str(value)
    if value is None:
        raise FormatError(f"{what} is missing")
    if not isinstance(value, str):
        raise FormatError(f"{what} must be text or a whole number, not {quoted(value)}")
    name = value.strip(PADDING)
    if not name:
        raise FormatError(f"{what} is empty")
    try:
        size = len(name.encode())
    except UnicodeEncodeError:
        raise FormatError(f"{what} {quoted(name)} is not valid Unicode") from None
    if size > MAX_NAME_BYTES:
        raise FormatError(f"{what} {quoted(name)} is longer than {MAX_NAME_BYTES} bytes")
    return name


def link_cost(cost: float) -> float:
    """A cost within bounds; a whole one as an `int`, so that sums of them are exact."""
    if not abs(cost) <= MAX_COST:
        raise FormatError(f"the cost {quoted(cost)} is not a number within 1e12 of zero")
    return int(cost) if cost == int(cost) else cost


def folded(record: object) -> dict[str, Any]:
    """A record's fields by their trimmed, lower-case names. A name already so written wins."""
    if not isinstance(record, Mapping):
        raise FormatError(f"expected an object, not {quoted(record)}")
    fields: dict[str, Any] = {}
    for name, value in record.items():
        plain = str(name).strip().lower()
        if plain == name or plain not in fields:
            fields[plain] = value
    return fields


def truth(value: object, what: str) -> bool:
    word = str(value).strip().lower()
    if word in ("true", "1", "1.0", "yes", "y"):
        return True
    if word in ("false", "0", "0.0", "no", "n", "", "none"):
        return False
    raise FormatError(f"{what} must be true or false, not {quoted(value)}")


def _directions(tail: str, head: str, both: bool) -> tuple[tuple[str, str], ...]:
    return ((tail, head), (head, tail)) if both else ((tail, head),)


def _position(x: object, y: object) -> tuple[float, float] | None:
    # Coordinates only place a node on the page, so bad ones are no reason to refuse a network.
    if x is None or y is None:
        return None
    try:
        return float(read_number(x, "x")), float(read_number(y, "y"))
    except (FormatError, OverflowError):
        return None
