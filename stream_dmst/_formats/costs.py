"""Which column or attribute is the cost, and reading it."""

import math
import re
from collections.abc import Collection, Sequence
from typing import Any

from dmst_core._links import MAX_COST
from stream_dmst._formats.listing import BLANK, NO_RESULT, Listing
from stream_dmst._formats.numbers import readings
from stream_dmst._formats.problems import FormatError, quoted
from stream_dmst._formats.topology import FormatOptions
from stream_dmst._formats.values import link_cost

COST_NAMES = ("cost", "weight")
# The cost is the only one that holds numbers, in the first group that has any.
_MEASURES = (
    ("metric", "distance", "dist", "length", "latency", "delay", "etx", "w"),
    ("value", "rtt", "igpmetric", "ospfcost", "linkcost", "pathcost"),
)
_REVERSE = ("reverse{}", "{}reverse", "rev{}", "{}rev", "back{}", "{}back", "return{}", "in{}")
_NO_MEASURE = re.compile(r"(.*id|key|.*index|.*port.?|.*time(stamp)?|ts|.+label|name|vlan|mtu)")
# Measures for which a higher value is better.
_SIGNAL = re.compile(r".*(snr|sinr|rssi|rsrp|rsrq|signal|rxpower).*")
_QUALITY = re.compile(
    r".*(speed|bandwidth|capacity|throughput|quality|reliability|(bit|data|tx|rx)rate|bps).*"
    r"|bw|lqi?|nlq|.*tq|pdr|prr"
)
_BEST_SIGNAL = 100  # dB
_INFINITE = re.compile(r"\+?(inf|infinite|infinity|∞)", re.IGNORECASE)
_WITH_UNIT = re.compile(r"([-+]?[\d.,]*\d)\s*([^\W\d]{1,10}(?:/s)?|%)")
_SCALES: tuple[dict[str, float], ...] = (  # to metres, and to milliseconds
    {"m": 1, "km": 1000, "cm": 0.01, "mi": 1609.344, "ft": 0.3048, "in": 0.0254},
    {"ms": 1, "s": 1000, "us": 0.001, "μs": 0.001, "ns": 0.000001},
)
_SPEEDS = {  # to Gbit/s
    prefix + unit: scale
    for prefix, scale in (("k", 1e-6), ("m", 1e-3), ("g", 1), ("t", 1e3))
    for unit in ("", "b", "bps", "b/s", "bit", "bit/s", "be")
}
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
        return links.named(chosen)
    if (column := links.column(COST_NAMES)) is not None:
        return column
    for group in _MEASURES:
        named = (at for at, name in enumerate(links.names) if name in group)
        measures = [at for at in named if any(map(is_measure, links.columns[at]))]
        if len(measures) > 1:
            choices = " or ".join(links.names[at] for at in measures)
            flags = " or ".join(f"--cost {quoted(links.headings[at])}" for at in measures)
            raise FormatError(f"the cost could be {choices}; choose with {flags}")
        if measures:
            return measures[0]
    # So that `4-5 ms` is an error. A graph's attribute of such a name may be a word.
    return links.column(_MEASURES[0]) if links.is_table else None


def reverse_column(links: Listing, cost: int | None) -> int | None:
    """The cost of the way back, such as olsrd2's `in_cost` or pgRouting's `reverse_cost`."""
    name = links.names[cost] if cost is not None and links.names else None
    return links.column(pattern.format(name) for pattern in _REVERSE) if name else None


def read_costs(
    links: Listing, column: int, options: FormatOptions, *, optional: bool, unused: Collection[int]
) -> list[Any]:
    """Each cost is infinite where the link is `unused`, and None if `optional` and blank."""
    values = links.columns[links.with_results(column)]
    for index in unused:
        values[index] = math.inf
    numbers = _read_numbers(links, column, options, optional)
    if options.quality or options.signal:
        return links.read(numbers, _from_quality if options.quality else _from_signal)
    return numbers


def fill_missing_costs(links: Listing, costs: list[Any], options: FormatOptions) -> None:
    if missing := costs.count(None):
        known = [cost for cost in costs if cost not in (None, math.inf)]
        # A link of unknown quality must not be preferred.
        usual = max(known) if known and (options.quality or options.signal) else 1
        if known:
            links.warn(
                f"{links.place(costs.index(None))}: no cost, so it costs {usual:g} "
                f"({missing} of {len(costs)} links have none)"
            )
        costs[:] = (usual if cost is None else cost for cost in costs)


def describe_cost(
    links: Listing, column: int | None, reverse: int | None, options: FormatOptions
) -> str:
    if column is None:
        return "cost 1 for every link"
    source = quoted(links.headings[column]) if links.headings else "in column 3"
    formula = "1 / " if options.quality else f"{_BEST_SIGNAL} - " if options.signal else ""
    back = "" if reverse is None else f", and {quoted(links.headings[reverse])} back"
    return f"cost {formula}{source}{back}"


