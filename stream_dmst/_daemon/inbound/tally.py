"""Counting what became of events, and warning of the odd ones."""

import gc
import time

from stream_dmst._common.logs import warn
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._network import Outcome
from stream_dmst._protocol import Event, Refusal


class Tally:
    def __init__(self, live: LiveNetwork, metrics: Metrics) -> None:
        self._live, self._metrics = live, metrics
        self._ops: list[str] = []
        self._frozen_links = live.network.link_count

    def add(self, item: Event | Refusal, outcome: Outcome) -> None:
        if outcome.stale or outcome.missing or outcome.ahead:
            self.note_oddities(item, outcome)
        if isinstance(item, Event) and not outcome.refusal:
            self._ops.append(item.op)
            self._metrics.apply.observe(outcome.apply_seconds)

    def settle(self) -> int:
        """End a batch, and return how many events it applied."""
        if applied := len(self._ops):
            for op in set(self._ops):
                self._metrics.events[op].inc(self._ops.count(op))
            self._ops.clear()
            self._metrics.batch_size.observe(applied)
            self._metrics.last_event.set(time.time())
            self._live.events += applied
            self._live.revision += 1
            self._spare_the_collector()
        return applied

    def note_oddities(self, item: Event | Refusal, outcome: Outcome) -> None:
        if outcome.stale:
            self._metrics.stale.inc()
        if outcome.missing:
            self._metrics.gaps.inc(outcome.missing)
            count = item.count if isinstance(item, Refusal) else None
            fields = item.fields if isinstance(item, Event) else {}
            producer, n = count or (fields["producer"], fields["n"])
            warn("events lost", producer=producer, missing=outcome.missing, before=n)
        if outcome.ahead and isinstance(item, Event):
            self._metrics.ahead.inc()
            warn("ts is in the future", ts=item.fields["ts"], hint="it must be Unix seconds")

    def _spare_the_collector(self) -> None:
        """A full collection of a large network stalls for a second, and finds nothing in it.

        Freezing also keeps whatever garbage there is, so it is done only when the network doubles.
        """
        if (links := self._live.network.link_count) > 2 * self._frozen_links + 10_000:
            self._frozen_links = links
            gc.freeze()
