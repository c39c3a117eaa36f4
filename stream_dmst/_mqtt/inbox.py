"""What has come from the broker and has not been taken yet."""

from collections import deque
from collections.abc import Callable, Iterable

from stream_dmst._mqtt.names import TopicNames
from stream_dmst._mqtt.packets import Malformed, Received, Unpacker

BOX_MESSAGES = 1024
BOX_BYTES = 4 * 2**20
TELLING_RUN = 256
"""After this many packet ids in sequence, the broker is assumed to number them in order."""


class Inbox:
    """Bytes are unpacked as there is room for their messages, which take three times the memory."""

    def __init__(
        self,
        v5: bool,
        on_other: Callable[[int, bytes], None],
        acknowledge: Callable[[int], None] | None,
    ) -> None:
        self._acknowledge = acknowledge
        self.messages: deque[Received] = deque()
        self.count = 0
        self.packed_bytes = 0
        self.unbounded = 0
        """How many callers wait for an answer that may lie behind any number of messages."""
        self._bytes = self._last_id = self._run = 0
        self._on_gap: Callable[[], bool] | None = None
        self._stopped = False
        self._packed: deque[tuple[bytes, float]] = deque()
        self._names = TopicNames()
        self._unpacker = Unpacker(v5, self._names.__getitem__, on_other)

    @property
    def is_full(self) -> bool:
        at_bound = len(self.messages) >= BOX_MESSAGES or self._bytes >= BOX_BYTES
        return at_bound and not self.unbounded

    def expect(self, filters: Iterable[str]) -> None:
        """Name the filters that a resumed session holds, before taking any of its messages."""
        self._names.expect(filters)
        for _ in range(len(self.messages)):
            message = self.messages.popleft()
            self.messages.append(message._replace(topic=self._names.restored(message.topic)))

    def stop_at_gap(self, on_gap: Callable[[], bool]) -> None:
        """`on_gap` is called at a gap in the packet ids, and returns whether to stop receiving."""
        self._on_gap = on_gap

    def add(self, data: bytes, at: float) -> None:
        self._packed.append((data, at))
        self.packed_bytes += len(data)

    def unpack(self) -> None:
        while self._packed and not self.is_full:
            data, at = self._packed.popleft()
            self.packed_bytes -= len(data)
            try:
                self._unpacker.feed(data, at, self._deliver)
            except Malformed:
                self._packed.clear()
                self.packed_bytes = 0
                raise

    def take(self) -> Received:
        message = self.messages.popleft()
        self._bytes -= len(message.payload) + len(message.topic)
        return message

    def _deliver(self, message: Received) -> None:
        if packet_id := message.packet_id:
            if packet_id == self._last_id % 65_535 + 1:
                self._run += 1
            else:
                if packet_id == 1:  # the broker reuses the lowest free id, so it skips those in use
                    self._on_gap = None
                if self._run >= TELLING_RUN and self._on_gap and not self._stopped:
                    self._stopped = self._on_gap()
                self._run = 0
            self._last_id = packet_id
            if self._acknowledge:
                self._acknowledge(packet_id)
        if self._stopped:
            return
        self.messages.append(message)
        self._bytes += len(message.payload) + len(message.topic)
        self.count += 1
