"""Keeping a connection alive, and the clock that bounds each wait on it."""

import asyncio
from collections.abc import Callable

_LONGEST_BEAT = 1.0
_WRITE_OFF_SECONDS = 2.0
"""Answers bear no number, so one that was dropped would leave all later ones a step late."""


class Pulse:
    """Time counts only while the connection is being read, and in beats.

    So the broker is not blamed for an answer that waits behind unread messages, nor for a stall
    of this process.
    """

    def __init__(self, ping: Callable[[], None]) -> None:
        self.listened = self.heard_at = self._behind_since = 0.0
        self._unanswered = 0
        self.answered = 0
        self._send_ping = ping
        self._since_ping = 0.0
        self._timer: asyncio.TimerHandle | None = None

    def start(
        self, keepalive: float, listening: Callable[[], bool], on_beat: Callable[[bool], None]
    ) -> None:
        """`on_beat` hears whether the broker has been silent for too long."""
        loop, step = asyncio.get_running_loop(), min(keepalive / 2, _LONGEST_BEAT)

        def beat() -> None:
            self._timer = loop.call_later(step, beat)
            self.listened += step if listening() else 0
            if self.listened - self._behind_since >= _WRITE_OFF_SECONDS:
                self._unanswered = 0
            self._since_ping += step
            if self._since_ping >= keepalive / 2:
                self.ping()
            on_beat(self.listened - self.heard_at > 1.5 * keepalive)

        self._timer = loop.call_later(step, beat)

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()

    def deadline(self, seconds: float) -> Callable[[], bool]:
        """Says whether this long has passed."""
        due = self.listened + seconds
        return lambda: self.listened > due

    def ping(self) -> int:
        """Returns what `answered` will be with its answer."""
        self._since_ping = 0.0
        if not self._unanswered:
            self._behind_since = self.listened
        self._unanswered += 1
        self._send_ping()
        return self.answered + self._unanswered

    def pong(self) -> None:
        if self._unanswered:
            self._unanswered -= 1
            self.answered += 1
