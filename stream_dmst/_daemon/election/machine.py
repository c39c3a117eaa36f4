"""Keeping the decision up to date, for the tasks that act on it and for the operator."""

import asyncio
import math
import time
from collections.abc import Callable
from typing import NoReturn

from stream_dmst._common.logs import log
from stream_dmst._daemon.election.decision import State, decide
from stream_dmst._daemon.election.facts import Facts
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._daemon.store.positions import History, Position

_TICK_SECONDS, _FIRST_WARNING_SECONDS, _WARNING_SECONDS = 0.05, 3.0, 60.0


class Machine:
    def __init__(self, facts: Facts, stored: Callable[[], History], metrics: Metrics) -> None:
        self.facts, self._stored = facts, stored
        self.state, self.reason = decide(facts, time.monotonic())
        self.is_online = False
        """Whether this replica reads events and publishes the tree."""
        self.sent = self.confirmed = self.opening = Position()
        """The positions of its own heads: the last sent, the last back, its connection's first."""
        self._updated, self._warns_at = asyncio.Event(), math.inf
        for metric, meaning, read in (
            ("leader", "1 while this replica publishes the tree.", lambda: self.is_online),
            ("term", "The highest term that this replica knows of.", lambda: facts.highest_term),
            ("standbys_ready", "Standbys that could lead.", lambda: len(facts.ready_standbys)),
            ("etcd_connected", "1 while etcd is usable.", lambda: facts.etcd is not None),
        ):
            metrics.gauge(metric, meaning).set_function(read)

    @property
    def obstacle(self) -> str | None:
        """Why this replica neither leads nor could take over, for `/readyz`."""
        is_leading = self.is_online and self.state is State.LEADING
        is_ready = self.state in (State.STANDBY, State.SUSPECTING, State.DEPOSING)
        return None if is_leading or is_ready else self.reason

    async def run(self) -> NoReturn:
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            self.update()
            if self.state in (State.WAITING, State.VERIFYING) and time.monotonic() > self._warns_at:
                log.warning("this replica cannot lead", detail=self.reason)
                self._warns_at = time.monotonic() + _WARNING_SECONDS

    def update(self) -> None:
        """Decide again. Call it after changing a fact."""
        facts, now, before = self.facts, time.monotonic(), self.state
        facts.hear_history(self._stored())
        self.state, self.reason = decide(facts, now)
        if self.state is State.STEPPING_DOWN:
            log.warning("stepping down", term=facts.term, detail=self.reason)
            facts.term, facts.failing_since, self.is_online = None, math.inf, False
            self.state, self.reason = decide(facts, now)
        if self.is_online or self.state is State.STANDBY:
            facts.trusted = False  # the flag was for the state that the replica started with
        if self.state is not before:
            log.debug("replica state", state=self.state, detail=self.reason)
            self._warns_at = now + _FIRST_WARNING_SECONDS
        self._updated.set()
        self._updated.clear()

    def note_failure(self) -> None:
        if self.facts.term:
            self.facts.failing_since = min(self.facts.failing_since, time.monotonic())
        self.is_online = False
        self.update()

    async def until(self, condition: Callable[[], object]) -> None:
        while not condition():
            await self._updated.wait()
