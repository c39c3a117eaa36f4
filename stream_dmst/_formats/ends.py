"""The headings under which tables name the two ends of a link."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

_FROM, _TO = ("src", "source", "from"), ("dst", "target", "to", "dest", "destination")
_SUFFIXES = ("", "node", "id", "nodeid", "name")
_NUMBERED = ("node1", "nodea", "node2", "nodeb")
SOURCE_NAMES = (
    *(name + suffix for name in _FROM for suffix in _SUFFIXES),
    *("tail", "parent", "origin", "start", "node1", "nodea"),
)
TARGET_NAMES = (
    *(name + suffix for name in _TO for suffix in _SUFFIXES),
    *("head", "child", "end", "node2", "nodeb"),
)
DIRECTED_NAMES = frozenset((*SOURCE_NAMES, *TARGET_NAMES)).difference(_NUMBERED)
PEER_NAMES = ("peer", "neighbor", "neighbour", "remote")
PARENT_NAMES = tuple(name + suffix for name in ("parent", "upstream") for suffix in _SUFFIXES)
_DEVICES = ("device", "devicename", "hostname", "host", "sysname", "switch", "router", "node")
_PORTS = ("port", "interface", "intf", "if", "ifname", "portid", "portname", "termination")


def _marked(marks: Sequence[str], nouns: Sequence[str]) -> tuple[str, ...]:
    return tuple(name for noun in nouns for mark in marks for name in (mark + noun, noun + mark))


_A = ("a", "1", "sidea", "aside", "aend", "enda")
_B = ("b", "z", "2", "sideb", "sidez", "bside", "zside", "bend", "zend", "endb", "endz")
_NEAR = (*_marked((*_FROM, "local", *_A), _DEVICES), *_DEVICES, *SOURCE_NAMES, "local", *_A[2:])
# Not `to`, which would make a header of the title "Switch to switch".
_ONWARD = (*_marked(_TO, _DEVICES), *(name for name in TARGET_NAMES if name != "to"))
_FAR = (*_marked((*PEER_NAMES, *_B), _DEVICES), *_ONWARD, *PEER_NAMES, *_B[3:])
_NEAR_PORTS = (*_marked((*_FROM, "local", *_A, ""), _PORTS), "sideaname")
_FAR_PORTS = (*_marked((*_TO, *PEER_NAMES, *_B), _PORTS), "sidebname")
# Without ports beside them, these are more often a first link than a header.
_LIKE_NODES = frozenset(_marked(("a", "b", "z", "1", "2"), ("host", "switch", "router")))
_ALL = frozenset((*_NEAR, *_FAR, *_TO, *_NEAR_PORTS, *_FAR_PORTS, *PARENT_NAMES, *_SUFFIXES))


class Ends(NamedTuple):
    """Headings, as `column_names` spells them."""

    src: str
    dst: str
    ports: tuple[str, ...] = ()
    cables: bool = False
    """Whether a row is a cable, which works both ways, and not a link from `src` to `dst`."""


def find_ends(names: Collection[str]) -> Ends | None:
    def first(choices: Sequence[str]) -> str | None:
        return next((name for name in choices if name in present), None)

    if not (present := _ALL.intersection(names)):
        return None
    ports = tuple(filter(None, (first(_NEAR_PORTS), first(_FAR_PORTS))))
    if (src := first(SOURCE_NAMES)) and (dst := first(TARGET_NAMES)):
        return Ends(src, dst, ports, True) if ports and src in _NUMBERED else Ends(src, dst)
    if (src := first(PARENT_NAMES)) and (dst := first((*TARGET_NAMES, *_DEVICES, *_SUFFIXES[2:]))):
        return Ends(src, dst)
    if (src := first(_NEAR)) and (dst := first(_FAR)) and (ports or src not in _LIKE_NODES):
        return Ends(src, dst, ports, bool(ports) or dst not in _ONWARD)
    return None
