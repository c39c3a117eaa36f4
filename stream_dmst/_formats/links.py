"""From a file's list of links to directed links: the rules that tables and graph files share."""

import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple

from stream_dmst._formats.builder import Builder
from stream_dmst._formats.cables import devices
from stream_dmst._formats.cables.cable import Cable, End
from stream_dmst._formats.cables.joining import join_rows, warn_of_shared_ports
from stream_dmst._formats.cables.panels import face_of, trace_panels
from stream_dmst._formats.cables.ports import port_id
from stream_dmst._formats.cables.sites import qualify_names
from stream_dmst._formats.columns import PARENT_NAMES, PEER_NAMES, SIDES, Columns
from stream_dmst._formats.costs import (
    advise_on_costs,
    cost_column,
    describe_cost,
    fill_missing_costs,
    read_costs,
    reverse_column,
)
from stream_dmst._formats.directions import WAY_FLAGS, Way, read_ways
from stream_dmst._formats.limits import tracked
from stream_dmst._formats.listing import Listing
from stream_dmst._formats.problems import FormatError, located, quoted
from stream_dmst._formats.states import ADMINISTRATIVE, OPERATIONAL, is_placeholder, is_up
from stream_dmst._formats.values import node_name

FLAGS = ("directed", "columns", "cost", "quality", "signal", "decimal")

_STATE_NAMES = (
    *("status", "state", "cablestatus", "connectionstatus"),
    *("up", "isup", "enabled", "active", "isactive", "online", "isonline", "connected"),
)
_FAULT_NAMES = ("down", "isdown", "disabled")
_NO_PARENT = ("", "-", "none", "null")
# A list of links may have any names, so only these are placeholders in it.
_NEVER_A_NODE = frozenset(("n/a", "N/A", "#N/A", "not advertised"))


class _Listed(NamedTuple):
    """One row, read."""

    tail: str
    head: str
    cost: float
    back: float | None
    """The cost of the way back, if the row states one."""
    way: Way
    key: object


def add_rows(builder: Builder, links: Listing, columns: Columns, way: Way) -> None:
    """`add_links` for a table or a list of records, in which some rows may be no links."""
    tails, heads = (links.columns[columns.at[side]] for side in SIDES)
    if links.names[columns.at["src"]] in PARENT_NAMES:  # the root has a row too
        has_parent = [tail.lower() not in _NO_PARENT for tail in tails]
        links.read(heads, builder.node)
        named = {*tails, *compress(heads, has_parent)}
        for index in (index for index, head in enumerate(heads) if head not in named):
            builder.note("this node has no parent and no child", links.place(index))
        links.keep(has_parent)
    if not columns.cables and (
        "" in tails or not all(map(_NEVER_A_NODE.isdisjoint, (tails, heads)))
    ):
        ends = zip(tails, heads, strict=True)
        _keep_connected(builder, links, [any(e) and _NEVER_A_NODE.isdisjoint(e) for e in ends])
    needs_costs = links.is_table and not columns.cables
    add_links(builder, links, columns, Way.PAIRED if columns.cables else way, needs_costs)


