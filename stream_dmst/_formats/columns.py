"""Which columns hold a link's ends, ports and sites: those that `--column` names, else a guess."""

import shlex
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stream_dmst._formats.listing import Listing, column_names, without_number
from stream_dmst._formats.problems import FormatError, quoted

SIDES = ("src", "dst")
DETAILS = ("port", "site", "type")
ROLES = (*SIDES, *(f"{side}_{detail}" for detail in DETAILS for side in SIDES), "key", "state")
HOW_TO_NAME_ENDS = "name the ends with --column src=NAME --column dst=NAME"


def _marked(marks: Sequence[str], nouns: Sequence[str]) -> tuple[str, ...]:
    return tuple(name for noun in nouns for mark in marks for name in (mark + noun, noun + mark))


_FROM, _TO = ("src", "source", "from"), ("dst", "target", "to", "dest", "destination")
_SUFFIXES = ("", "node", "id", "nodeid", "name")
_NUMBERED = ("node1", "nodea", "node2", "nodeb")
_CLEAR_SOURCES = tuple(name + suffix for name in _FROM for suffix in _SUFFIXES)
SOURCE_NAMES = (*_CLEAR_SOURCES, "tail", "parent", "origin", "start", "node1", "nodea")
TARGET_NAMES = (
    *(name + suffix for name in _TO for suffix in _SUFFIXES),
    *("head", "child", "end", "node2", "nodeb"),
)
DIRECTED_NAMES = frozenset((*SOURCE_NAMES, *TARGET_NAMES)).difference(_NUMBERED)
PEER_NAMES = ("peer", "neighbor", "neighbour", "remote")
PARENT_NAMES = tuple(name + suffix for name in ("parent", "upstream") for suffix in _SUFFIXES)
DEVICE_NAMES = ("device", "devicename", "hostname", "host", "sysname", "switch", "router", "node")
_PORTS = ("port", "interface", "intf", "if", "ifname", "portid", "portname", "termination")
_SITES = ("site", "namespace")
_TYPES = ("porttype", "terminationtype", "type")

_A = ("a", "1", "sidea", "aside", "aend", "enda")
_B = ("b", "z", "2", "sideb", "sidez", "bside", "zside", "bend", "zend", "endb", "endz")
_NEAR_MARKS, _FAR_MARKS = (*_FROM, "start", "local", *_A), (*_TO, "end", *PEER_NAMES, *_B)
_NEAR = (*_marked(_NEAR_MARKS, DEVICE_NAMES), *DEVICE_NAMES, *SOURCE_NAMES, "local", *_A[2:])
# Not `to`, which would make a header of the title "Switch to switch".
_ONWARD = (*_marked((*_TO, "end"), DEVICE_NAMES), *(name for name in TARGET_NAMES if name != "to"))
_PEERS = (*PEER_NAMES, *(peer + "name" for peer in PEER_NAMES))
_FAR = (
    *_marked((*PEER_NAMES, *_B), DEVICE_NAMES),
    *sorted((*_ONWARD, *_PEERS, *_B[3:]), key=lambda name: name in ("head", "child", "end")),
)
_DETAIL_NAMES = {
    "src_port": (*_marked(_NEAR_MARKS, _PORTS), *_PORTS, "sideaname"),
    "dst_port": (*_marked(_FAR_MARKS, _PORTS), "sidebname"),
    "src_site": (*_marked(_NEAR_MARKS, _SITES), *_SITES),
    "dst_site": _marked(_FAR_MARKS, _SITES),
    "src_type": _marked(_NEAR_MARKS, _TYPES),
    "dst_type": _marked(_FAR_MARKS, _TYPES),
}
DETAIL_HEADINGS = frozenset(name for names in _DETAIL_NAMES.values() for name in names)
# Without ports beside them, these are more often a first link than a header.
_LIKE_NODES = frozenset(_marked(("a", "b", "z", "1", "2"), ("host", "switch", "router")))
_END_NAMES = frozenset((*_NEAR, *_FAR, *PARENT_NAMES))
_WEB_PORTS = frozenset(("443", "8080"))


class Ends(NamedTuple):
    """The headings of a link's ends, as `column_names` spells them."""

    src: str
    dst: str
    cables: bool


@dataclass(slots=True)
class Columns:
    at: dict[str, int]
    """The column of each role that has one."""
    cables: bool = False
    """Whether a row is a cable, which works both ways, and not a link from `src` to `dst`."""

    def pair(self, detail: str) -> list[int | None]:
        return [self.at.get(f"{side}_{detail}") for side in SIDES]

    @property
    def has_ports(self) -> bool:
        return self.pair("port") != [None, None]


