"""Recognising a topology file's format by its content, and reading it.

A new format is a module with a `Format`, listed here. A JSON one is then also a live source.
"""

import os
import re
from typing import Any

from stream_dmst._common.collector import collector_paused
from stream_dmst._common.errors import UsageError
from stream_dmst._formats.builder import Builder, Format
from stream_dmst._formats.event_files import holds_events
from stream_dmst._formats.json_document import is_json, parse_json, without_comments
from stream_dmst._formats.problems import (
    FormatError,
    Warn,
    located,
    prefixed,
    print_info,
    print_warning,
    quoted,
)
from stream_dmst._formats.readers import (
    containerlab,
    edge_list,
    gml,
    graphml,
    k7,
    meshviewer,
    netjson,
    node_link,
    zigbee2mqtt,
)
from stream_dmst._formats.rows import Content, Sheet, as_text
from stream_dmst._formats.text import display_name, read_content
from stream_dmst._formats.topology import FormatOptions, Topology
from stream_dmst._formats.values import folded

# Each list is tried in order, so the formats that accept the most come last.
JSON_FORMATS = (
    netjson.FORMAT,
    meshviewer.FORMAT,
    zigbee2mqtt.FORMAT,
    containerlab.FORMAT,
    node_link.FORMAT,
)
TEXT_FORMATS = (graphml.FORMAT, gml.FORMAT, k7.FORMAT, *edge_list.FORMATS)
FORMATS: dict[str, Format[Any]] = {form.name: form for form in (*TEXT_FORMATS, *JSON_FORMATS)}
_DEFAULTS = FormatOptions()
_TWO_RECORDS = re.compile(r'\s*+\{(?!.*"(?i:links|edges)").*\}[ \t]*\n\s*\{')
_BETWEEN_RECORDS = re.compile(r"\}(?=[ \t]*\n\s*\{)")


def read_topology(
    path: str | os.PathLike[str],
    options: FormatOptions = _DEFAULTS,
    warn: Warn = print_warning,
    inform: Warn = print_info,
) -> Topology:
    """Read a file, or standard input for `-`.

    `warn` gets whatever had to be assumed, and `inform` one line on how the file was read.
    """
    content = read_content(path, options, warn)
    return parse_topology(content, display_name(path), options, warn, inform)


def parse_topology(
    content: Content,
    name: str,
    options: FormatOptions = _DEFAULTS,
    warn: Warn = print_warning,
    inform: Warn = print_info,
) -> Topology:
    """Read the content of the file `name`."""
    with located(name), collector_paused():
        text = as_text(content)
        form, document = _identify(text, options.format)
        for flag in options.flags(beyond=(*form.flags, "format", "sheet", "charset")):
            raise UsageError(f"{flag} does not apply to a {form.name} file")
        builder = Builder(options, prefixed(name, warn), text)
        if form not in edge_list.FORMATS:
            builder.reading.append(f"format {form.name}")
        elif isinstance(document := content, Sheet):
            builder.reading.append(f"sheet {quoted(document.name)}")
        form.read(document, builder)
        if not builder.nodes:
            builder.give_warnings()  # they say why
            raise FormatError("it holds no nodes and no links")
        topology = builder.build()
    inform(f"{name}: {builder.summary()}")
    return topology


def json_object(text: str) -> dict[str, Any]:
    document = parse_json(text)
    return {"links": document} if isinstance(document, list) else folded(document)


def _json_lines(text: str) -> dict[str, Any] | None:
    """Records, one on each line."""
    if not _TWO_RECORDS.match(text := without_comments(text)):
        return None
    return json_object(f"[{_BETWEEN_RECORDS.sub('},', text)}]")


def _identify(text: str, chosen: str | None) -> tuple[Format[Any], Any]:
    if chosen:
        form = FORMATS[chosen]
        return form, json_object(text) if form in JSON_FORMATS else text
    form = next(form for form in TEXT_FORMATS if form.recognises(text))
    if form not in edge_list.FORMATS:
        return form, text
    if holds_events(text):
        raise FormatError("it holds events, not a topology; `replay` and `send` read those")
    if not is_json(text):
        return form, text
    document = _json_lines(text) or json_object(text)
    return next(form for form in JSON_FORMATS if form.recognises(document)), document
