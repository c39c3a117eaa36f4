"""What a reader hands its nodes and links to."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, compress, count, repeat
from operator import itemgetter
from typing import Any, Generic, TypeVar

from dmst_core import Link
from stream_dmst._formats.limits import MAX_LINKS, check_limit
from stream_dmst._formats.lookalikes import warn_of_lookalikes
from stream_dmst._formats.numbers import read_number
from stream_dmst._formats.problems import FormatError, Warn, quoted
from stream_dmst._formats.topology import FormatOptions, NodeInfo, Topology
from stream_dmst._formats.values import link_cost, node_name

Document = TypeVar("Document")
_UNDESCRIBED = NodeInfo()
_LONGEST_LABEL = 256
_MOST_NOTES = 10


class Builder:
    def __init__(self, options: FormatOptions, warn: Warn, text: str = "") -> None:
        self.options, self.warn, self._text = options, warn, text
        self.nodes: dict[str, NodeInfo] = {}
        self.default_roots: list[str] = []
        self.leaves: list[str] = []
        self.down: set[str] = set()
        """Nodes that the file says are out of service."""
        self._keyed: dict[tuple[str, str, str], float] = {}
        # The links without a key, by column. A `back` is what one costs the other way.
        self._tails: list[str] = []
        self._heads: list[str] = []
        self._costs: list[float] = []
        self._backs: list[float | None] = []
        self._ruled_out: set[str] = set()
        self._claims: dict[str, set[str]] = {}
        self._aliases: dict[str, str] = {}
        self._notes: Counter[str] = Counter()
        self._first_places: dict[str, str] = {}

    def note(self, message: str, place: str = "") -> None:
        """A warning that many records may earn. It is given once, with their number."""
        self._notes[message] += 1
        self._first_places.setdefault(message, place)

    def node(self, name: object, what: str = "the node's id") -> str:
        """The node that a link means by this name."""
        node = node_name(name, what)
        node = self._aliases.get(node, node)
        self.nodes.setdefault(node, _UNDESCRIBED)
        return node

    def add_node(self, name: object, label: object = None, x: Any = None, y: Any = None) -> str:
        node = node_name(name)
        shown = _label(label)
        self.nodes[node] = NodeInfo(None if shown == node else shown, _position(x, y))
        check_limit(len(self.nodes), MAX_LINKS, "nodes")
        return node

    def add_alias(self, alias: str, node: str) -> None:
        if alias != node:
            self._claims.setdefault(alias, set()).add(node)

    def merge_aliases(self) -> None:
        """Call it between the nodes and the links. An address that two nodes claim is neither's."""

        def owner(node: str) -> str:
            while node in self._aliases:
                node = self._aliases[node]
            return node

        for alias, (node, *rivals) in self._claims.items():
            if not rivals and owner(node) != alias:
                self._aliases[alias] = owner(node)
                self.nodes.pop(alias, None)
        self._aliases = {alias: owner(alias) for alias in self._aliases}

    def add_link(
        self, src: object, dst: object, cost: float, key: object = None, back: float | None = None
    ) -> None:
        """Add a link, and its reverse at the cost `back`. An infinite cost rules one out.

        One without a key gets a key of its own, so that parallel links stay.
        """
        tail, head = self.node(src, "the source"), self.node(dst, "the target")
        back = None if back in (None, math.inf) else link_cost(back)
        if cost == math.inf:
            if back is None:
                self._ruled_out.update((tail, head))
                return
            tail, head, cost, back = head, tail, back, None
        cost = link_cost(cost)
        if key is None or key == "":
            self._tails.append(tail)
            self._heads.append(head)
            self._costs.append(cost)
            self._backs.append(back)
            return
        key = node_name(key, "the key")
        for ends, price in (((tail, head), cost), ((head, tail), back)):
            if price is not None and self._keyed.setdefault((*ends, key), price) != price:
                raise FormatError(
                    f"the link from {quoted(tail)} to {quoted(head)} with key {quoted(key)} "
                    "is listed twice, at different costs"
                )

    def add_plain_links(
        self, tails: list[str], heads: list[str], costs: list[float], *, both: bool
    ) -> None:
        """At speed, links without keys whose ends came from `node` and whose costs are checked."""
        self._tails += tails
        self._heads += heads
        self._costs += costs
        self._backs += costs if both else repeat(None, len(costs))

    def build(self) -> Topology:
        directed = len(self._keyed) + 2 * len(self._backs) - self._backs.count(None)
        check_limit(directed, MAX_LINKS, "directed links")
        links = None if self._keyed else self._without_keys()
        if links is None:
            links = self._with_keys()
        self._give_warnings()
        stranded = self._ruled_out - self.down
        if stranded:
            stranded.difference_update(chain.from_iterable(map(itemgetter(0, 1), links)))
        roots, leaves = (tuple(dict.fromkeys(names)) for names in (self.default_roots, self.leaves))
        return Topology(links, self.nodes, roots, leaves, tuple(sorted(stranded)), self._aliases)

    def _without_keys(self) -> list[Link] | None:
        """None if two links may be parallel."""
        tails, heads, costs = self._tails, self._heads, self._costs
        if self._backs.count(None) < len(costs):
            exists = [cost is not None for cost in _in_turn(costs, self._backs)]
            pairs = (tails, heads), (heads, tails), (costs, self._backs)
            tails, heads, costs = (list(compress(_in_turn(*pair), exists)) for pair in pairs)
        if len(set(map(hash, zip(tails, heads, strict=True)))) < len(costs):
            return None
        return _links(zip(tails, heads, costs, repeat("")))

    def _with_keys(self) -> list[Link]:
        costs = self._keyed
        warn_of_lookalikes(dict.fromkeys(map(itemgetter(2), costs)), self.warn, self._text, "keys")
        spare_keys: dict[tuple[str, str], Iterator[str]] = {}
        listed = zip(self._tails, self._heads, self._costs, self._backs, strict=True)
        for tail, head, cost, back in listed:
            key = ""
            while (tail, head, key) in costs or (back is not None and (head, tail, key) in costs):
                key = next(spare_keys.setdefault((tail, head), map(str, count(1))))
            costs[tail, head, key] = cost
            if back is not None:
                costs[head, tail, key] = back
        self._warn_of_doubling()
        return _links((src, dst, cost, key) for (src, dst, key), cost in costs.items())

    def _warn_of_doubling(self) -> None:
        """Each link would seem to have a spare, which hides every single point of failure."""
        listed = zip(self._tails, self._heads, self._backs, strict=True)
        pairs = {(tail, head) for tail, head, back in listed if back is not None and tail != head}
        if len(pairs) > 2 and all((head, tail) in pairs for tail, head in pairs):
            self.warn(
                "every link is listed in both directions and also works both ways, so each "
                "counts twice; --directed reads each pair as one two-way link"
            )

    def _give_warnings(self) -> None:
        for alias, claimants in self._claims.items():
            if len(claimants) > 1 and alias in self.nodes:
                self.note("an address that several nodes claim is a node apart", quoted(alias))
        for message, times in self._notes.most_common(_MOST_NOTES):
            place, others = self._first_places[message], times - 1
            self.warn(
                (f"{place}: {message}" if place else message)
                + (f" (and {others:,} more like it)" if others else "")
            )
        if len(self._notes) > _MOST_NOTES:
            self.warn(f"there are {len(self._notes) - _MOST_NOTES:,} more warnings like these")
        warn_of_lookalikes(self.nodes, self.warn, self._text)


