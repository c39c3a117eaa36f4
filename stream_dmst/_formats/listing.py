"""Records held by column, which is lean, and lets a rule look at all of a field's values."""

import re
from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import compress
from typing import Any, TypeVar

from stream_dmst._formats.limits import MAX_LINKS, MAX_VALUES, check_limit
from stream_dmst._formats.numbers import ambiguous, is_ambiguous, read_number, shown_decimal
from stream_dmst._formats.problems import FormatError, Warn, located

BLANK = (None, "")
_UNIT = re.compile(r"\([^(]*\)|\[[^\[]*\]")
Value = TypeVar("Value")


def column_names(headings: Iterable[str]) -> list[str]:
    """Headings without their case, spacing, punctuation and unit."""
    return [re.sub(r"[\W_]", "", _UNIT.sub("", heading)).casefold() for heading in headings]


class Listing:
    """The rows of a table, or the edges of a graph. `where` words a record's number."""

    delimiter = ","
    is_table = False

    def __init__(self, warn: Warn, where: str = "line {}") -> None:
        self.warn, self._where = warn, where
        self.headings: list[str] = []
        self.names: list[str] = []
        self.columns: list[list[Any]] = []
        self.numbers = array("q")
        self._by_heading: dict[str, list[Any]] = {}

    def __len__(self) -> int:
        return len(self.numbers)

    def place(self, index: int) -> str:
        return self._where.format(self.numbers[index])

    def add(self, number: int, record: Mapping[str, Any]) -> None:
        """Add a record whose fields may differ from the others'."""
        if record.keys() != self._by_heading.keys():
            for heading in record:
                if heading not in self._by_heading:
                    self.check_size(len(self), len(self.columns) + 1)
                    self.columns.append(self._by_heading.setdefault(heading, [None] * len(self)))
                    self.headings.append(heading)
                    self.names += column_names([heading])
        for heading, column in self._by_heading.items():
            column.append(record.get(heading))
        self.numbers.append(number)
        if not len(self.numbers) % 1024:
            self.check_size(len(self), len(self.columns))

    @staticmethod
    def check_size(records: int, fields: int) -> None:
        check_limit(records, MAX_LINKS, "links")
        check_limit(records * fields, MAX_VALUES, "values")

    def keep(self, wanted: Sequence[object]) -> None:
        for column in self.columns:
            column[:] = compress(column, wanted)
        self.numbers = array("q", compress(self.numbers, wanted))

    def column(self, names: Iterable[str]) -> int | None:
        """The column with the earliest of these names."""
        name = next((name for name in names if name in self.names), None)
        if name is None:
            return None
        if self.names.count(name) == 1:
            return self.names.index(name)
        return self._among_namesakes(name)

    def _among_namesakes(self, name: str) -> int:
        return (self.headings if name in self.headings else self.names).index(name)

    def read(self, values: Sequence[Any], convert: Callable[[Any], Value]) -> list[Value]:
        """Convert a column's values, so that an error names its place."""
        converted: list[Value] = []
        try:
            converted.extend(map(convert, values))
        except FormatError as error:
            raise FormatError(f"{self.place(len(converted))}: {error}") from None
        return converted

    def number_reader(
        self, values: Sequence[Any], what: str, decimal: str | None
    ) -> Callable[[Any], float]:
        """A reader for one column, whose values together show which mark is the decimal one."""
        texts = {text: _uncommented(text) for text in values if isinstance(text, str)}
        shown = {decimal} if decimal else shown_decimal(texts.values())
        settled = next(iter(shown)) if len(shown) == 1 else None
        # Semicolons are what spreadsheets use where the comma is the decimal mark.
        usual, usual_mark = ("comma", ",") if self.delimiter == ";" else ("point", ".")

        doubtful = [] if settled else [cell for cell, text in texts.items() if is_ambiguous(text)]
        for cell in doubtful:
            if shown or usual_mark not in texts[cell]:
                with located(self.place(values.index(cell))):
                    raise ambiguous(texts[cell], what)
        if doubtful and self.delimiter not in ",;":
            place, doubt = self.place(values.index(doubtful[0])), texts[doubtful[0]]
            self.warn(f"{place}: assuming a decimal point: {ambiguous(doubt, what)}")
        of_text = cache(lambda text: read_number(_uncommented(text), what, settled or usual))
        return lambda value: of_text(value) if isinstance(value, str) else read_number(value, what)


def _uncommented(text: str) -> str:
    return text.partition(" #")[0]
