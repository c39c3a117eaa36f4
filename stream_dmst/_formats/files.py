"""Telling a topology file's format by its content, and reading it.

A new format is a module with a `Format`, listed here. A JSON one is then also a live source.
"""

import os
from typing import Any

from stream_dmst._common.collector import collector_paused
from stream_dmst._common.errors import UsageError
from stream_dmst._formats.builder import Builder, Format
from stream_dmst._formats.event_files import holds_events
from stream_dmst._formats.json_document import is_json, parse_json
from stream_dmst._formats.problems import FormatError, Warn, located, print_warning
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
from stream_dmst._formats.text import display_name, read_text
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


def read_topology(
    path: str | os.PathLike[str], options: FormatOptions = _DEFAULTS, warn: Warn = print_warning
) -> Topology:
    """Read a file, or standard input for `-`. `warn` hears of whatever had to be assumed."""
    return parse_topology(read_text(path, options.charset, warn), display_name(path), options, warn)


def parse_topology(
    text: str, name: str, options: FormatOptions = _DEFAULTS, warn: Warn = print_warning
) -> Topology:
    """Read text that came from the file `name`."""
    with located(name), collector_paused():
        form, document = _identify(text, options.format)
        _check_flags(form, options)
        builder = Builder(options, lambda message: warn(f"{name}: {message}"), text)
        form.read(document, builder)
        if not builder.nodes:
            raise FormatError("it holds no nodes and no links")
        return builder.build()


def json_object(text: str) -> dict[str, Any]:
    document = parse_json(text)
    return {"links": document} if isinstance(document, list) else folded(document)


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
    document = json_object(text)
    for json_form in JSON_FORMATS:
        if json_form.recognises(document):
            return json_form, document
    raise FormatError(f"this JSON is none of: {', '.join(form.name for form in JSON_FORMATS)}")


def _check_flags(form: Format[Any], options: FormatOptions) -> None:
    for name in ("directed", "cost", "decimal", "channel"):
        value = getattr(options, name)
        if value is not None and name not in form.flags:
            flag = "undirected" if value is False else name
            raise UsageError(f"--{flag} does not apply to a {form.name} file")
