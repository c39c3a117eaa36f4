"""Files of events: JSON Lines, JSON arrays, or a table with an `op` column."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

from stream_dmst._formats.columns import SOURCE_NAMES, TARGET_NAMES
from stream_dmst._formats.costs import COST_NAMES
from stream_dmst._formats.header import having
from stream_dmst._formats.json_document import is_json, parse_json, without_comments
from stream_dmst._formats.json_stream import Found, JsonObjects
from stream_dmst._formats.limits import MAX_FILE_BYTES, MAX_LINKS, check_limit
from stream_dmst._formats.lookalikes import Lookalikes
from stream_dmst._formats.numbers import read_number
from stream_dmst._formats.problems import (
    FormatError,
    Warn,
    line_at,
    located,
    prefixed,
    print_warning,
    quoted,
)
from stream_dmst._formats.rows import Content, Row, Sheet, as_text
from stream_dmst._formats.table import Table
from stream_dmst._formats.table_reader import read_table
from stream_dmst._formats.text import display_name, streamed_content
from stream_dmst._formats.topology import FormatOptions
from stream_dmst._formats.values import PADDING, folded, truth
from stream_dmst._protocol import Event, Limits, Refusal
from stream_dmst._protocol.control import ANY_OPS, parse_any

_NAMES = ("src", "dst", "key", "node", "producer")
_COLUMNS = {
    "op": ("op",),
    "src": SOURCE_NAMES,
    "dst": TARGET_NAMES,
    "cost": COST_NAMES,
    "ts": ("ts", "timestamp", "time"),
    "backup_roots": ("backuproots",),
    **{name: (name,) for name in ("key", "node", "both", "ttl", "id", "producer", "n", "roots")},
}
_OP_FIELD = re.compile(r'"\s*op\s*"\s*:', re.IGNORECASE)
_JSON_LINE = re.compile(r'\s*+(\[?\s*+\{\s*("|$)|\[.*,\s*+\{\s*"|\[\s*+\]?\s*$)')
_TABLE_ROW = re.compile(rf"(^|[,;|\s])\"?({'|'.join(ANY_OPS)})\"?([,;|\s]|$)", re.IGNORECASE)
_HAS_OP = having(["op"])
_HEAD = 65_536
_DEFAULT_LIMITS, _DEFAULT_OPTIONS = Limits(), FormatOptions()
EVENT_FILE_OPTIONS = ("sheet", "decimal", "charset")
"""The `FormatOptions` that apply to a file of events."""


class Entry(NamedTuple):
    line: int
    group: int
    """A number that the events of one array share."""
    data: dict[str, Any]
    """The event as it would be published."""
    event: Event | Refusal
    """The checked event. Text that is not an event at all is a `Refusal` too."""
    ends_group: bool
    """False if the event's array may continue."""


def read_events(
    path: str | os.PathLike[str],
    options: FormatOptions = _DEFAULT_OPTIONS,
    limits: Limits = _DEFAULT_LIMITS,
    warn: Warn = print_warning,
) -> Iterator[Entry]:
    """The events of a file, or of standard input for `-`, as its lines arrive."""
    with streamed_content(path, options, warn) as lines:
        yield from parse_events(lines, display_name(path), options.decimal, limits, warn)


def parse_events(
    lines: Iterable[str] | Sheet,
    name: str,
    decimal: str | None = None,
    limits: Limits = _DEFAULT_LIMITS,
    warn: Warn = print_warning,
) -> Iterator[Entry]:
    """The events in the lines of the file `name`."""
    lookalikes = Lookalikes()
    if isinstance(lines, Sheet):
        values = _table_values(lines, name, decimal, prefixed(name, warn))
    else:
        values = _values(iter(lines), name, decimal, prefixed(name, warn))
    for line, group, value, ends_group in values:
        if isinstance(value, FormatError):
            yield Entry(line, group, {}, Refusal("malformed", str(value), ""), ends_group)
            continue
        data = _normalised(value)
        event = parse_any(data, limits)
        for warning in filter(None, map(lookalikes.check, _nodes_in(event))):
            warn(f"{name}: line {line}: {warning}")
        yield Entry(line, group, data, event, ends_group)