def guess_ends(names: Collection[str]) -> list[Ends]:
    """Each plausible reading of a header. Usually there is one or none."""
    if _END_NAMES.isdisjoint(names):
        return []
    ports = [_first(_DETAIL_NAMES[f"{side}_port"], names) for side in SIDES]
    near, far = _first(_NEAR, names), _first(_FAR, names)
    devices = []
    if near and far and (any(ports) or near not in _LIKE_NODES):
        devices = [Ends(near, far, any(ports) or far not in _ONWARD)]
    src, dst = _first(SOURCE_NAMES, names), _first(TARGET_NAMES, names)
    if not (src and dst):
        src = _first(PARENT_NAMES, names)
        dst = _first((*TARGET_NAMES, *DEVICE_NAMES, *_SUFFIXES[2:]), names)
    if not (src and dst):
        return devices
    links = [Ends(src, dst, all(ports) or (any(ports) and src in _NUMBERED))]
    if not devices or far in (src, dst):
        return links
    if src in _CLEAR_SOURCES:
        return links + devices if any(ports) and far not in _ONWARD else links
    # Beside devices and their ports, `parent` is a LAG, and `start` and `end` are dates.
    return devices if any(ports) else links + devices


def names_ends(names: Collection[str], chosen: Mapping[str, str]) -> bool:
    """Whether a row with these `column_names` is the header to read."""
    wanted = [chosen[side] for side in SIDES if side in chosen]
    if not wanted:
        return bool(guess_ends(names))
    return all(
        without_number(name)[0] in names or column_names([name])[0] in names for name in wanted
    )


def find_columns(links: Listing, chosen: Mapping[str, str]) -> Columns:
    """`chosen` overrides each guess, and an empty name in it means no column."""
    named = {role: links.named(name) for role, name in chosen.items() if name}
    guesses = guess_ends(links.names)
    fitting = [guess for guess in guesses if _agrees(guess, named, links.names)] or guesses
    if len(fitting) > 1 and not named.keys() >= {*SIDES}:
        options = " or ".join(flags_for(links.headings, guess) for guess in fitting)
        raise FormatError(f"two pairs of columns could be the ends; choose with {options}")
    guessed = {role: _first(names, links.names) for role, names in _DETAIL_NAMES.items()}
    if fitting:
        guessed = _with_ends(guessed, fitting[0], named, links.names)
    else:
        guessed |= {"src": _first(_NEAR, links.names), "dst": _first((*_FAR, "to"), links.names)}
    at = {
        role: links.names.index(name)
        for role, name in (guessed | {"key": _first(["key"], links.names)}).items()
        if name
        and role not in chosen
        and (links.names.index(name) not in named.values() or role.endswith("site"))
    } | named
    if not at.keys() >= {*SIDES}:
        raise FormatError(f"{HOW_TO_NAME_ENDS}; {links.list_headings()}")
    if at["src"] == at["dst"]:
        raise FormatError(f"--column gives {quoted(links.headings[at['src']])} for both ends")
    columns = Columns(at)
    if named.keys() & {"src_port", "dst_port"}:
        columns.cables = True
    elif not _has_tcp_ports(links, columns):
        columns.cables = fitting[0].cables if fitting else columns.has_ports
    has_sites = None not in columns.pair("site")
    for role in sorted(at.keys() - named.keys()):
        if columns.cables or "_" not in role or (has_sites and role.endswith("site")):
            at[role] = links.column([links.names[at[role]]]) or 0  # which refuses duplicates
        else:
            del at[role]
    return columns


def flags_for(headings: Sequence[str], ends: Sequence[object]) -> str:
    """The flags that choose two columns, given by their `column_names`, as the ends."""
    by_name = dict(zip(column_names(headings), headings, strict=True))
    choices = (f"{side}={by_name[str(name)]}" for side, name in zip(SIDES, ends, strict=False))
    return " ".join(f"--column {shlex.quote(choice)}" for choice in choices)


def _first(choices: Iterable[str], names: Collection[str]) -> str | None:
    return next((name for name in choices if name in names), None)


def _agrees(guess: Ends, named: Mapping[str, int], names: Sequence[str]) -> bool:
    return all(names[named[side]] in guess[:2] for side in SIDES if side in named)


def _with_ends(
    details: dict[str, str | None], guess: Ends, named: Mapping[str, int], names: Sequence[str]
) -> dict[str, str | None]:
    """A guessed port or site belongs to a guessed end. It follows that end, or is not used."""
    given = [names[named[side]] if side in named else None for side in SIDES]
    is_swapped = given[0] == guess.dst or given[1] == guess.src
    guessed: dict[str, str | None] = {}
    for side, name, origin in zip(SIDES, given, SIDES[:: -1 if is_swapped else 1], strict=True):
        if name in (None, end := getattr(guess, origin)):
            guessed[side] = end
            guessed |= {f"{side}_{detail}": details[f"{origin}_{detail}"] for detail in DETAILS}
    return guessed


def _has_tcp_ports(links: Listing, columns: Columns) -> bool:
    """Whether the rows are flows, as in `src,dst,src_port,dst_port` over `a,b,80,443`."""
    if links.names[columns.at["src"]] not in _CLEAR_SOURCES:
        return False
    ports = {str(v) for at in columns.pair("port") if at is not None for v in links.columns[at]}
    return all(map(str.isdigit, ports)) and not _WEB_PORTS.isdisjoint(ports)
