"""From a file's list of links to directed links: the rules that tables and graph files share."""

import math
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from functools import partial
from typing import Any

from stream_dmst._formats.builder import Builder
from stream_dmst._formats.costs import (
    cost_column,
    read_costs,
    reverse_column,
    warn_of_unused_number,
)
from stream_dmst._formats.limits import tracked
from stream_dmst._formats.listing import BLANK, Listing
from stream_dmst._formats.problems import FormatError, quoted
from stream_dmst._formats.states import ADMINISTRATIVE, OPERATIONAL, is_up, letters
from stream_dmst._formats.values import node_name, truth

FLAGS = ("directed", "cost", "decimal")


class Way(Enum):
    """How a listed link works."""

    FORWARD = auto()
    BACKWARD = auto()
    BOTH = auto()
    PAIRED = auto()
    """Both ways, but if its reverse is listed too, the two are one link."""


# What a true and a false value mean.
_WAY_FLAGS = {
    **dict.fromkeys(
        ("both", "bidirectional", "bidir", "twoway", "undirected", "symmetric"),
        (Way.BOTH, Way.FORWARD),
    ),
    **dict.fromkeys(("directed", "unidirectional"), (Way.FORWARD, Way.BOTH)),
    "oneway": (Way.FORWARD, Way.PAIRED),  # street maps list a two-way link twice
}
_WAY_WORDS = {
    **dict.fromkeys(("undirected", "mutual", "both", "bidirectional", "twoway", "<>"), Way.BOTH),
    **dict.fromkeys(("directed", "forward", "unidirectional", "oneway", ">"), Way.FORWARD),
    **dict.fromkeys(("reverse", "back", "backward", "<"), Way.BACKWARD),
}
_STATE_NAMES = (
    *("status", "state", "cablestatus", "connectionstatus"),
    *("up", "isup", "enabled", "active", "isactive", "online", "isonline", "connected"),
)
_FAULT_NAMES = ("down", "isdown", "disabled")
# NetBox lists these cables with the others.
_KIND_NAMES, _NOT_DATA = ("type", "sideatype"), ("power", "dcim.power", "dcim.console")


def add_links(
    builder: Builder,
    links: Listing,
    ends: tuple[int, int],
    way: Way,
    *,
    cost: int | None = None,
    needs_costs: bool = False,
    ports: Sequence[int] | None = None,
) -> None:
    """`way` holds where a link does not state its own. `ports` are given for cables."""
    options = builder.options
    tails, heads = _nodes(builder, links, ends)
    if cost is None:
        cost = cost_column(links, options.cost)
    reverse = None if options.directed else reverse_column(links, cost)
    unusable = _unusable(builder, links, tails, heads, are_cables=ports is not None)
    costs: list[Any] = [1] * len(links)
    if cost is not None:
        optional = not needs_costs
        costs = read_costs(links, cost, options.decimal, optional=optional, unused=unusable)
        _fill_missing_costs(links, costs)
    if not options.cost and all(value in (1, math.inf) for value in costs):
        warn_of_unused_number(links, (*ends, cost, reverse, *(ports or ()), *_marks(links)))
    ways = _ways(links, way, options.directed)

    is_uniform = ways in ([Way.FORWARD] * len(links), [Way.BOTH] * len(links))
    is_plain = reverse is links.column(["key"]) is None and not unusable and math.inf not in costs
    if is_uniform and is_plain:
        builder.add_plain_links(tails, heads, costs, both=Way.BOTH in ways[:1])
        return
    backs: list[Any] = [None] * len(links)
    if reverse is not None:
        backs = read_costs(links, reverse, options.decimal, optional=True, unused=unusable)
        # pgRouting's way of saying that there is no link in that direction.
        costs, backs = ([math.inf if (c or 0) < 0 else c for c in cs] for cs in (costs, backs))
    cables = list(_cables(links, tails, heads, ports or ()))
    if ports and unusable:  # if either end says that a cable is down, it is
        cut = {cables[index][::-1] for index in unusable}
        unusable.update(index for index, cable in enumerate(cables) if cable in cut)
    _add_each(builder, links, cables, zip(costs, backs, ways, strict=True), unusable)


def _add_each(
    builder: Builder,
    links: Listing,
    cables: list[tuple[str, ...]],
    terms: Iterable[tuple[float, float | None, Way]],
    unusable: set[int],
) -> None:
    """`terms` are each one's cost, the cost back if it states one, and how it works."""
    listed = set(cables)
    records = tracked(zip(cables, terms, _keys(links), strict=True), len(links), "links")
    for index, (cable, (there, back, way), key) in enumerate(records):
        if index in unusable:
            there = back = math.inf
        elif there == math.inf:
            builder.note("a link with an infinite cost is left out", links.place(index))
        if way is Way.PAIRED or (way is Way.FORWARD and back is not None):
            way = Way.FORWARD if cable[::-1] in listed else Way.BOTH
        tail, head = (cable[-1], cable[0]) if way is Way.BACKWARD else (cable[0], cable[-1])
        back = (there if back is None else back) if way is Way.BOTH else None
        try:
            builder.add_link(tail, head, there, key, back)
        except FormatError as error:
            raise FormatError(f"{links.place(index)}: {error}") from None


