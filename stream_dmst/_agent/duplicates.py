"""Finding a storm that has filled every queue, so that no probe gets through.

In a tree, a frame enters a switch by one port. In a loop, a broadcast goes round both ways, and
enters by two. The kernel hands over a sample of the broadcasts, and this compares them.
"""

from stream_dmst._agent.port import Port

_GENERATION_TICKS = 5


class Duplicates:
    def __init__(self) -> None:
        self._recent: dict[bytes, Port] = {}
        self._earlier: dict[bytes, Port] = {}
        self._ticks = 0

    def other_entrance(self, port: Port, frame: bytes) -> Port | None:
        """Note a frame, and return the other port by which it has entered lately, if any."""
        other = self._recent.get(frame) or self._earlier.get(frame)
        self._recent[frame] = port
        return other if other and other is not port and other.forwarding else None

    def tick(self) -> None:
        self._ticks += 1
        if self._ticks % _GENERATION_TICKS == 0:
            self._earlier, self._recent = self._recent, {}
