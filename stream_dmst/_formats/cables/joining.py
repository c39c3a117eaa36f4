"""A port holds one cable. That joins the rows that list the same cable, and shows mistakes."""

import math
from collections import defaultdict
from collections.abc import Iterable

from stream_dmst._formats.builder import Builder
from stream_dmst._formats.cables.cable import Cable, End
from stream_dmst._formats.cables.ports import may_be_same
from stream_dmst._formats.problems import quoted

_MOST_NAMED = 3


def join_rows(builder: Builder, rows: list[Cable], *, are_neighbours: bool) -> list[Cable]:
    """Merge the rows of each cable. `are_neighbours` is for tables such as LLDP's."""
    by_devices = defaultdict(list)
    for row in rows:
        by_devices[frozenset((row.near.device, row.far.device))].append(row)
    kept: set[Cable] = set()
    for group in by_devices.values():
        if len(group) > 1:
            for ends in ((0, 1), (0,), (1,)):
                group = _join_by_ports(builder, group, ends)
            group = _join_opposites(builder, group, are_neighbours)
        kept.update(group)
    builder.tally["row", "listed a cable again"] += len(rows) - len(kept)
    return [row for row in rows if row in kept]


def warn_of_shared_ports(builder: Builder, cables: Iterable[Cable]) -> None:
    at_port: dict[tuple[str, str], list[tuple[Cable, End]]] = defaultdict(list)
    for cable in cables:
        if math.inf not in (cable.cost, cable.back):
            for end in (cable.near, cable.far):
                if end.port_id:
                    at_port[end.device, end.port_id].append((cable, end))
    for plugs in at_port.values():
        if plugs[0][0] is not plugs[-1][0]:
            others = ", ".join(
                f"{quoted(cable.seen_from(end)[0].device)} ({cable.place})"
                for cable, end in plugs[:_MOST_NAMED]
            )
            builder.note(
                f"{plugs[0][1]} has {len(plugs)} cables, to {others}; all are used, "
                "so a spare link may not be real"
            )


def _join_by_ports(builder: Builder, rows: list[Cable], ends: tuple[int, ...]) -> list[Cable]:
    """Join the rows between two devices that agree on the ports at these of their ends."""
    seen: dict[object, Cable] = {}
    kept = []
    for row in rows:
        ports = sorted((end.device, end.port_id, end.face) for end in (row.near, row.far))
        shared = tuple(ports[at] for at in ends)
        cable = seen.setdefault(shared, row) if all(port[1] for port in shared) else row
        if cable is row or not _join(builder, cable, row):
            kept.append(row)
            if cable.is_down:
                seen[shared] = row
    return kept


def _join(builder: Builder, cable: Cable, row: Cable) -> bool:
    """Add a row to a cable that it shares a port with, unless the file says that they differ."""
    is_opposite = cable.near.device != row.near.device or (
        cable.near.device == cable.far.device and cable.near.port_id == row.far.port_id
    )
    # Each pair is a port as the other end reports it, and as its own device does.
    if is_opposite:
        pairs = (row.far, cable.near), (cable.far, row.near)
    else:
        pairs = (row.near, cable.near), (row.far, cable.far)
    conflict = next(((a, b) for a, b in pairs if not may_be_same(a.port, b.port)), None)
    if (conflict or not is_opposite) and cable.is_down != row.is_down:
        return False  # an old or a planned cable
    if not is_opposite and cable.key and row.key and cable.key != row.key:
        return False
    if conflict:
        shared = pairs[conflict == pairs[0]][1]
        builder.note(
            f"{shared} leads to both {conflict[0]} and {conflict[1]} "
            f"({cable.place}, {row.place}); they are read as one cable"
        )
    if is_opposite and not cable.is_confirmed:
        _confirm(cable, row)
    elif row.cost != (cable.back if is_opposite else cable.cost) and not cable.is_down:
        builder.note("this cable is listed again at another cost, which is not used", row.place)
    return True


def _join_opposites(builder: Builder, rows: list[Cable], are_neighbours: bool) -> list[Cable]:
    """Join rows from opposite ends that share no port, if none of their ports rules it out."""
    waiting: dict[str, list[Cable]] = defaultdict(list)
    kept = []
    for row in rows:
        can_join = row.may_repeat and not row.is_confirmed and row.near.device != row.far.device
        opposites = waiting[row.far.device] if can_join else []
        if cable := next((cable for cable in opposites if _may_be_one(cable, row)), None):
            opposites.remove(cable)
            if not are_neighbours and cable.far.port_id and row.far.port_id:
                builder.note(f"{cable.far} is read as another name of {row.near}", row.place)
            _confirm(cable, row)
            continue
        kept.append(row)
        if can_join:
            waiting[row.near.device].append(row)
    unmatched = [[cable for cable in each if not cable.is_down] for each in waiting.values()]
    if are_neighbours and len(unmatched) == 2 and all(unmatched):
        one, other = (cables[0] for cables in unmatched)
        builder.note(
            f"{one.near} ({one.place}) and {other.near} ({other.place}) each list the other "
            "device at a different port; they are read as two cables"
        )
    return kept


def _may_be_one(cable: Cable, row: Cable) -> bool:
    return (
        (cable.key or None) == (row.key or None)
        and may_be_same(cable.far.port, row.near.port)
        and may_be_same(row.far.port, cable.near.port)
    )


def _confirm(cable: Cable, row: Cable) -> None:
    """Add the row from a cable's far end, which gives that end's port and the cost back."""
    is_cut = (cable.is_down or row.is_down) and (cable.near.port or cable.far.port)
    cable.cost, cable.back = (math.inf, math.inf) if is_cut else (cable.cost, row.cost)
    cable.far = row.near if row.near.port_id else cable.far
    cable.key, cable.is_confirmed = cable.key or row.key, True
