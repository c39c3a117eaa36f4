"""Keeping a connection alive, and the clock that bounds each wait on it."""

import asyncio
import math
from collections.abc import Callable

_LONGEST_BEAT = 1.0
_WRITE_OFF_SECONDS = 2.0
"""Answers bear no number, so one that was dropped would leave all later ones a step late."""


class Pulse:
    """Time counts only while the connection is being read, and in beats.

    So the broker is not blamed for an answer that waits behind unread messages, nor for a stall
    of this process.
    """

    def __init__(
        self, ping: Callable[[], None], listening: Callable[[], bool], on_beat: Callable[[], None]
    ) -> None:
        self._send_ping, self._listening, self._on_beat = ping, listening, on_beat
        self.listened = self.heard_at = self._behind_since = self._since_ping = 0.0
        self.answered = self._unanswered = 0
        self._patience = self._ping_every = math.inf
        self._timer: asyncio.TimerHandle | None = None

    @property
    def is_silent(self) -> bool:
        return self.listened - self.heard_at > self._patience

    def demand(self, patience: float, ping_every: float) -> None:
        """Start it, or make it stricter."""
        self._patience = min(self._patience, patience)
        self._ping_every = min(self._ping_every, ping_every)
        self.heard_at = self.listened
        self.stop()
        self._schedule()

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()

    def deadline(self, seconds: float) -> Callable[[], bool]:
        """Says whether this long has passed."""
        due = self.listened + seconds
        return lambda: self.listened >= due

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

    def _schedule(self) -> None:
        step = min(self._ping_every, _LONGEST_BEAT)
        self._timer = asyncio.get_running_loop().call_later(step, self._beat, step)

    def _beat(self, step: float) -> None:
        self._schedule()
        self.listened += step if self._listening() else 0
        if self.listened - self._behind_since >= _WRITE_OFF_SECONDS:
            self._unanswered = 0
        self._since_ping += step
        if self._since_ping >= self._ping_every:
            self.ping()
        self._on_beat()
