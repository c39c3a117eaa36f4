"""Records stored by column. That saves memory, and lets a rule see all values of a field."""

import re
import unicodedata
from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import compress
from typing import Any, TypeVar

from stream_dmst._formats.limits import MAX_LINKS, MAX_VALUES, check_limit
from stream_dmst._formats.numbers import (
    StoredNumber,
    ambiguous,
    is_ambiguous,
    read_number,
    shown_decimal,
)
from stream_dmst._formats.problems import FormatError, Warn, located, quoted

BLANK = (None, "")
NO_RESULT = "=?"
"""The text of a workbook's formula that has no stored result."""
_UNIT = re.compile(r"\([^(]*\)|\[[^\[]*\]")
Value = TypeVar("Value")


def column_names(headings: Iterable[str]) -> list[str]:
    """Headings without their case, spacing, punctuation and unit."""
    plain = (unicodedata.normalize("NFKC", heading) for heading in headings)
    return [re.sub(r"[\W_]", "", _UNIT.sub("", heading)).casefold() for heading in plain]


def without_number(heading: str) -> tuple[str, int]:
    """`Port#2` is the second column that is called `Port`. The number is 0 if there is none."""
    found = re.fullmatch(r"(.+)#(\d{1,4})", heading)
    return column_names([found[1] if found else heading])[0], int(found[2]) if found else 0


class Listing:
    """The rows of a table, or the edges of a graph. `where` formats a record's number."""

    delimiter = ","
    is_table = False
    has_formulas = False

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

    def select(self, indexes: Sequence[int]) -> None:
        """Keep these records. An index may repeat."""
        for column in self.columns:
            column[:] = [column[index] for index in indexes]
        self.numbers = array("q", [self.numbers[index] for index in indexes])

    def texts(self, column: int | None) -> list[str]:
        if column is None:
            return [""] * len(self)
        return ["" if value is None else str(value).strip() for value in self.columns[column]]

    def named(self, heading: str) -> int:
        """The column that a flag names."""
        if self.headings.count(heading) == 1:
            return self.with_results(self.headings.index(heading))
        name, nth = without_number(heading)
        same = [at for at, other in enumerate(self.names) if other == name]
        if 0 < nth <= len(same):
            return self.with_results(same[nth - 1])
        if (column := self.column(filter(None, column_names([heading])))) is not None:
            return column
        missing = "there is no column" if self.is_table else "no link has the attribute"
        raise FormatError(f"{missing} {quoted(heading)}; {self.list_headings()}")

    def list_headings(self) -> str:
        if self.is_table:
            return f"the columns are: {', '.join(filter(None, self.headings[:40]))}"
        return f"they have: {', '.join(sorted(self.headings)[:40])}"

    def with_results(self, column: int) -> int:
        """Returns the column, after checking that each of its formulas has a result."""
        if self.has_formulas and NO_RESULT in self.columns[column]:
            raise FormatError(
                f"{self.place(self.columns[column].index(NO_RESULT))}: the formula in column "
                f"{column + 1} has no stored result; open the workbook in a spreadsheet program "
                "and save it"
            )
        return column

    def column(self, names: Iterable[str]) -> int | None:
        """The column with the earliest of these names."""
        name = next((name for name in names if name in self.names), None)
        if name is None:
            return None
        if self.names.count(name) == 1:
            return self.with_results(self.names.index(name))
        return self._among_duplicates(name)

    def _among_duplicates(self, name: str) -> int:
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
        texts = {text: _uncommented(text) for text in values if type(text) is str}
        shown = {decimal} if decimal else shown_decimal(texts.values())
        known = next(iter(shown)) if len(shown) == 1 else None
        # Semicolons are what spreadsheets use where the comma is the decimal mark.
        usual, usual_mark = ("comma", ",") if self.delimiter == ";" else ("point", ".")

        unclear = [] if known else [cell for cell, text in texts.items() if is_ambiguous(text)]
        for cell in unclear:
            if shown or usual_mark not in texts[cell]:
                with located(self.place(values.index(cell))):
                    raise ambiguous(texts[cell], what)
        if unclear and self.delimiter not in ",;":
            place, example = self.place(values.index(unclear[0])), texts[unclear[0]]
            self.warn(f"{place}: assuming a decimal point: {ambiguous(example, what)}")
        of_text = cache(lambda text: read_number(_uncommented(text), what, known or usual))

        def read(value: Any) -> float:
            if isinstance(value, StoredNumber):
                return float(value)
            return of_text(value) if isinstance(value, str) else read_number(value, what)

        return read


def _uncommented(text: str) -> str:
    return text.partition(" #")[0]
