"""Finding lost events from each producer's counter."""

from collections import OrderedDict
from collections.abc import Iterable

from stream_dmst._network.saved import Delta, Row


class Producers:
    """The counters of the `limit` most recently active producers.

    A counter that goes back is a redelivery or a restarted producer. The two look alike, so such
    an event is applied like any other: applying a run of events twice ends in the same state.
    """

    def __init__(self, limit: int, rows: Iterable[Row]) -> None:
        self._limit = limit
        self._rows = OrderedDict((row[0], row) for row in sorted(rows, key=lambda row: row[3]))
        self.dirty: set[str] = set()

    def count(self, producer: str, n: int, now: float) -> int:
        """Note an event, and return how many are missing just before it."""
        _, last, highest, _ = self._rows.pop(producer, (producer, n, n, now))
        self._rows[producer] = (producer, n, max(n, highest), now)
        self.dirty.add(producer)
        while len(self._rows) > self._limit:
            self.dirty.add(self._rows.popitem(last=False)[0])
        missing: int = n - (highest if n > highest else last) - 1
        return max(missing, 0)

    def follow(self, delta: Delta) -> None:
        """Take the rows that a leader has changed."""
        for row in (*delta.deleted, *delta.written):
            self._rows.pop(row[0], None)
        self._rows.update((row[0], row) for row in sorted(delta.written, key=lambda row: row[3]))

    def row(self, producer: str) -> Row | None:
        return self._rows.get(producer)
