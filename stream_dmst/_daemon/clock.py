"""The time that timers use. It never steps, and lifetimes pause while no event can arrive."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from stream_dmst._common.logs import log, warn
from stream_dmst._mqtt.reconnecting import LONGEST_WAIT
from stream_dmst._network import Network

SMALLEST_STEP = 0.25
SILENCE = 1.25
"""With nothing from the broker for this long, the daemon was stalled or the broker was down."""
SHORTEST_GRACE = 2.0


class Clock:
    """Gives a network its steady time. Make the clock just before the network."""

    def __init__(self) -> None:
        self._unix_offset = _unix_offset()
        self._last_alive = time.monotonic()
        self._has_connected = False
        self.broker_was_away = False
        """Whether the first attempt to connect has failed."""
        self.grace_ends = 0.0
        """Until this time, by `time.monotonic`, producers may still be reconnecting."""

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

    def note_broker_alive(self, network: Network) -> float:
        """Note that the broker has sent something, before acting on it. Returns the time."""
        moment = time.monotonic()
        silence, self._last_alive = moment - self._last_alive, moment
        now = moment + self._unix_offset - network.lead
        if silence > SILENCE and network.lifetime_count:
            with self.at_work():
                network.extend_lifetimes(silence, now)
            detail = "the daemon was stalled or the broker was down, so no renewal could arrive"
            warn("lifetimes extended", seconds=round(silence, 3), detail=detail)
        return now

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """Do not count this work as silence, or storing one extension could cause the next."""
        began = time.monotonic()
        yield
        self._last_alive += time.monotonic() - began

    def stand_by(self) -> None:
        """Another replica reads the events. If this one takes over, that is like a start."""
        self._last_alive, self._has_connected = time.monotonic(), False

    def connected(self, network: Network, session_present: bool) -> None:
        is_first, self._has_connected = not self._has_connected, True
        if is_first and session_present and not self.broker_was_away:
            self._last_alive = (
                time.monotonic()
            )  # the broker has kept what was sent since the last run
            return
        if is_first:
            self._last_alive -= network.downtime
        if network.lifetime_count:
            # A client that doubles its waits reconnects within the length of the outage.
            outage = time.monotonic() - self._last_alive
            self.grace_ends = time.monotonic() + min(max(outage, SHORTEST_GRACE), LONGEST_WAIT)
        self.note_broker_alive(network)


def _unix_offset() -> float:
    """Unix time less monotonic time. A stall between the two readings must not look like a step."""
    while True:
        before, unix, after = time.monotonic(), time.time(), time.monotonic()
        if after - before < 0.001:
            return unix - after
