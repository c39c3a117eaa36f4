"""Live sources: another system's MQTT topic, read as events."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from stream_dmst._common.errors import UsageError
from stream_dmst._formats.builder import Builder
from stream_dmst._formats.files import JSON_FORMATS, json_object
from stream_dmst._formats.problems import (
    FormatError,
    Warn,
    prefixed,
    print_info,
    print_warning,
    quoted,
)
from stream_dmst._formats.readers import containerlab, zigbee2mqtt
from stream_dmst._formats.telegraf.interfaces import InterfaceStates
from stream_dmst._formats.telegraf.ports import read_ports
from stream_dmst._formats.text import decode_text
from stream_dmst._formats.topology import FormatOptions, Topology

_MAPS = {form.name: form for form in JSON_FORMATS if form is not containerlab.FORMAT}
SOURCE_FORMATS = (*_MAPS, "telegraf")
_LONGEST_LIFETIME = 1e9
Lifetime: TypeAlias = tuple[str, float]
"""A source's topic, or an empty one for every source, and the lifetime in seconds."""
Outcomes: TypeAlias = list[dict[str, Any] | FormatError]


class Maps:
    """Reads messages that are each a whole map."""

    def __init__(
        self,
        read: Callable[[dict[str, Any], Builder], None],
        options: FormatOptions,
        warn: Warn,
        inform: Warn,
    ) -> None:
        self._read, self._options, self._warn, self._inform = read, options, warn, inform
        self._reading: list[str] = []
        self._warnings: list[str] = []
        self.latest: Topology | None = None
        """The last map that was read. The daemon takes its labels, and clears it."""

    def read(self, text: str, now: float) -> Outcomes:
        if text.lstrip().startswith("["):  # otherwise an accidental `[]` would take every link down
            raise FormatError("expected a JSON object, not a list")
        warnings: list[str] = []
        builder = Builder(self._options, warnings.append)
        self._read(json_object(text), builder)
        self.latest = builder.build()
        if warnings and warnings != self._warnings:
            self._warn("; ".join(warnings[:5]))
        if builder.reading and builder.reading != self._reading:
            self._inform(builder.summary())
            self._reading = builder.reading
        self._warnings = warnings
        return [self.latest.replace_event()]


@dataclass(frozen=True, slots=True)
class Source:
    format: str
    topic: str
    """An MQTT topic filter, which may hold wildcards."""
    reader: Maps | InterfaceStates
    _warn: Warn
    ttl: float | None = None
    """How long a link stays up without being reported again."""

    @property
    def name(self) -> str:
        """The name marks the links that this source's next `replace` replaces."""
        return f"{self.format}={self.topic}"

    def events(self, payload: bytes, now: float) -> Outcomes:
        """The events in a message, with an error in place of each part that is unreadable.

        `now` is in Unix seconds. An empty message, which clears a retained one, has no events.
        """
        try:
            text = decode_text(payload, warn=self._warn)
            outcomes = self.reader.read(text, now) if text.strip() else []
        except FormatError as error:
            return [error]
        for event in outcomes:
            if self.ttl and isinstance(event, dict) and event["op"] != "down":
                event["ttl"] = self.ttl
        return outcomes


def open_source(
    spec: str,
    ports: str | os.PathLike[str] | None = None,
    options: FormatOptions | None = None,
    warn: Warn = print_warning,
    inform: Warn = print_info,
) -> Source:
    """The source for `--source FORMAT=TOPIC`.

    `warn` gets whatever had to be assumed. `inform` gets a line on how the first map was read,
    and again whenever other fields are used.
    """
    options = options or FormatOptions()
    name, topic = _split_spec(spec)
    if name == "telegraf":
        if ports is None:
            raise UsageError(
                f"--source {spec} needs --ports FILE, to tell which port is which link"
            )
        return Source(name, topic, InterfaceStates(read_ports(ports, options, warn), warn), warn)
    form = _MAPS[name]
    read = zigbee2mqtt.Scans().read if form is zigbee2mqtt.FORMAT else form.read
    return Source(name, topic, Maps(read, options, warn, prefixed(f"{name}={topic}", inform)), warn)


def with_lifetimes(sources: Sequence[Source], lifetimes: Iterable[Lifetime]) -> list[Source]:
    """A lifetime for one source, by its topic or `FORMAT=TOPIC`, overrides the one for all."""
    given = dict(lifetimes)
    if given and not sources:
        raise UsageError("--source-ttl needs --source")
    for unknown in given.keys() - {"", *(s.topic for s in sources), *(s.name for s in sources)}:
        raise UsageError(f"--source-ttl: no --source has the topic {quoted(unknown)}")
    return [
        replace(source, ttl=given.get(source.name) or given.get(source.topic) or given.get(""))
        for source in sources
    ]


def lifetime(text: str) -> Lifetime:
    """Parse `[TOPIC=]SECONDS`."""
    topic, _, seconds = text.rpartition("=")
    with suppress(ValueError):
        if 0 < float(seconds) <= _LONGEST_LIFETIME:
            return topic.strip(), float(seconds)
    raise ValueError(f"must be a number of seconds above 0, or TOPIC=SECONDS, not {text!r}")


def _split_spec(spec: str) -> tuple[str, str]:
    name, _, topic = (part.strip() for part in spec.partition("="))
    name = name.lower()
    if name not in SOURCE_FORMATS or not topic:
        raise UsageError(
            f"--source {quoted(spec)} must be FORMAT=TOPIC, "
            f"with a FORMAT of {', '.join(SOURCE_FORMATS)}"
        )
    levels = topic.split("/")
    misplaced = any(len(level) > 1 and ("+" in level or "#" in level) for level in levels)
    if misplaced or "#" in levels[:-1] or not topic.isprintable():
        raise UsageError(f"--source: {quoted(topic)} is not a valid MQTT topic filter")
    return name, topic
