"""Parsing JSON topologies, and walking their lists so that an error names its place."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import count, repeat
from typing import Any

from stream_dmst._formats.limits import MAX_VALUES, check_limit, tracked
from stream_dmst._formats.problems import FormatError, quoted
from stream_dmst._formats.values import folded

# No JSON string spans lines, so a line that starts like this is never inside one.
_COMMENT_LINE = re.compile(r"^[ \t]*(#|//|```).*", re.MULTILINE)
_START = re.compile(r'\s*(\{\s*["}\']|\[\s*[\[{\]])')
_DEEPEST_FIELD = 4


def without_comments(text: str) -> str:
    return _COMMENT_LINE.sub("", text)


def is_json(text: str) -> bool:
    return bool(_START.match(without_comments(text[:65_536])))


def parse_json(text: str) -> Any:
    check_limit(sum(map(text.count, ",[{")), MAX_VALUES, "values")
    objects = text.count("{")
    ticks = tracked(repeat(None, objects), objects, "objects")

    def read_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        next(ticks)
        return _without_repeats(pairs)

    try:
        return json.loads(without_comments(text), object_pairs_hook=read_object)
    except json.JSONDecodeError as error:
        raise FormatError(
            f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
        ) from None
    except (RecursionError, ValueError) as error:
        raise problem_in(error) from None


def problem_in(error: Exception) -> FormatError:
    """The message for an error of the decoder that is not a syntax error."""
    if isinstance(error, FormatError):
        return error
    if isinstance(error, RecursionError):
        return FormatError("the JSON is nested too deeply")
    return FormatError("a number in the JSON has too many digits")


def each(document: dict[str, Any], name: str, read: Callable[[dict[str, Any]], object]) -> None:
    """Call `read` with the folded fields of each record in a list."""
    records = document.get(name)
    if not isinstance(records, list):
        raise FormatError(f"there is no {name!r} list")
    for index, record in enumerate(tracked(records, len(records), name)):
        try:
            read(folded(record))
        except FormatError as error:
            raise FormatError(f"{name}[{index}]: {error}") from None


def first_has(document: dict[str, Any], name: str, *fields: str) -> bool:
    """Whether the first record of a list has any of these fields."""
    records = document.get(name)
    if not isinstance(records, list) or not records or not isinstance(records[0], dict):
        return False
    return not folded(records[0]).keys().isdisjoint(fields)


def nested(record: dict[str, Any], name: str) -> dict[str, Any]:
    """The folded fields of an optional object."""
    return folded(record[name]) if isinstance(record.get(name), dict) else {}


def flattened(record: dict[str, Any]) -> dict[str, Any]:
    """A record's own fields, and those of its `properties`, `attributes` or `data`."""
    for name in ("properties", "attributes", "data"):
        if isinstance(record.get(name), dict):
            record = nested(record, name) | record
            del record[name]
    return record


def with_paths(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """A record's fields, with those of the objects inside it under names such as `a.device`."""
    fields: dict[str, Any] = {}
    for name, value in record.items():
        if isinstance(value, dict) and prefix.count(".") < _DEEPEST_FIELD:
            fields |= with_paths(value, f"{prefix}{name}.")
        else:
            fields[prefix + name] = value
    return fields


def named_fields(record: dict[str, Any], paths: Iterable[str]) -> dict[str, Any]:
    """The values at paths such as `data.source` or `ends.0.name`, if the record has them."""
    fields = {}
    for path in (path for path in paths if "." in path or "[" in path):
        value: Any = record
        for step in re.findall(r"[^.\[\]]+", path.lower()):
            if isinstance(value, list):
                value = dict(zip(map(str, count()), value, strict=False))
            value = folded(value).get(step) if isinstance(value, dict) else None
        if value is not None:
            fields[path.lower()] = value
    return fields


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise FormatError(f"an object has the field {quoted(name)} twice")
    return record


DECODER = json.JSONDecoder(object_pairs_hook=_without_repeats)
