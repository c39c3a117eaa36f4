"""The time that timers go by. It never steps, and lifetimes stop while nothing can be heard."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from stream_dmst._common.logs import log, warn
from stream_dmst._mqtt.reconnecting import LONGEST_WAIT
from stream_dmst._network import Network

SMALLEST_STEP = 0.25
SILENCE = 1.25
"""Longer than this without a word from the broker, the daemon was stalled or the broker away."""
SHORTEST_GRACE = 2.0


class Clock:
    """A network's steady time starts at the Unix time that it was made with. Make this first."""

    def __init__(self) -> None:
        self._unix_offset = _unix_offset()
        self._heard = time.monotonic()
        self._has_connected = False
        self.broker_was_away = False
        """Whether the first attempt to connect has failed."""
        self.grace_ends = 0.0
        """By `time.monotonic`: until then, producers may still be on their way back."""

    def now(self, network: Network) -> float:
        return time.monotonic() + self._unix_offset - network.lead

    def follow_step(self, network: Network) -> bool:
        """Whether the system's clock has stepped, so that stored times must be written again."""
        if abs(time.time() - time.monotonic() - self._unix_offset) < SMALLEST_STEP:
            return False
        step = _unix_offset() - self._unix_offset
        if abs(step) < SMALLEST_STEP:
            return False
        network.clock_stepped(step, self.now(network))
        self._unix_offset += step
        log.warning("the clock stepped", seconds=round(step, 3), detail="no timer is affected")
        return True

    def hear(self, network: Network) -> float:
        """Note a sign of the broker before acting on it, and return the time."""
        moment = time.monotonic()
        silence, self._heard = moment - self._heard, moment
        now = moment + self._unix_offset - network.lead
        if silence > SILENCE and network.lifetime_count:
            with self.at_work():
                network.extend_lifetimes(silence, now)
            detail = "the daemon was stalled or the broker was away, so no renewal could arrive"
            warn("lifetimes extended", seconds=round(silence, 3), detail=detail)
        return now

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """The daemon's own work is no silence, or storing one extension could cause the next."""
        began = time.monotonic()
        yield
        self._heard += time.monotonic() - began

    def stand_by(self) -> None:
        """Another replica reads the events. If this one takes over, that is like a start."""
        self._heard, self._has_connected = time.monotonic(), False

    def connected(self, network: Network, session_present: bool) -> None:
        is_first, self._has_connected = not self._has_connected, True
        if is_first and session_present and not self.broker_was_away:
            self._heard = time.monotonic()  # the broker has kept what was sent since the last run
            return
        if is_first:
            self._heard -= network.downtime
        if network.lifetime_count:
            # A client that doubles its waits is back within as long again as the outage.
            outage = time.monotonic() - self._heard
            self.grace_ends = time.monotonic() + min(max(outage, SHORTEST_GRACE), LONGEST_WAIT)
        self.hear(network)


def _unix_offset() -> float:
    """Unix time less monotonic time. A stall between the two readings must not pass for a step."""
    while True:
        before, unix, after = time.monotonic(), time.time(), time.monotonic()
        if after - before < 0.001:
            return unix - after