def advise_on_costs(
    links: Listing,
    column: int | None,
    costs: list[Any],
    options: FormatOptions,
    used: Collection[int | None],
) -> None:
    """Warn if the costs would choose the worst links, or are all 1 beside an unused measure."""
    if column is not None and options.cost and (flag := flag_if_higher_is_better(links, column)):
        links.warn(f"--cost prefers the lowest values; for the highest, give {flag}")
    if options.measure or not all(cost in (1, math.inf) for cost in costs):
        return
    unused = []
    for at, heading in enumerate(links.headings):
        if at not in (*used, column) and heading and not _NO_MEASURE.fullmatch(links.names[at]):
            values = [value for value in links.columns[at][:_SAMPLE] if value not in BLANK]
            if set(map(str, values)) - {"1", "1.0"} and is_measure(values[0]):
                unused.append(at)
    if flag := next(filter(None, (flag_if_higher_is_better(links, at) for at in unused)), None):
        links.warn(f"every link costs 1; {flag} would prefer the highest values")
    elif unused:
        heading = quoted(links.headings[unused[0]])
        links.warn(
            f"every link costs 1; --cost {heading} would use that number if lower is better, "
            f"and --quality {heading} if higher is better"
        )


def flag_if_higher_is_better(links: Listing, column: int) -> str | None:
    """The flag for a column whose heading or unit shows a speed, a quality or a signal."""
    heading, name = links.headings[column], links.names[column]
    first = next((str(value) for value in links.columns[column] if value not in BLANK), "")
    unit = found[2] if (found := _WITH_UNIT.fullmatch(first)) else ""
    if _SIGNAL.fullmatch(name):
        return f"--signal {quoted(heading)}"
    if _QUALITY.fullmatch(name) or unit == "G" or (len(unit) > 2 and unit.lower() in _SPEEDS):
        return f"--quality {quoted(heading)}"
    return None


def _from_quality(quality: float | None) -> float | None:
    if quality is None or quality == math.inf:
        return quality
    if quality < 0:
        raise FormatError(f"the quality {quality} is negative; for decibels, give --signal")
    return link_cost(1 / quality) if quality else math.inf


def _from_signal(decibels: float | None) -> float | None:
    if decibels is None or decibels == math.inf:
        return decibels
    if decibels > _BEST_SIGNAL:
        raise FormatError(f"the signal {decibels} is above {_BEST_SIGNAL} dB; give --quality")
    return link_cost(round(_BEST_SIGNAL - decibels, 9))


def _read_numbers(links: Listing, column: int, options: FormatOptions, optional: bool) -> list[Any]:
    values, decimal = links.columns[column], options.decimal
    units = links.column([links.names[column] + "unit"]) if links.names else None
    if units is None and (costs := _plain_costs(values, decimal)) is not None:
        return costs
    scales: Sequence[float] = ()
    if links.headings:
        values, scales = _without_units(links, column, units, are_speeds=bool(options.quality))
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


def is_measure(value: object) -> bool:
    if isinstance(value, str):
        is_number = readings(value.partition(" #")[0]) or _WITH_UNIT.fullmatch(value)
        return bool(is_number) or value == NO_RESULT
    return type(value) in (int, float)


def _plain_costs(values: list[Any], decimal: str | None) -> list[Any] | None:
    """The fast path: the column's numbers, if `float` reads each as it was meant."""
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
    links: Listing, column: int, own: int | None, *, are_speeds: bool
) -> tuple[list[Any], Sequence[float]]:
    """The bare numbers, and if their units differ, the factor from each to the common unit.

    A unit follows its number or, as in NetBox, has a column of its `own`.
    """
    values = list(links.columns[column])
    units = [""] * len(values) if own is None else [str(u or "") for u in links.columns[own]]
    for index, value in enumerate(values):
        if not is_measure(value) or value in (math.inf, 0, "0"):
            units[index] = "?"
        elif isinstance(value, str) and (found := _WITH_UNIT.fullmatch(value)):
            values[index], units[index] = found.groups()
    units = [_SHORT_UNITS.get(unit.casefold(), unit.casefold()) for unit in units]
    kinds = set(units) - {"?"}
    if are_speeds and kinds <= _SPEEDS.keys():
        return values, [_SPEEDS.get(unit, 1) for unit in units]
    if len(kinds) < 2:
        return values, ()
    if scale := next((scale for scale in _SCALES if kinds <= scale.keys()), None):
        return values, [scale.get(unit, 1) for unit in units]
    listed = " and ".join(quoted(unit) if unit else "none" for unit in sorted(kinds)[:3])
    raise FormatError(f"the costs under {quoted(links.headings[column])} mix the units {listed}")


def _scaled(pair: tuple[float | None, float]) -> float | None:
    cost, scale = pair
    return cost if cost is None or cost == math.inf else link_cost(round(cost * scale, 9))
