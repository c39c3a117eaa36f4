"""The words for a link, a port or a node that works, that does not, or that is absent."""

import re

# IF-MIB's ifOperStatus, counted from 1. OpenConfig uses the same words.
_SNMP = ("up", "down", "testing", "unknown", "dormant", "notpresent", "lowerlayerdown")
_UP = (
    "up ready active connected online ok enabled enable operational inservice established full "
    "running live installed reachable true yes y on 1"
)
_DOWN = (
    "testing dormant notpresent notconnect notconnected disconnected disabled disable errdisabled "
    "inactive offline failed broken dead outofservice unreachable planned decommissioning "
    "decommissioned removed deleted false no n off 0"
)
_MEANINGS: dict[str, bool | None] = {
    **dict.fromkeys(_UP.split(), True),
    **dict.fromkeys(_DOWN.split(), False),
    "unknown": None,
}
_ABSENT = (
    "na nan none null nil unknown notadvertised notavailable notapplicable notconnected "
    "unconnected disconnected noneighbor noneighbour nodevice unused spare empty tbd tbc"
)
_PLACEHOLDERS = frozenset(_ABSENT.split())
# Cisco's IOS XE and XR, and Arista. Under these, whatever is not up or unknown is down.
_VENDORS = re.compile(r"ifoperstate|ifstate|imstate|intfoper")
OPERATIONAL = re.compile(
    r"(?:state|interface|if|port)*(?:oper(?:ational)?(?:status|state|st)|link(?:status|state))"
)
"""The `letters` of a field that holds an operational state."""
ADMINISTRATIVE = re.compile(r"(?:state|interface|if|port)*admin(?:status|state|st)")


def letters(text: str) -> str:
    return text.strip().lower().replace("_", "").replace("-", "").replace(" ", "")


def is_placeholder(text: str) -> bool:
    """Whether a cell such as `n/a` or `-` says that there is no device or port."""
    word = re.sub(r"[\W_]", "", text).lower()
    return word in _PLACEHOLDERS or not text.strip(" -?*.\N{EN DASH}\N{EM DASH}")


def is_up(state: object, *, snmp: bool = False) -> bool | None:
    """None if the device itself does not know. Raises `KeyError` for a word that is no state."""
    word = letters(str(state)).partition("(")[0].rpartition(":")[2]
    if number := re.fullmatch(r"(\d)(i|u|\.0)?", word):
        word = _SNMP[int(number[1]) - 1] if snmp and number[1] in "1234567" else number[1]
    if vendor := _VENDORS.match(word):
        return _MEANINGS.get(word[vendor.end() :], False)
    return False if word.endswith("down") else _MEANINGS[word.removeprefix("link")]