def add_links(
    builder: Builder, links: Listing, columns: Columns, way: Way, needs_costs: bool = False
) -> None:
    """`way` holds where a link does not state its own."""
    options = builder.options
    if columns.cables:
        _identify_devices(builder, links, columns)
    qualify_names(builder, links, columns)
    tails, heads = _nodes(builder, links, columns)
    cost = columns.at["cost"] if "cost" in columns.at else cost_column(links, options.measure)
    reverse = None if options.directed else reverse_column(links, cost)
    states = _state_columns(links, columns, options.columns.get("state"))
    unusable = _unusable(builder, links, states, tails, heads)
    costs: list[Any] = [1] * len(links)
    if cost is not None:
        costs = read_costs(links, cost, options, optional=not needs_costs, unused=unusable)
        fill_missing_costs(links, costs, options)
    directions = (at for at, name in enumerate(links.names) if name in WAY_FLAGS)
    used = (*columns.at.values(), reverse, *states, *directions)
    advise_on_costs(links, cost, costs, options, used)
    ways = read_ways(links, way, options.directed)
    _describe(builder, links, columns, states, describe_cost(links, cost, reverse, options))

    is_uniform = ways in ([Way.FORWARD] * len(links), [Way.BOTH] * len(links))
    is_plain = reverse is None and "key" not in columns.at and not columns.cables
    if is_uniform and is_plain and not unusable and math.inf not in costs:
        builder.add_plain_links(tails, heads, costs, both=Way.BOTH in ways[:1])
        return
    backs: list[Any] = [None] * len(links)
    if reverse is not None:
        backs = read_costs(links, reverse, options, optional=True, unused=unusable)
        # pgRouting's way of saying that there is no link in that direction.
        costs, backs = ([math.inf if (c or 0) < 0 else c for c in cs] for cs in (costs, backs))
    for index, value in enumerate(costs):
        if index in unusable:
            costs[index] = backs[index] = math.inf
        elif value == math.inf:
            why = "a quality of 0" if options.quality else "an infinite cost"
            builder.leave_out(f"a link with {why} is left out", links.place(index))
    keys = _keys(links, columns)
    rows = tracked(map(_Listed, tails, heads, costs, backs, ways, keys), len(links), "links")
    if columns.cables:
        # Lengths add up along a path, but its speed is that of its slowest part.
        adds_up = cost is not None and options.measure == options.cost
        _add_cables(builder, links, columns, rows, adds_up)
    else:
        _add_each(builder, links, rows, set(zip(tails, heads, strict=True)))


def _add_each(
    builder: Builder, links: Listing, rows: Iterable[_Listed], listed: set[tuple[str, str]]
) -> None:
    for index, (tail, head, cost, back, way, key) in enumerate(rows):
        if way is Way.PAIRED or (way is Way.FORWARD and back is not None):
            way = Way.FORWARD if (head, tail) in listed else Way.BOTH
        if way is Way.BACKWARD:
            tail, head = head, tail
        back = (cost if back is None else back) if way is Way.BOTH else None
        try:
            builder.add_link(tail, head, cost, key, back)
        except FormatError as error:
            raise FormatError(f"{links.place(index)}: {error}") from None


def _identify_devices(builder: Builder, links: Listing, columns: Columns) -> None:
    devices.split_breakouts(builder, links, columns)
    tails, heads = (links.columns[columns.at[side]] for side in SIDES)
    absent = set(filter(is_placeholder, {*tails, *heads})).difference(builder.nodes)
    _keep_connected(builder, links, list(map(absent.isdisjoint, zip(tails, heads, strict=True))))
    devices.leave_out_power_and_console(builder, links, columns)
    if columns.has_ports:
        devices.merge_spellings(builder, links, columns)


def _keep_connected(builder: Builder, links: Listing, connected: list[bool]) -> None:
    for index in (index for index, is_connected in enumerate(connected) if not is_connected):
        builder.leave_out("a row without a device at each end is left out", links.place(index))
    links.keep(connected)


def _add_cables(
    builder: Builder, links: Listing, columns: Columns, rows: Iterable[_Listed], adds_up: bool
) -> None:
    far_heading = links.names[columns.at["dst"]]
    cables = join_rows(
        builder,
        list(_cables(links, columns, rows)),
        are_neighbours=any(name in far_heading for name in PEER_NAMES),
    )
    cables = trace_panels(builder, cables, operator.add if adds_up else max)
    warn_of_shared_ports(builder, cables)
    builder.two_way_noun = "cable"
    for cable in cables:
        with located(cable.place):
            builder.add_link(cable.near.device, cable.far.device, cable.cost, cable.key, cable.back)


