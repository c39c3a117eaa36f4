"""Which column or attribute is the cost, and reading it."""

import math
import re
from collections.abc import Collection, Sequence
from typing import Any

from dmst_core._links import MAX_COST
from stream_dmst._formats.listing import BLANK, Listing, column_names
from stream_dmst._formats.numbers import readings
from stream_dmst._formats.problems import FormatError, quoted
from stream_dmst._formats.values import link_cost

COST_NAMES = ("cost", "weight")
# The cost is the only one that holds numbers, in the first group that has any.
_MEASURES = (
    ("metric", "distance", "dist", "length", "latency", "delay", "etx", "w"),
    ("value", "rtt", "igpmetric", "ospfcost", "linkcost", "pathcost"),
)
_REVERSE = ("reverse{}", "{}reverse", "rev{}", "{}rev", "back{}", "{}back", "return{}", "in{}")
_NO_MEASURE = re.compile(r"(.*id|key|.*index|.*port|.*time(stamp)?|ts|.*label|name)")
_INFINITE = re.compile(r"\+?(inf|infinite|infinity|∞)", re.IGNORECASE)
_WITH_UNIT = re.compile(r"([-+]?[\d.,]*\d)\s*([^\W\d]{1,10}(?:/s)?|%)")
_SCALES: tuple[dict[str, float], ...] = (  # to metres, and to milliseconds
    {"m": 1, "km": 1000, "cm": 0.01, "mi": 1609.344, "ft": 0.3048, "in": 0.0254},
    {"ms": 1, "s": 1000, "us": 0.001, "μs": 0.001, "ns": 0.000001},
)
_SHORT_UNITS = {
    "meters": "m",
    "kilometers": "km",
    "centimeters": "cm",
    "miles": "mi",
    "feet": "ft",
    "inches": "in",
}
_PLAIN = b"0123456789.eE+-\n"
_SAMPLE = 100


def cost_column(links: Listing, chosen: str | None) -> int | None:
    if chosen:
        return _chosen_column(links, chosen)
    if (column := links.column(COST_NAMES)) is not None:
        return column
    for group in _MEASURES:
        named = (at for at, name in enumerate(links.names) if name in group)
        measures = [at for at in named if any(map(_is_measure, links.columns[at]))]
        if len(measures) > 1:
            choices = " or ".join(links.names[at] for at in measures)
            raise FormatError(f"the cost could be {choices}; choose with --cost")
        if measures:
            return measures[0]
    # So that `4-5 ms` is an error. A graph's attribute of such a name may well be a word.
    return links.column(_MEASURES[0]) if links.is_table else None


def _chosen_column(links: Listing, chosen: str) -> int | None:
    if chosen in links.headings:
        return links.headings.index(chosen)
    if (column := links.column(column_names([chosen]))) is not None or not links.headings:
        return column
    if links.is_table:
        raise FormatError(
            f"there is no column {quoted(chosen)}; the columns are: {', '.join(links.headings)}"
        )
    present = sorted(set(links.headings) - {"source", "target"})
    raise FormatError(
        f"no link has the attribute {quoted(chosen)}; "
        f"they have: {', '.join(present[:20]) or 'none'}"
    )


def reverse_column(links: Listing, cost: int | None) -> int | None:
    """The cost of the way back, such as olsrd2's `in_cost` or pgRouting's `reverse_cost`."""
    name = links.names[cost] if cost is not None and links.names else None
    return links.column(pattern.format(name) for pattern in _REVERSE) if name else None


def read_costs(
    links: Listing, column: int, decimal: str | None, *, optional: bool, unused: Collection[int]
) -> list[Any]:
    """Each is infinite where the link is `unused`, and None where an `optional` one is blank."""
    values = links.columns[column]
    for index in unused:
        values[index] = math.inf
    units = links.column([links.names[column] + "unit"]) if links.names else None
    if units is None and (costs := _plain_costs(values, decimal)) is not None:
        return costs
    scales: Sequence[float] = ()
    if links.headings:
        values, scales = _without_units(links, column, units)
    number = links.number_reader(values, "the cost", decimal)
    is_renamed = links.names and links.names[column] != "cost"
    source = f" (under {quoted(links.headings[column])})" if is_renamed else ""

    def read(value: Any) -> float | None:
        if optional and value in BLANK:
            return None
        try:
            return link_cost(number(value))
        except FormatError as error:
            if _INFINITE.fullmatch(str(value).strip()):
                return math.inf
            raise FormatError(f"{error}{source}") from None

    costs = links.read(values, read)
    return links.read(list(zip(costs, scales, strict=True)), _scaled) if scales else costs


def warn_of_unused_number(links: Listing, used: Collection[int | None]) -> None:
    """For a file in which every link costs 1."""
    for at, heading in enumerate(links.headings):
        if at in used or not heading or _NO_MEASURE.fullmatch(links.names[at]):
            continue
        values = [value for value in links.columns[at][:_SAMPLE] if value not in BLANK]
        if set(map(str, values)) - {"1", "1.0"} and _is_measure(values[0]):
            links.warn(f"every link costs 1; --cost {quoted(heading)} would use that number")
            return


def _is_measure(value: object) -> bool:
    if isinstance(value, str):
        return bool(readings(value.partition(" #")[0]) or _WITH_UNIT.fullmatch(value))
    return type(value) in (int, float)


def _plain_costs(values: list[Any], decimal: str | None) -> list[Any] | None:
    """At speed, a column of numbers that Python reads as they were meant."""
    try:
        text = "\n".join(values).encode()
        if decimal == "comma" or text.translate(None, _PLAIN):
            return None
        costs = list(map(float, values))
    except (TypeError, ValueError):
        return None
    shows_point = (len(readings(value)) == 1 for value in values if "." in value)
    if not (decimal or b"." not in text or any(shows_point)):
        return None
    if costs and not -MAX_COST <= min(costs) <= max(costs) <= MAX_COST:
        return None
    if not any(map(float.is_integer, costs)):
        return costs
    return [int(cost) if cost.is_integer() else cost for cost in costs]


def _without_units(
    links: Listing, column: int, own: int | None
) -> tuple[list[Any], Sequence[float]]:
    """The bare numbers, and if their units differ, what brings each to the common one.

    A unit follows its number or, as in NetBox, has a column of its `own`.
    """
    values = list(links.columns[column])
    units = [""] * len(values) if own is None else [str(u or "") for u in links.columns[own]]
    for index, value in enumerate(values):
        if not _is_measure(value) or value == math.inf:
            units[index] = "?"
        elif isinstance(value, str) and (found := _WITH_UNIT.fullmatch(value)):
            values[index], units[index] = found.groups()
    units = [_SHORT_UNITS.get(unit.casefold(), unit.casefold()) for unit in units]
    if len(kinds := set(units) - {"?"}) < 2:
        return values, ()
    if scale := next((scale for scale in _SCALES if kinds <= scale.keys()), None):
        return values, [scale.get(unit, 1) for unit in units]
    listed = " and ".join(quoted(unit) if unit else "none" for unit in sorted(kinds)[:3])
    raise FormatError(f"the costs under {quoted(links.headings[column])} mix the units {listed}")


def _scaled(pair: tuple[float | None, float]) -> float | None:
    cost, scale = pair
    return cost if cost is None or cost == math.inf else link_cost(round(cost * scale, 9))