def holds_events(text: str) -> bool:
    """Whether a file is of events and not a topology."""
    head = text[:_HEAD]
    if not _OP_FIELD.search(text):
        return _is_event_table(head)
    if not is_json(text):  # but perhaps a title or a bad event comes first
        values = (found.value for found in JsonObjects(head.split("\n"), lambda message: None))
        return "op" in folded(next((value for value in values if isinstance(value, dict)), {}))
    try:
        document = parse_json(text)
    except FormatError:  # several values, or a damaged file
        return bool(_OP_FIELD.search(without_comments(head).lstrip()[:4096]))
    return not isinstance(document, dict) or "op" in folded(document)


def _values(lines: Iterator[str], name: str, decimal: str | None, warn: Warn) -> Iterable[Found]:
    head: list[str] = []
    size = 0
    for line in lines:
        head.append(line)
        if _JSON_LINE.match(line, 0, _HEAD):
            return JsonObjects(chain(head, lines), warn)
        if (size := size + len(line)) > MAX_FILE_BYTES or len(head) > MAX_LINKS:
            with located(name):  # a table is read whole
                check_limit(size, MAX_FILE_BYTES, "bytes")
                check_limit(len(head), MAX_LINKS, "lines")
    return _table_values("\n".join(head), name, decimal, warn)


def _table_values(content: Content, name: str, decimal: str | None, warn: Warn) -> Iterable[Found]:
    text = without_comments(as_text(content))
    if not (first := re.search(r"\S.*", text)):
        return ()
    with located(name):
        table = read_table(content, _HAS_OP, warn)
        if not table.header:
            raise FormatError(
                f"line {line_at(text, first.start())}: expected events, as JSON objects or under "
                f"a header with an op column, not {quoted(first[0])}"
            )
        return _rows(table, decimal)


def _is_event_table(head: str) -> bool:
    if is_json(head) or not any(map(_TABLE_ROW.search, head.split("\n", 100)[:100])):
        return False
    try:
        table = read_table("\n".join(head.split("\n", 100)[:100]), _HAS_OP, lambda message: None)
        column = table.column(["op"])
    except FormatError:
        return False
    return any(row.cell(column).lower() in ANY_OPS for row in table.rows())


def _rows(table: Table, decimal: str | None) -> Iterator[Found]:
    columns = {field: table.column(headings) for field, headings in _COLUMNS.items()}
    readers: dict[str, Callable[[str], object]] = {
        "both": lambda text: truth(text, "both"),
        "n": lambda text: read_number(text, "n"),
        **dict.fromkeys(("roots", "backup_roots"), _listed_names),
    }
    for field in ("cost", "ttl", "ts"):
        if (column := columns[field]) is not None:
            readers[field] = table.number_reader(table.columns[column], field, decimal)
    unused = [name for at, name in enumerate(table.names) if name and at not in columns.values()]
    if unused:
        table.warn(f"columns that are not used: {', '.join(unused)}")

    def read_row(row: Row) -> dict[str, Any] | FormatError:
        try:
            return {
                field: readers.get(field, str)(row.cell(column))
                for field, column in columns.items()
                if row.cell(column)
            }
        except FormatError as error:
            return error

    return (Found(row.line, row.line, read_row(row)) for row in table.rows())


def _listed_names(cell: str) -> list[str]:
    return [name.strip() for name in re.split("[;|]", cell)]


def _nodes_in(event: Event | Refusal) -> list[str]:
    if isinstance(event, Refusal):
        return []
    if "node" in event.fields:
        return [event.fields["node"]]
    return [node for link in event.links for node in link[:2]]


def _normalised(record: dict[str, Any]) -> dict[str, Any]:
    data = _trimmed(record)
    if isinstance(links := data.get("links"), list):
        data["links"] = [_trimmed(link) if isinstance(link, dict) else link for link in links]
    return data


def _trimmed(record: dict[str, Any]) -> dict[str, Any]:
    data = folded(record)
    for field in _NAMES:
        if isinstance(name := data.get(field), str):
            data[field] = name.strip(PADDING)
    return data
