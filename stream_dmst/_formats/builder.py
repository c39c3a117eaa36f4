"""The builder to which a reader gives its nodes and links."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, compress, count, repeat
from operator import itemgetter
from typing import Any, Generic, TypeVar

from dmst_core import Link
from stream_dmst._common.text import counted
from stream_dmst._formats.limits import MAX_LINKS, check_limit
from stream_dmst._formats.lookalikes import warn_of_lookalikes
from stream_dmst._formats.numbers import read_number
from stream_dmst._formats.problems import FormatError, Warn, quoted
from stream_dmst._formats.topology import FormatOptions, NodeInfo, Topology
from stream_dmst._formats.values import link_cost, node_name

Document = TypeVar("Document")
_UNDESCRIBED = NodeInfo()
_LONGEST_LABEL = 256
_MOST_NOTES, _MOST_PLACES = 10, 4


class Builder:
    def __init__(self, options: FormatOptions, warn: Warn, text: str = "") -> None:
        self.options, self.warn, self._text = options, warn, text
        self.nodes: dict[str, NodeInfo] = {}
        self.default_roots: list[str] = []
        self.leaves: list[str] = []
        self.down: set[str] = set()
        """Nodes that the file says are out of service."""
        self.reading: list[str] = []
        """How the file is read: which sheet, and which column for what."""
        self.tally: Counter[tuple[str, str]] = Counter()
        """How many things were treated specially, by noun and treatment."""
        self.two_way_noun = "two-way link"
        self._left_out = self._two_way_keyed = self._directed = 0
        self._keyed: dict[tuple[str, str, str], float] = {}
        # The links without a key, by column. A `back` is the cost of the reverse, if any.
        self._tails: list[str] = []
        self._heads: list[str] = []
        self._costs: list[float] = []
        self._backs: list[float | None] = []
        self._unusable_ends: set[str] = set()
        self._claims: dict[str, set[str]] = {}
        self._aliases: dict[str, str] = {}
        self._notes: Counter[str] = Counter()
        self._places: defaultdict[str, list[str]] = defaultdict(list)

    def note(self, message: str, place: str = "") -> None:
        """Add a warning that may apply to many records. It is given once, with their number."""
        self._notes[message] += 1
        if self._notes[message] <= _MOST_PLACES:
            self._places[message].append(place)

    def leave_out(self, message: str, place: str = "") -> None:
        """Like `note`, for a row that gives no link."""
        self._left_out += 1
        self.note(message, place)

    def summary(self) -> str:
        """One line that says how the file was read. Call it after `build`."""
        two_way = self._two_way_keyed + len(self._backs) - self._backs.count(None)
        kinds = {self.two_way_noun: two_way, "one-way link": max(0, self._directed - 2 * two_way)}
        links = " and ".join(counted(number, noun) for noun, number in kinds.items() if number)
        parts = [f"read {links or 'no links'} and {counted(len(self.nodes), 'node')}"]
        parts += self.reading
        parts += (f"{counted(n, noun)} {what}" for (noun, what), n in self.tally.items() if n)
        return "; ".join((*parts, f"{counted(self._left_out, 'row')} left out"))

    def node(self, name: object, what: str = "the node's id") -> str:
        """The node that this name or address belongs to."""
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
        """Call this after the nodes, before the links. An address that two claim is no alias."""

        def owner(node: str) -> str:
            while node in self._aliases:
                node = self._aliases[node]
            return node

        for alias, (node, *others) in self._claims.items():
            if not others and owner(node) != alias:
                self._aliases[alias] = owner(node)
                self.nodes.pop(alias, None)
        self._aliases = {alias: owner(alias) for alias in self._aliases}

    def add_link(
        self, src: object, dst: object, cost: float, key: object = None, back: float | None = None
    ) -> None:
        """Add a link, and its reverse at the cost `back`. An infinite cost means no link.

        A link without a key gets a key of its own, so that parallel links stay.
        """
        tail, head = self.node(src, "the source"), self.node(dst, "the target")
        back = None if back in (None, math.inf) else link_cost(back)
        if cost == math.inf:
            if back is None:
                self._unusable_ends.update((tail, head))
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
        is_new = (tail, head, key) not in self._keyed and (head, tail, key) not in self._keyed
        self._two_way_keyed += is_new and back is not None and tail != head
        for ends, price in (((tail, head), cost), ((head, tail), back)):
            if price is not None and self._keyed.setdefault((*ends, key), price) != price:
                raise FormatError(
                    f"the link from {quoted(tail)} to {quoted(head)} with key {quoted(key)} "
                    "is listed twice, at different costs"
                )

    def add_plain_links(
        self, tails: list[str], heads: list[str], costs: list[float], *, both: bool
    ) -> None:
        """A fast `add_link` for links without keys, whose ends and costs are already checked."""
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
        self._directed = len(links)
        self.give_warnings()
        stranded = self._unusable_ends - self.down
        if stranded:
            stranded.difference_update(chain.from_iterable(map(itemgetter(0, 1), links)))
        roots, leaves = (tuple(dict.fromkeys(names)) for names in (self.default_roots, self.leaves))
        return Topology(links, self.nodes, roots, leaves, tuple(sorted(stranded)), self._aliases)

    def _without_keys(self) -> list[Link] | None:
        """The links, or None if two of them may be parallel."""
        tails, heads, costs = self._tails, self._heads, self._costs
        if self._backs.count(None) < len(costs):
            exists = [cost is not None for cost in _interleaved(costs, self._backs)]
            pairs = (tails, heads), (heads, tails), (costs, self._backs)
            tails, heads, costs = (list(compress(_interleaved(*pair), exists)) for pair in pairs)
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
        """A doubled link seems to have a spare, which hides a single point of failure."""
        listed = zip(self._tails, self._heads, self._backs, strict=True)
        pairs = {(tail, head) for tail, head, back in listed if back is not None and tail != head}
        if len(pairs) > 2 and all((head, tail) in pairs for tail, head in pairs):
            self.warn(
                "every link is listed in both directions and also works both ways, so each "
                "counts twice; --directed reads each pair as one two-way link"
            )

    def give_warnings(self) -> None:
        for alias, nodes in self._claims.items():
            if len(nodes) > 1 and alias in self.nodes:
                self.note(
                    "an address that several nodes claim is read as a separate node", quoted(alias)
                )
        for message, times in self._notes.most_common(_MOST_NOTES):
            place, *others = self._places[message]
            text = f"{place}: {message}" if place else message
            if others:
                listed = "; ".join(others + ["..."] * (times > _MOST_PLACES))
                text += f" (and {times - 1:,} more like it{': ' + listed if place else ''})"
            self.warn(text)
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
    """The `FormatOptions` that apply to it, besides `format`, `sheet` and `charset`."""


def _links(fields: Iterable[tuple[str, str, float, str]]) -> list[Link]:
    """`Link(*fields)` for each, three times as fast."""
    return list(map(tuple.__new__, repeat(Link), fields))


def _interleaved(ones: list[Any], others: list[Any]) -> Iterator[Any]:
    return chain.from_iterable(zip(ones, others, strict=True))


def _label(value: object) -> str | None:
    """A label is never refused. It is shortened and made valid UTF-8."""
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
