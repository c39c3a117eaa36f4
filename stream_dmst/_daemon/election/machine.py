"""Keeping the decision up to date, and telling the tasks that act on it."""

import asyncio
import math
import time
from collections.abc import Callable
from typing import NoReturn

from stream_dmst._common.logs import log
from stream_dmst._daemon.election.decision import State, decide
from stream_dmst._daemon.election.facts import NEVER, Facts
from stream_dmst._daemon.store.positions import History, Position

_TICK_SECONDS = 0.05
_FIRST_WARNING_SECONDS, _WARNING_SECONDS = 3.0, 60.0


class Machine:
    def __init__(self, facts: Facts, stored_history: Callable[[], History]) -> None:
        self.facts, self._stored_history = facts, stored_history
        self.state, self.reason = decide(facts, time.monotonic())
        self.is_online = False
        """Whether this replica reads events and publishes the tree."""
        self.sent = self.confirmed = self.opening = Position()
        """The positions of its own heads: the last sent, the last back, its connection's first."""
        self.listeners: list[Callable[[], None]] = []
        """Called when `state` or `is_online` changes."""
        self._updated = asyncio.Event()
        self._told, self._warns_at = (self.state, False), math.inf

    async def run(self) -> NoReturn:
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            self.update()
            is_stuck = self.state in (State.WAITING, State.VERIFYING)
            if is_stuck and time.monotonic() > self._warns_at:
                log.warning("this replica cannot lead", detail=self.reason)
                self._warns_at = time.monotonic() + _WARNING_SECONDS

    def update(self) -> None:
        """Decide again. Call it after changing a fact."""
        facts, now = self.facts, time.monotonic()
        facts.history = self._stored_history()
        facts.hear_term(facts.history.position.term)
        self.state, self.reason = decide(facts, now)
        if self.state is State.STEPPING_DOWN:
            log.warning("stepping down", term=facts.term, detail=self.reason)
            facts.term, facts.failing_since = None, math.inf
            self.state, self.reason = decide(facts, now)
        has_followed = facts.term is None and facts.broker and facts.broker.in_sync_at > NEVER
        if self.is_online or has_followed:
            facts.trusted = False  # the flag was for the state that the replica started with
        if (self.state, self.is_online) != self._told:
            self._told = self.state, self.is_online
            log.debug("replica state", state=self.state, detail=self.reason)
            self._warns_at = now + _FIRST_WARNING_SECONDS
            for listener in self.listeners:
                listener()
        self._updated.set()
        self._updated.clear()

    async def until(self, condition: Callable[[], object]) -> None:
        while not condition():
            await self._updated.wait()
