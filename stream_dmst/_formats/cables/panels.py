"""A patch panel forwards nothing: it passes each cable from a front port to its rear port."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

from stream_dmst._formats.builder import Builder
from stream_dmst._formats.cables.cable import Cable, End
from stream_dmst._formats.problems import quoted

_FACE = re.compile(r"(?<![a-z])(?:(front)|rear|back)(?=port|[^a-z]|$)")
_SHORT_FACE = re.compile(r"^(?:(f)|r)(?=p?\W?\d)")
_NOT_POSITION = re.compile(r"port|^p(?=\W?\d)|[\s_()-]|(?<!\d)0+(?=\d)")
_PANEL_NAME = re.compile(r"patch|panel|(?<![a-z])(pp|odf)(?![a-z])", re.IGNORECASE)
_Plug: TypeAlias = tuple[Cable, End]
Combine: TypeAlias = Callable[[float, float], float]
"""Gives the cost of two cables in a row."""


def face_of(port_type: str) -> str:
    """`front` or `rear` for a type such as NetBox's `dcim.frontport`, else nothing."""
    found = _FACE.search(port_type.lower())
    return "" if not found else "front" if found[1] else "rear"


def trace_panels(builder: Builder, cables: list[Cable], combine: Combine) -> list[Cable]:
    """Replace each path through panels by one cable between the devices at its ends."""
    _mark_panel_ports(builder, cables)
    panels = {end.device for cable in cables for end in (cable.near, cable.far) if end.face}
    if not panels:
        return cables
    cables = list(_split_trunks(builder, cables))
    at_position: dict[tuple[str, str], list[_Plug]] = defaultdict(list)
    for cable, end in _plugs(cables):
        if end.face:
            at_position[end.device, _position(end)].append((cable, end))
        else:
            panels.discard(end.device)

    def follow(first: Cable, start: End) -> Cable | None:
        end, cost, back = first.seen_from(start)
        path = [first]
        while end.face:
            plugs = [plug for plug in at_position[end.device, _position(end)] if plug[1] is not end]
            if len(plugs) > 1:
                plugs = [plug for plug in plugs if not plug[0].is_down]
            if len(plugs) != 1 or plugs[0][1].face == end.face != "either" or plugs[0][0] in path:
                problem = "no cable" if not plugs else "no single cable"
                message = f"this patch panel port has {problem} on its other side"
                builder.leave_out(f"{message}, so its cable is left out", f"{first.place}: {end}")
                return None
            [(cable, entry)] = plugs
            end, more, more_back = cable.seen_from(entry)
            cost, back = combine(cost, more), combine(back, more_back)
            path.append(cable)
        used.update(path)
        return replace(first, near=start, far=end, cost=cost, back=back)

    used: set[Cable] = set()
    traced = []
    for cable in cables:
        start = cable.far if cable.near.face else cable.near
        if cable not in used and not start.face and (whole := follow(cable, start)):
            traced.append(whole)
    for cable in cables:
        if cable not in used and cable.near.face and cable.far.face:
            builder.leave_out("this cable between patch panels joins no devices", cable.place)
    for panel in panels:
        del builder.nodes[panel]
    builder.tally["patch panel", "passed through"] += len(panels)
    return traced


def _plugs(cables: list[Cable]) -> Iterator[_Plug]:
    return ((cable, end) for cable in cables for end in (cable.near, cable.far))


def _position(end: End) -> str:
    """What a front port's name shares with its rear port's."""
    return _NOT_POSITION.sub("", _SHORT_FACE.sub("", _FACE.sub("", end.port.lower()))).strip("/.:")


def _mark_panel_ports(builder: Builder, cables: list[Cable]) -> None:
    """Find panels without port types: by `Front 1` and `Rear 1`, or by a port used twice."""
    ends = defaultdict(list)
    for _, end in _plugs(cables):
        ends[end.device].append(end)
    faces: dict[End, str] = {}
    for device, own in ends.items():
        has_panel_name = _PANEL_NAME.search(device)
        if any(end.face for end in own) or not (has_panel_name or face_of(own[0].port)):
            continue
        named = {end: face_of(end.port) for end in own}
        is_used_twice = 2 in Counter(filter(None, map(_position, own))).values()
        if {*named.values()} == {"front", "rear"} or (has_panel_name and is_used_twice):
            faces |= {end: face or "either" for end, face in named.items()}
        elif has_panel_name and len(own) > 1:
            builder.note(
                f"{quoted(device)} is read as a switch; if it is a patch panel, "
                "name its ports like 'Front 1' and 'Rear 1'"
            )
    for cable in cables if faces else ():
        cable.near, cable.far = (
            end._replace(face=faces.get(end, end.face)) for end in (cable.near, cable.far)
        )


def _split_trunks(builder: Builder, cables: list[Cable]) -> Iterator[Cable]:
    """A panel's only rear port, if no front port has its name, carries all its front ports."""
    positions: dict[tuple[str, str], set[str]] = defaultdict(set)
    for _, end in _plugs(cables):
        positions[end.device, end.face].add(_position(end))

    def is_trunk(end: End) -> bool:
        rears, fronts = positions[end.device, "rear"], positions[end.device, "front"]
        return end.face == "rear" and len(rears) == 1 and rears.isdisjoint(fronts)

    for cable in cables:
        near, far = cable.near, cable.far
        shared = set()
        if is_trunk(near) and is_trunk(far):
            shared = positions[near.device, "front"] & positions[far.device, "front"]
        if len(shared) > 1:
            builder.note(
                f"{near} carries {len(shared)} cables, which would fail together", cable.place
            )
        for position in sorted(shared):
            yield replace(cable, near=near._replace(port=position), far=far._replace(port=position))
        if not shared:
            yield cable