@dataclass(frozen=True, slots=True)
class Format(Generic[Document]):
    """A topology format, whose `Document` is a file's text or a parsed JSON object."""

    name: str
    recognises: Callable[[Document], bool]
    read: Callable[[Document, Builder], None]
    flags: tuple[str, ...] = ()
    """Which of `directed`, `cost`, `decimal` and `channel` it heeds."""


def _links(fields: Iterable[tuple[str, str, float, str]]) -> list[Link]:
    """`Link(*fields)` for each, three times as fast."""
    return list(map(tuple.__new__, repeat(Link), fields))


def _in_turn(ones: list[Any], others: list[Any]) -> Iterator[Any]:
    return chain.from_iterable(zip(ones, others, strict=True))


def _label(value: object) -> str | None:
    """Any label will do, so it is made fit to publish and not refused."""
    if not isinstance(value, str | int | float):
        return None
    return str(value).strip()[:_LONGEST_LABEL].encode(errors="replace").decode() or None


def _position(x: object, y: object) -> tuple[float, float] | None:
    # Coordinates only place a node on the page, so bad ones are no reason to refuse a network.
    if x is None or y is None:
        return None
    try:
        return float(read_number(x, "x")), float(read_number(y, "y"))
    except (FormatError, OverflowError):
        return None