def _nodes(builder: Builder, links: Listing, ends: tuple[int, int]) -> tuple[list[str], list[str]]:
    """Each link's ends. A name is checked once, however many links have it."""
    tails, heads = (links.columns[end] for end in ends)
    names: dict[str, str] = {}
    for column in (tails, heads):  # one copy of each name is leaner, and quicker to compare
        column[:] = map(names.setdefault, column, column)
    try:
        renamed = {text: node for text in names if (node := builder.node(text)) != text}
    except FormatError:
        links.read(tails, lambda text: node_name(text, "the source"))
        links.read(heads, lambda text: node_name(text, "the target"))
        raise
    if renamed:
        return list(map(renamed.get, tails, tails)), list(map(renamed.get, heads, heads))
    return tails, heads


def _cables(
    links: Listing, tails: list[str], heads: list[str], ports: Sequence[int]
) -> Iterator[tuple[str, ...]]:
    """What tells the links apart, in an order that is reversed when seen from the other end."""
    between = (map(str.casefold, links.columns[port]) for port in ports if len(ports) == 2)
    return zip(tails, *between, heads, strict=True)


def _keys(links: Listing) -> list[Any]:
    if (column := links.column(["key"])) is None:
        return [None] * len(links)
    # networkx keys every first edge 0; events name that link with no key at all.
    keys = links.columns[column]
    return keys if links.is_table else [None if key in (0, "0") else key for key in keys]


def _fill_missing_costs(links: Listing, costs: list[Any]) -> None:
    if missing := costs.count(None):
        if missing < len(costs) - costs.count(math.inf):
            place = links.place(costs.index(None))
            links.warn(
                f"{place}: no cost, so it costs 1 ({missing} of {len(costs)} links have none)"
            )
        costs[:] = (1 if cost is None else cost for cost in costs)


def _marks(links: Listing) -> list[int]:
    """The columns that state a link's direction or its state."""
    known = (*_WAY_FLAGS, *_STATE_NAMES, *_FAULT_NAMES)
    return [at for at, name in enumerate(links.names) if name in known or _is_snmp(name)]


def _is_snmp(name: str) -> bool:
    return bool(OPERATIONAL.fullmatch(name) or ADMINISTRATIVE.fullmatch(name))


def _unusable(
    builder: Builder, links: Listing, tails: list[str], heads: list[str], *, are_cables: bool
) -> set[int]:
    """The links that the file rules out, by a mark on them or on one of their ends."""
    unusable = set()

    def leave_out(index: int, why: str) -> None:
        if index not in unusable:
            unusable.add(index)
            builder.note(f"{why}, and is left out", links.place(index))

    for name, heading, values in zip(links.names, links.headings, links.columns, strict=False):
        is_mark = name in _STATE_NAMES or name in _FAULT_NAMES or _is_snmp(name)
        if not is_mark and not (are_cables and name in _KIND_NAMES):
            continue
        meanings: dict[str, bool | None] = {}
        for index, word in enumerate(map(str, values)):
            if word not in meanings:
                meanings[word] = _works(name, word)
            if meanings[word] is False:
                leave_out(index, f"this link is marked {quoted(word)} under {quoted(heading)}")
            elif meanings[word] is None:
                doubt = f"{quoted(word)} under {quoted(heading)} is no known state"
                builder.note(f"{doubt}, so the link is used", links.place(index))
    if builder.down:
        for index, ends in enumerate(zip(tails, heads, strict=True)):
            if not builder.down.isdisjoint(ends):
                leave_out(index, "this link has an end that is marked down")
    return unusable


def _works(name: str, word: str) -> bool | None:
    if name in _KIND_NAMES:
        return not word.lower().startswith(_NOT_DATA)
    try:
        state = None if word in ("", "None") else is_up(word, snmp=_is_snmp(name))
    except KeyError:
        return None
    return state is None or state != (name in _FAULT_NAMES)


def _ways(links: Listing, usual: Way, directed: bool | None) -> list[Way]:
    if directed is not None:
        return [Way.FORWARD if directed else Way.BOTH] * len(links)
    ways = [usual] * len(links)
    # A later column overrides an earlier one, so the vaguest come first.
    for name in ("type", "edgetype", "dir", "direction", *reversed(_WAY_FLAGS)):
        if (column := links.column([name])) is None:
            continue
        values = links.columns[column]
        stated = links.read(values, partial(_way, name))
        if name in ("dir", "direction"):
            pairs = zip(values, stated, strict=True)
            if odd := next((value for value, way in pairs if value and not way), None):
                links.warn(f"{links.place(values.index(odd))}: {quoted(odd)} is no known direction")
        ways = [new or old for new, old in zip(stated, ways, strict=True)]
    return ways


def _way(name: str, value: object) -> Way | None:
    if value in BLANK:
        return None
    if name in _WAY_FLAGS:
        return _WAY_FLAGS[name][not truth(value, name)]
    return _WAY_WORDS.get(letters(str(value)))
