"""When a switch forgets its learned addresses, and when it announces its hosts.

Hellos and probes repeat the latest flush for a second. So it reaches switches that the daemon
cannot, and a change on a segment needs no daemon. A switch acts once on each flush's id.
"""

from collections import deque

from stream_dmst._agent.ticks import token
from stream_dmst._protocol.agents import Flush

_REPEAT_TICKS = 10
_ORDERED_TICKS = 2
_REMEMBERED = 256
_ANNOUNCEMENTS = 2  # the second covers hosts that were learned again since the flush
_ANNOUNCE_INTERVAL = 7


class Flushes:
    def __init__(self) -> None:
        self.due = self.announcement_due = False
        """Whoever does the work clears these."""
        self.latest: Flush | None = None
        """What hellos and probes are to carry."""
        self._ordered: Flush | None = None
        self._seen: deque[str] = deque(maxlen=_REMEMBERED)
        self._repeating = self._announcements = self._pause = self._ordered_ticks = 0

    def start(self) -> None:
        """Flush everywhere and announce every host, because a segment has changed."""
        self.hear(Flush(token(), announce=True))

    def hear(self, flush: Flush) -> bool:
        """Act on a neighbour's flush, and return whether it is new."""
        if flush.id in self._seen:
            return False
        self._seen.append(flush.id)
        self.due, self.latest, self._repeating = True, flush, _REPEAT_TICKS
        if flush.announce:
            self._announcements = _ANNOUNCEMENTS
        return True

    def obey(self, flush: Flush) -> None:
        """Act on the daemon's flush. Most neighbours get the order too, so pass it on later."""
        self.due = True
        if flush.id not in self._seen:
            self._seen.append(flush.id)
            self._ordered, self._ordered_ticks = flush, _ORDERED_TICKS

    def tick(self) -> None:
        self._ordered_ticks = max(0, self._ordered_ticks - 1)
        if self._ordered and not self._ordered_ticks:
            self.latest, self._ordered, self._repeating = self._ordered, None, _REPEAT_TICKS
        self._repeating, self._pause = max(0, self._repeating - 1), max(0, self._pause - 1)
        if not self._repeating:
            self.latest = None
        if self._announcements and not self._pause:
            # Frames that were still going round a loop may have been learned since the flush.
            self.due |= self._announcements == _ANNOUNCEMENTS
            self._announcements -= 1
            self.announcement_due, self._pause = True, _ANNOUNCE_INTERVAL
