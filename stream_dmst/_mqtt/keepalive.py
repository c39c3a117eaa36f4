"""MQTT's keep-alive for one connection, and the clock that bounds each wait on it."""

import asyncio
import math
from collections.abc import Callable

_LONGEST_TICK = 1.0
_FORGET_PING_SECONDS = 2.0
"""PINGRESP has no packet id, so after a dropped one each later one would match the wrong ping."""


class KeepAlive:
    """Sends PINGREQ and measures silence. Its clock ticks only while the socket is being read.

    So the broker is not blamed for a response that waits behind unread messages, nor for a stall
    of this process.
    """

    def __init__(
        self, ping: Callable[[], None], reading: Callable[[], bool], on_tick: Callable[[], None]
    ) -> None:
        self._send_ping, self._reading, self._on_tick = ping, reading, on_tick
        self.now = self.heard_at = self._unanswered_since = self._since_ping = 0.0
        self.answered = self._unanswered = 0
        self._timeout = self._ping_every = math.inf
        self._timer: asyncio.TimerHandle | None = None

    @property
    def is_silent(self) -> bool:
        return self.now - self.heard_at > self._timeout

    def start(self, timeout: float, ping_every: float) -> None:
        """Start the timer. A later call can only shorten the two times."""
        self._timeout = min(self._timeout, timeout)
        self._ping_every = min(self._ping_every, ping_every)
        self.heard_at = self.now
        self.stop()
        self._schedule()

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()

    def deadline(self, seconds: float) -> Callable[[], bool]:
        """A function that says whether this many seconds have passed."""
        due = self.now + seconds
        return lambda: self.now >= due

    def ping(self) -> int:
        """Send PINGREQ, and return the value that `answered` will have after its PINGRESP."""
        self._since_ping = 0.0
        if not self._unanswered:
            self._unanswered_since = self.now
        self._unanswered += 1
        self._send_ping()
        return self.answered + self._unanswered

    def on_pingresp(self) -> None:
        if self._unanswered:
            self._unanswered -= 1
            self.answered += 1

    def _schedule(self) -> None:
        step = min(self._ping_every, _LONGEST_TICK)
        self._timer = asyncio.get_running_loop().call_later(step, self._tick, step)

    def _tick(self, step: float) -> None:
        self._schedule()
        self.now += step if self._reading() else 0
        if self.now - self._unanswered_since >= _FORGET_PING_SECONDS:
            self._unanswered = 0
        self._since_ping += step
        if self._since_ping >= self._ping_every:
            self.ping()
        self._on_tick()
