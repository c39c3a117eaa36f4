"""The benchmarks' tables, in Markdown."""

import math
from collections.abc import Iterable, Iterator, Sequence

Row = Sequence[str | float]


def figure(number: float) -> str:
    """A measured number with about three digits. NaN, for "not measured", is an empty cell."""
    if math.isnan(number):
        return ""
    size = abs(number)
    return f"{number:,.0f}" if size >= 100 else f"{number:.3g}" if size >= 1 else f"{number:.2g}"


def markdown(header: Row, rows: Iterable[Row]) -> str:
    return "\n".join(_lines(header, rows))


def print_table(header: Row, rows: Iterable[Row]) -> None:
    """Print each row as soon as it has been measured, and an empty line after the last."""
    for line in _lines(header, rows):
        print(line, flush=True)
    print(flush=True)


def _lines(header: Row, rows: Iterable[Row]) -> Iterator[str]:
    yield _line(header)
    yield _line(["---", *["--:"] * (len(header) - 1)])
    yield from map(_line, rows)


def _line(row: Row) -> str:
    return f"| {' | '.join(cell if isinstance(cell, str) else figure(cell) for cell in row)} |"
