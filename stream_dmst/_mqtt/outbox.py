"""What has been published and not yet confirmed."""

from collections import deque
from collections.abc import Callable

import cython

from stream_dmst._mqtt.inbox import BOX_BYTES, BOX_MESSAGES
from stream_dmst._mqtt.library import FIRST_REQUEST_ID

if not cython.compiled:
    from stream_dmst._mqtt.packets import publish_head

MOST_IN_FLIGHT = 256


class Outbox:
    def __init__(self, v5: bool) -> None:
        self.waiting: deque[tuple[str, bytes, int, bool]] = deque()
        self.in_flight: dict[int, tuple[str, int]] = {}
        """By packet id, oldest first: the topic, and the size of the payload."""
        self._v5 = v5
        self._bytes = 0
        self._last_id = self._first_count = 0
        self._oldest: object = None
        self._oldest_since = 0.0

    def __len__(self) -> int:
        return len(self.waiting) + len(self.in_flight)

    @property
    def has_room(self) -> bool:
        count = len(self.waiting) + len(self.in_flight)
        return count < BOX_MESSAGES and self._bytes < BOX_BYTES

    def add(self, topic: str, payload: bytes, qos: int, retain: bool, first: bool = False) -> None:
        if first:
            self.waiting.insert(self._first_count, (topic, payload, qos, retain))
            self._first_count += 1
        else:
            self.waiting.append((topic, payload, qos, retain))
        self._bytes += len(payload)

    def send(self, write: Callable[[bytes], None], window: int) -> None:
        """Write the waiting messages in order, up to the broker's Receive Maximum."""
        window = min(window, MOST_IN_FLIGHT)
        while self.waiting and len(self.in_flight) < window:
            topic, payload, qos, retain = self.waiting.popleft()
            if self._first_count:
                self._first_count -= 1
            packet_id = self._next_id() if qos else 0
            if qos:
                self.in_flight[packet_id] = topic, len(payload)
            else:
                self._bytes -= len(payload)
            write(publish_head(topic.encode(), len(payload), packet_id, retain, self._v5))
            write(payload)

    def confirm(self, packet_id: int) -> tuple[str, int] | None:
        if sent := self.in_flight.pop(packet_id, None):
            self._bytes -= sent[1]
        return sent

    def waited(self, now: float) -> float:
        """How long the oldest message in flight has been the oldest, as these calls saw it."""
        oldest = next(iter(self.in_flight.values()), None)
        if oldest is None or oldest is not self._oldest:
            self._oldest, self._oldest_since = oldest, now
        return now - self._oldest_since

    def clear(self) -> None:
        self.waiting.clear()
        self.in_flight.clear()
        self._bytes = self._first_count = 0

    def _next_id(self) -> int:
        while True:
            self._last_id = self._last_id % (FIRST_REQUEST_ID - 1) + 1
            if self._last_id not in self.in_flight:
                return self._last_id
