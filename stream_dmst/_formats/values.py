"""The checks on names, costs and fields that every reader shares."""

from collections.abc import Mapping
from typing import Any

from dmst_core._links import MAX_COST
from stream_dmst._formats.problems import FormatError, quoted
from stream_dmst._protocol.names import flaw_in_name

PADDING = " \t\n\u00a0\u2009\u202f\u3000\u200b\ufeff"


def node_name(value: object, what: str = "the node's id") -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is int:
        value = str(value)
    if value is None:
        raise FormatError(f"{what} is missing")
    if not isinstance(value, str):
        raise FormatError(f"{what} must be text or a whole number, not {quoted(value)}")
    name = value.strip(PADDING)
    if not name:
        raise FormatError(f"{what} is empty")
    if flaw := flaw_in_name(name):
        raise FormatError(f"{what} {quoted(name)} {flaw}")
    return name


def link_cost(cost: float) -> float:
    """The cost, checked for its range. A whole one becomes an `int`, so that sums are exact."""
    if not abs(cost) <= MAX_COST:
        raise FormatError(f"the cost {quoted(cost)} is not a number within 1e12 of zero")
    return int(cost) if cost == int(cost) else cost


def folded(record: object) -> dict[str, Any]:
    """A record's fields by their trimmed, lower-case names. A name in that form wins."""
    if not isinstance(record, Mapping):
        raise FormatError(f"expected an object, not {quoted(record)}")
    fields: dict[str, Any] = {}
    for name, value in record.items():
        plain = str(name).strip().lower()
        if plain == name or plain not in fields:
            fields[plain] = value
    return fields


def truth(value: object, what: str) -> bool:
    word = str(value).strip().lower()
    if word in ("true", "1", "1.0", "yes", "y"):
        return True
    if word in ("false", "0", "0.0", "no", "n", "", "none"):
        return False
    raise FormatError(f"{what} must be true or false, not {quoted(value)}")
