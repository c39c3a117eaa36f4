"""The daemon's side of live sources: their events, what they remember, and their silence."""

import asyncio
import json
import time
from collections.abc import Mapping, Sequence
from functools import partial

from stream_dmst._common.logs import log, warn
from stream_dmst._daemon.inbound.labels import Labels
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._daemon.settings import Settings
from stream_dmst._formats.sources import Maps, Source
from stream_dmst._formats.telegraf.interfaces import IGNORED, InterfaceStates, PortState
from stream_dmst._network.saved import Row
from stream_dmst._protocol import Event, Refusal, decode, parse_event
from stream_dmst._protocol.events import EXCERPT_LENGTH, shortened

SILENT_AFTER = 1800.0
"""When a source with no lifetime of its own counts as silent."""
_CHECK_SECONDS = 0.5
Items = Sequence[Event | Refusal]


class LiveSources:
    def __init__(
        self, settings: Settings, live: LiveNetwork, metrics: Metrics, stored: Mapping[str, str]
    ) -> None:
        self._sources, self._limits, self._stale = settings.sources, settings.limits, metrics.stale
        self._labels = Labels(settings, live, stored)
        self._heard = {source.name: time.monotonic() for source in settings.sources}
        self._rows: dict[str, str] = {}
        self._ignored = metrics.counter(
            "source_reports_ignored", "Reports on ports that changed nothing.", "source", "reason"
        )
        silence = metrics.gauge(
            "source_silence_seconds", "Time since a live source last gave an event.", "source"
        )
        silent = metrics.gauge(
            "source_silent", "1 if a live source has been silent for too long.", "source"
        )
        for source in settings.sources:
            silence.labels(source.name).set_function(partial(self._silence, source))
            silent.labels(source.name).set_function(partial(self._is_silent, source))
            if isinstance(source.reader, InterfaceStates):
                for reason in IGNORED:
                    self._ignored.labels(source.name, reason)
        self._load_ports(stored)

    def load(self, stored: Mapping[str, str]) -> None:
        """Replace what is remembered of the sources with another replica's rows."""
        self._labels.load(stored)
        self._load_ports(stored)

    def read(self, source: Source, payload: bytes) -> Items:
        """Read a message, in any thread. Pass the result through `finish_reading`, on the loop."""
        limits = self._limits
        if len(payload) > limits.max_message:
            return decode(payload, limits)  # which refuses it, and names the limit
        start = shortened(payload[: EXCERPT_LENGTH + 1].decode(errors="backslashreplace"))
        try:
            events = source.events(payload, time.time())
        except Exception as error:  # the broker would bring this message back after every restart
            return [Refusal("malformed", shortened(f"{source.format}: {error!r}"), start)]
        return [
            parse_event(event, limits, source=source.name)
            if isinstance(event, dict)
            else Refusal("malformed", shortened(f"{source.format}: {event}"), start)
            for event in events
        ]

    def finish_reading(self, items: Items) -> Items:
        """Note a message's labels and port states. Returns the items to apply."""
        for item in items:
            if isinstance(item, Event) and item.source:
                self._heard[item.source] = time.monotonic()
        for source in self._sources:
            if isinstance(source.reader, Maps):
                topology, source.reader.latest = source.reader.latest, None
                items = self._labels.take(source.name, topology, items) if topology else items
            else:
                self._take_ports(source, source.reader)
        return items

    def reset_silences(self) -> None:
        """For a standby, which does not hear the sources."""
        self._heard = dict.fromkeys(self._heard, time.monotonic())

    def take_dirty(self) -> list[Row]:
        rows, self._rows = self._rows, {}
        return [*rows.items(), *self._labels.take_dirty()]

    async def report_silences(self, _: int | None) -> None:
        silent: set[str] = set()
        while self._sources:
            await asyncio.sleep(_CHECK_SECONDS)
            for source in self._sources:
                if self._is_silent(source) and source.name not in silent:
                    silent.add(source.name)
                    effect = "expire" if source.ttl else "stay up; see --source-ttl"
                    warn("a source is silent", source=source.name, detail=f"its links {effect}")
                elif source.name in silent and not self._is_silent(source):
                    silent.remove(source.name)
                    log.info("a source is no longer silent", source=source.name)

    def _load_ports(self, stored: Mapping[str, str]) -> None:
        self._rows.clear()
        for source in self._sources:
            if isinstance(source.reader, InterfaceStates):
                source.reader.latest = {
                    port: PortState(*json.loads(state))
                    for port in source.reader.cables
                    if (state := stored.get(_row_name(source, port)))
                }

    def _take_ports(self, source: Source, states: InterfaceStates) -> None:
        for port in states.changed:
            self._rows[_row_name(source, port)] = json.dumps(states.latest[port])
        for reason, count in states.ignored.items():
            self._ignored.labels(source.name, reason).inc(count)
            self._stale.inc(count if reason == "old" else 0)
        states.changed.clear()
        states.ignored.clear()

    def _silence(self, source: Source) -> float:
        return time.monotonic() - self._heard[source.name]

    def _is_silent(self, source: Source) -> bool:
        return self._silence(source) > (source.ttl or SILENT_AFTER)


def _row_name(source: Source, port: tuple[str, str]) -> str:
    return f"port {json.dumps([source.topic, *port])}"