def _cables(links: Listing, columns: Columns, rows: Iterable[_Listed]) -> Iterator[Cable]:
    ports, types = ([links.texts(at) for at in columns.pair(of)] for of in ("port", "type"))
    for index, (tail, head, cost, back, way, key) in enumerate(rows):
        near, far = (
            End(device, port[index], port_id(port[index]), face_of(kind[index]))
            for device, port, kind in zip((tail, head), ports, types, strict=True)
        )
        if way is Way.BACKWARD:
            near, far = far, near
        if back is None:
            back = cost if way in (Way.BOTH, Way.PAIRED) else math.inf
        may_repeat = way is not Way.BOTH or columns.has_ports
        yield Cable(links.place(index), near, far, cost, back, key, may_repeat)


def _describe(
    builder: Builder, links: Listing, columns: Columns, states: list[int], cost: str
) -> None:
    used: dict[str, Sequence[int | None]] = {
        "ends": [columns.at[side] for side in SIDES],
        "ports": columns.pair("port"),
        "sites": columns.pair("site"),
        "key": [columns.at.get("key")],
        "state": states,
    }
    for role, found in used.items():
        if links.headings and (headings := [links.headings[at] for at in found if at is not None]):
            builder.reading.append(f"{role} {' and '.join(map(quoted, headings))}")
    if not links.headings:
        builder.reading.append("no header, so ends in columns 1 and 2")
    builder.reading.append(cost)


def _nodes(builder: Builder, links: Listing, columns: Columns) -> tuple[list[str], list[str]]:
    """Each link's ends. A name is checked once, however many links have it."""
    tails, heads = (links.columns[links.with_results(columns.at[side])] for side in SIDES)
    names: dict[str, str] = {}
    for column in (tails, heads):  # one copy of each name is smaller, and faster to compare
        column[:] = map(names.setdefault, column, column)
    try:
        renamed = {text: node for text in names if (node := builder.node(text)) is not text}
    except FormatError:
        links.read(tails, lambda text: node_name(text, "the source"))
        links.read(heads, lambda text: node_name(text, "the target"))
        raise
    if renamed:
        return list(map(renamed.get, tails, tails)), list(map(renamed.get, heads, heads))
    return tails, heads


def _keys(links: Listing, columns: Columns) -> list[Any]:
    if "key" not in columns.at:
        return [None] * len(links)
    # networkx keys every first edge 0; events name that link with no key at all.
    keys = links.columns[columns.at["key"]]
    return keys if links.is_table else [None if key in (0, "0") else key for key in keys]


def _state_columns(links: Listing, columns: Columns, chosen: str | None) -> list[int]:
    if chosen is not None:
        return [columns.at["state"]] if chosen else []
    return [
        links.with_results(at)
        for at, name in enumerate(links.names)
        if (name in _STATE_NAMES or name in _FAULT_NAMES or _is_snmp(name))
        and at not in columns.at.values()
    ]


def _is_snmp(name: str) -> bool:
    return bool(OPERATIONAL.fullmatch(name) or ADMINISTRATIVE.fullmatch(name))


def _unusable(
    builder: Builder, links: Listing, states: list[int], tails: list[str], heads: list[str]
) -> set[int]:
    """The links that are marked as not working, or that have an end which is."""
    unusable = set()

    def leave_out(index: int, why: str) -> None:
        if index not in unusable:
            unusable.add(index)
            builder.leave_out(f"{why}, and is left out", links.place(index))

    for at in states:
        heading = quoted(links.headings[at])
        meanings: dict[str, bool | None] = {}
        for index, word in enumerate(map(str, links.columns[at])):
            if word not in meanings:
                meanings[word] = _works(links.names[at], word)
            if meanings[word] is False:
                leave_out(index, f"this link is marked {quoted(word)} under {heading}")
            elif meanings[word] is None:
                problem = f"{quoted(word)} under {heading} is no known state"
                builder.note(f"{problem}, so the link is used", links.place(index))
    if builder.down:
        for index, ends in enumerate(zip(tails, heads, strict=True)):
            if not builder.down.isdisjoint(ends):
                leave_out(index, "this link has an end that is marked down")
    return unusable


def _works(name: str, word: str) -> bool | None:
    try:
        state = None if word in ("", "None") else is_up(word, snmp=_is_snmp(name))
    except KeyError:
        return None
    return state is None or state != (name in _FAULT_NAMES)
