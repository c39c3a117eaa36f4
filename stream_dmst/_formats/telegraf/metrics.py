"""Metrics as Telegraf writes them, in line protocol or JSON, and gnmic's events."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from stream_dmst._formats.json_document import is_json, nested, parse_json
from stream_dmst._formats.problems import FormatError, quoted
from stream_dmst._formats.values import folded

_NAME = r"(?:[^\\ ,=\n]|\\.)++"
_VALUE = r'"(?:[^"\\]|\\.)*+"|[^ ,"\n]++'
_PAIR = re.compile(rf"({_NAME})=({_VALUE})", re.DOTALL)
_TAG = re.compile(rf",({_NAME})=((?:[^\\ ,\n]|\\.)*+)")
_LINE = re.compile(
    rf"[ \t]*+(?:\#.*|(?:[^\\ ,\n]|\\.)++(?P<tags>(?:[^\\ \n]|\\.)*+) ++"
    rf"(?P<fields>{_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+)"
    r"(?: ++(?P<time>-?\d{1,20}))?)?[ \t]*+$|(?P<bad>.+)",
    re.MULTILINE,
)
_ESCAPE = re.compile(r"\\([ ,=])")
_PATH_KEY = re.compile(r"([\w-]{0,64})\[([\w-]+)=([^\[\]]*)\]")


class Metric(NamedTuple):
    tags: dict[str, Any]
    fields: dict[str, Any]
    time: object


def read_metrics(text: str) -> Iterator[Metric | FormatError]:
    return _json_metrics(text) if is_json(text) else _line_metrics(text)


def _line_metrics(text: str) -> Iterator[Metric | FormatError]:
    for line in _LINE.finditer(text):
        if line["bad"]:
            yield FormatError(f"not Influx line protocol: {quoted(line['bad'])}")
        elif line["fields"]:
            tags = {name: _ESCAPE.sub(r"\1", value) for name, value in _TAG.findall(line["tags"])}
            fields = {name: value.strip('"') for name, value in _PAIR.findall(line["fields"])}
            yield Metric(tags, fields, line["time"])


def _json_metrics(text: str) -> Iterator[Metric | FormatError]:
    try:
        documents = [parse_json(text)]
    except FormatError as whole:
        try:
            documents = [parse_json(line) for line in text.split("\n") if line.strip()]
        except FormatError:
            raise whole from None
    for document in documents:
        batch = document if isinstance(document, list) else folded(document).get("metrics")
        for record in batch if isinstance(batch, list) else [document]:
            yield from _in_record(folded(record) if isinstance(record, dict) else {})


def _in_record(record: dict[str, Any]) -> Iterator[Metric | FormatError]:
    tags, time = nested(record, "tags"), record.get("timestamp")
    deletes = record["deletes"] if isinstance(record.get("deletes"), list) else []
    # gNMI applies a notification's deletes first. They take the form that Telegraf gives them.
    for path in map(str, deletes):
        keys = {f"{element}_{key}": value for element, key, value in _PATH_KEY.findall(path)}
        bare = _PATH_KEY.sub(r"\1", path)
        yield Metric(tags | keys | {"path": bare}, {"operation": "delete"}, time)
    if fields := nested(record, "fields") or nested(record, "values"):
        yield Metric(tags, fields, time)
    elif not deletes:
        yield FormatError("a metric must be an object with 'fields', or as from gnmic, 'values'")
