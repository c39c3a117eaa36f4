"""Which device each end of a row is, and which rows carry no data."""

import re
from collections import defaultdict

from stream_dmst._formats.builder import Builder
from stream_dmst._formats.columns import SIDES, Columns
from stream_dmst._formats.listing import Listing
from stream_dmst._formats.problems import FormatError, quoted

_NOT_DATA_TYPE = re.compile(
    r"(dcim\.)?(power|console)(port|outlet|feed|serverport)?\b(?! over)", re.IGNORECASE
)
_NOT_DATA_PORT = re.compile(
    r"(psu|pwr|power|inlet|console)(?![a-z])|(powerport|ps|pem)\W?\d|con0?$", re.IGNORECASE
)
_OUTLET = re.compile(r"outlet", re.IGNORECASE)
_DOMAIN_OR_SERIAL = re.compile(r"(?<=.)[.(].*")


def split_breakouts(builder: Builder, links: Listing, columns: Columns) -> None:
    """NetBox lists the devices at one end of a breakout cable in one cell, as `barn,gate`."""
    devices = [links.columns[columns.at[side]] for side in SIDES]
    if not any("," in name for names in devices for name in names):
        return
    known = {*devices[0], *devices[1]}
    ports = [links.texts(at) for at in columns.pair("port")]

    def parts(side: int, index: int) -> list[str]:
        names = devices[side][index].split(",")
        has_ports = ports[side][index].count(",") + 1 >= len(names)
        has_device = any(name in known for name in names) and ", " not in devices[side][index]
        return names if has_ports or has_device else [devices[side][index]]

    lanes: list[tuple[int, int, int]] = []
    cells: list[dict[str, str]] = []
    for index in range(len(links)):
        names = [parts(0, index), parts(1, index)]
        count = max(map(len, names))
        if min(map(len, names)) not in (1, count):
            raise FormatError(f"{links.place(index)}: write a row for each pair of these devices")
        if count > 1:
            builder.note("the branches of this breakout cable fail together", links.place(index))
        for lane in range(count):
            lanes.append((index, lane, count))
            cells.append(
                {side: n[lane % len(n)].strip() for side, n in zip(SIDES, names, strict=True)}
            )
    links.select([index for index, _, _ in lanes])
    for role, at in columns.at.items():
        if not role.startswith(SIDES):
            continue
        column, texts = links.columns[at], links.texts(at)
        for row, (_, lane, count) in enumerate(lanes):
            if role in SIDES:
                column[row] = cells[row][role]
            elif count > 1 and len(values := texts[row].split(",")) == count:
                column[row] = values[lane]
            elif count > 1 and role.endswith("port") and texts[row]:
                column[row] = f"{texts[row]}:{lane + 1}"


def leave_out_power_and_console(builder: Builder, links: Listing, columns: Columns) -> None:
    """A type decides. NetBox's export has none for a port, and then the port's name does."""
    kinds = [at for at, name in enumerate(links.names) if name in ("type", "cabletype")]
    types, ports = columns.pair("type"), columns.pair("port")
    reasons: dict[int, str] = {}
    for at in (at for at in (*kinds, *types) if at is not None):
        for index, text in enumerate(links.texts(at)):
            if _NOT_DATA_TYPE.match(text):
                heading = quoted(links.headings[at])
                reasons.setdefault(index, f"this link is marked {quoted(text)} under {heading}")
    outlets = {}
    for type_at, port_at in zip(types, ports, strict=True):
        for index, (kind, port) in enumerate(
            zip(links.texts(type_at), links.texts(port_at), strict=True)
        ):
            if not kind.lower().endswith("interface"):
                if _NOT_DATA_PORT.match(port):
                    reasons.setdefault(index, f"{quoted(port)} is a power or console port")
                elif _OUTLET.match(port):
                    outlets[index] = port
    for index in sorted(reasons):
        builder.leave_out(f"{reasons[index]}, so the cable is left out", links.place(index))
    for index in sorted(outlets.keys() - reasons.keys()):
        warning = "a cable to an outlet is used; if it is for power, give it the type 'power'"
        builder.note(warning, f"{links.place(index)}: {quoted(outlets[index])}")
    links.keep([index not in reasons for index in range(len(links))])


def merge_spellings(builder: Builder, links: Listing, columns: Columns) -> None:
    """Neighbours report `barn` as `Barn.example.org`. It is one device if `barn` reports them."""
    nears, fars = (links.columns[columns.at[side]] for side in SIDES)
    short = {name: _DOMAIN_OR_SERIAL.sub("", name).casefold() for name in {*nears, *fars}}
    own_names = defaultdict(set)
    for name in nears:
        own_names[short[name]].add(name)
    pairs = {(short[near], short[far]) for near, far in zip(nears, fars, strict=True)}
    merged = {}
    for index, (near, far) in enumerate(zip(nears, fars, strict=True)):
        owners = own_names.get(short[far], ())
        if len(owners) != 1 or far in owners or far in merged or short[far].isdigit():
            continue
        [owner] = owners
        shorter, longer = sorted((owner.casefold(), far.casefold()), key=len)
        is_longer_form = shorter == longer or longer.startswith((f"{shorter}.", f"{shorter}("))
        if is_longer_form and short[near] != short[far] and (short[far], short[near]) in pairs:
            merged[far] = owner
            place = f"{links.place(index)}: {quoted(far)} and {quoted(owner)}"
            builder.note("these names are read as one device", place)
    fars[:] = map(merged.get, fars, fars)
