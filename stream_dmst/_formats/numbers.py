"""Numbers as people write them: with a decimal point or comma, and with grouped thousands."""

import math
import re
from collections.abc import Iterable

from stream_dmst._formats.problems import FormatError, quoted

_LONGEST = 100
_SPACING = "' \u00a0\u2009\u202f\u2019"


def _spelling(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{grouping}{_SPACING}]\d{{3}})+)"
    fraction = rf"[{decimal}]\d"
    return re.compile(rf"[+-]?({whole}({fraction}*)?|{fraction}+)([eE][+-]?\d+)?", re.ASCII)


_SPELLINGS = {"point": _spelling(".", ","), "comma": _spelling(",", ".")}
_TO_PYTHON = {
    "point": str.maketrans("", "", "," + _SPACING),
    "comma": str.maketrans(",", ".", "." + _SPACING),
}


class StoredNumber(str):
    """The text of a workbook's numeric cell. Its point is always the decimal mark."""

    __slots__ = ()


def readings(text: str) -> dict[str, float]:
    """What `text` means with a decimal `point` and with a decimal `comma`, where it is a number."""
    text = text.strip().replace("\u2212", "-")
    if len(text) > _LONGEST:
        return {}
    if text.isascii() and text.isdigit():
        return dict.fromkeys(_SPELLINGS, int(text))
    return {
        decimal: _whole_if_it_can_be(float(text.translate(_TO_PYTHON[decimal])))
        for decimal, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def _whole_if_it_can_be(number: float) -> float:
    """`2.00` as the integer 2, so that a spreadsheet's number format changes no sum."""
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def is_ambiguous(text: str) -> bool:
    return len(set(readings(text).values())) > 1


def shown_decimal(column: Iterable[str]) -> set[str]:
    """The decimal marks that a column's values show. `0.5` shows one, and `1.500` does not."""
    return {next(iter(found)) for text in set(column) if len(found := readings(text)) == 1}


def read_number(value: object, what: str, decimal: str | None = None) -> float:
    """A finite number. `decimal` decides `1,234`; without it, only `1.234` has a default."""
    if isinstance(value, str):
        found = readings(value)
        if len(set(found.values())) > 1:
            if decimal is None and "," in value:
                raise ambiguous(value, what)
            return found[decimal or "point"]
        value = next(iter(found.values()), value)
    if type(value) is int or (isinstance(value, float) and math.isfinite(value)):
        return value
    if value is None or value == "":
        raise FormatError(f"{what} is missing")
    raise FormatError(f"{what} must be a finite number, not {quoted(value)}")


def ambiguous(text: str, what: str) -> FormatError:
    small, large = sorted(readings(text).values(), key=abs)
    return FormatError(
        f"{what} {quoted(text)} could be {small:g} or {large:g}; "
        "choose with --decimal point or --decimal comma"
    )
