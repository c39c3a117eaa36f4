"""Comparing the names of ports, which a device and its neighbour may spell differently."""

import re
from functools import lru_cache

from stream_dmst._formats.states import is_placeholder

# Each may be cut short. A short form that fits several belongs to the earliest.
_SPELLINGS = (
    ("ethernet",),
    ("gigabitethernet", "gige", "ge"),
    ("fastethernet", "fe"),
    ("tengigabitethernet", "tengige", "xgigabitethernet", "xge"),
    ("twogigabitethernet",),
    ("twentyfivegigabitethernet", "twentyfivegige"),
    ("fortygigabitethernet", "fortygige"),
    ("hundredgigabitethernet", "hundredgige"),
    ("management", "mgmt"),
)
_FULL_NAMES = {
    spelling[:length]: spellings[0]
    for spellings in reversed(_SPELLINGS)
    for spelling in spellings
    for length in range(1 if spelling[0] in "efg" else 2, len(spelling) + 1)
} | {"port": ""}
_PARTS = re.compile(r"(\D*)(.*)", re.DOTALL)
_SUBINTERFACE = re.compile(r"(?<=\d)\.0$|(?<=/\d)\.\d+$|(?<=/\d\d)\.\d+$")
# A device may announce the same address on all its ports.
_MAC = re.compile(r"([0-9a-f]{2}[:-]){5}[0-9a-f]{2}|([0-9a-f]{4}[.-]){2}[0-9a-f]{4}")
_DESCRIPTION = re.compile(r"\D*|.*[^\W\d]\s+[^\W\d].*")


@lru_cache(2**14)
def port_id(name: str) -> str:
    """The same text for `Gi0/1` and `GigabitEthernet 0/1`. Empty if the name tells no port."""
    name = name.casefold()
    if is_placeholder(name) or _MAC.fullmatch(name):
        return ""
    kind, number = _split(_SUBINTERFACE.sub("", name))
    return _FULL_NAMES.get(kind, kind) + number if number else kind


def may_be_same(reported: str, own: str) -> bool:
    """Whether a neighbour's name for a port may mean the port that its device calls `own`."""
    if not port_id(reported) or not port_id(own):
        return True
    (kind, number), (own_kind, own_number) = _split(port_id(reported)), _split(port_id(own))
    if number == own_number and (kind[:1] in ("", own_kind[:1]) if number else kind == own_kind):
        return True
    # An ifIndex such as 513 or 10101 is longer than the number on a front panel.
    is_longer = len(reported) > max(2, len(port_id(own)))
    is_index = reported.isdigit() and (is_longer or not port_id(own).isdigit())
    return is_index or bool(_DESCRIPTION.fullmatch(reported) and not _DESCRIPTION.fullmatch(own))


def _split(name: str) -> tuple[str, str]:
    parts = _PARTS.match(name)
    assert parts
    return re.sub(r"[\s_-]", "", parts[1]), "".join(parts[2].split())
