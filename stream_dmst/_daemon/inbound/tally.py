"""Counting the events of a batch, and warning of the unusual ones."""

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
        self.ops: list[str] = []
        """The `op` of each event applied in this batch."""
        self.apply_seconds: list[float] = []
        self._frozen_links = live.network.link_count

    def end_batch(self) -> int:
        """Update the metrics, and return how many events the batch applied."""
        if applied := len(self.ops):
            for op in set(self.ops):
                self._metrics.events[op].inc(self.ops.count(op))
            self._metrics.apply.observe_all(self.apply_seconds)
            self.ops.clear()
            self.apply_seconds.clear()
            self._metrics.batch_size.observe(applied)
            self._metrics.last_event.set(time.time())
            self._live.events += applied
            self._live.revision += 1
            self._freeze_if_grown()
        return applied

    def note_unusual(self, item: Event | Refusal, outcome: Outcome) -> None:
        if outcome.stale:
            self._metrics.stale.inc()
        if outcome.missing and (counter := item.counter):
            self._metrics.gaps.inc(outcome.missing)
            warn("events lost", producer=counter[0], missing=outcome.missing, before=counter[1])
        if outcome.ahead and isinstance(item, Event):
            self._metrics.ahead.inc()
            warn("ts is in the future", ts=item.fields["ts"], hint="it must be Unix seconds")

    def _freeze_if_grown(self) -> None:
        """A full garbage collection of a large network takes a second, and finds nothing in it.

        Freezing also keeps whatever garbage there is, so it is done only when the network doubles.
        """
        if (links := self._live.network.link_count) > 2 * self._frozen_links + 10_000:
            self._frozen_links = links
            gc.freeze()
