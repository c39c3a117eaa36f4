"""How far the switches have followed the tree: for metrics, the log and the page."""

import asyncio
import heapq
from collections import deque
from collections.abc import Mapping
from typing import Any

from stream_dmst._common.logs import log, warn
from stream_dmst._daemon.metrics import Metrics

LAG_SECONDS = 2.0
"""A switch that has been behind for less is only on its way."""
_MOST_NAMED = 20
_MOST_PENDING = 1000


class Progress:
    def __init__(self, metrics: Metrics) -> None:
        self._in_force = metrics.histogram(
            "change_in_force_seconds", "Time from a change until every switch has confirmed it."
        )
        self._switches = metrics.gauge("switches", "Switches whose agents have reported.")
        self._lagging = metrics.gauge("switches_lagging", "Switches that are behind the tree.")
        self._lag = metrics.gauge(
            "switch_lag_seconds", "How long each of the 20 worst has been behind.", "switch"
        )
        self.malformed_hellos = metrics.counter(
            "malformed_hellos", "Hellos that agents could not read."
        )
        self.malformed_reports = metrics.counter(
            "malformed_reports", "Agents' reports that could not be read."
        )
        self._pending: deque[float] = deque(maxlen=_MOST_PENDING)
        self._latest: float | None = None
        self._late: dict[str, float] = {}
        self._count = 0
        self._in_step = asyncio.Event()

    def summary(self) -> dict[str, Any]:
        return {
            "switches": self._count,
            "in_force": self._in_step.is_set(),
            "in_force_seconds": self._latest,
            "lagging_count": len(self._late),
            "lagging": [{"node": node, "seconds": seconds} for node, seconds in self._worst()],
        }

    async def followed(self) -> None:
        """Wait until the switches have confirmed the present tree, or a later one."""
        await self._in_step.wait()

    def behind(self) -> None:
        self._in_step.clear()

    def changed(self, now: float) -> None:
        self._pending.append(now)

    def in_force(self, now: float) -> None:
        self._in_step.set()
        while self._pending:
            self._latest = now - self._pending.popleft()
            self._in_force.observe(self._latest)

    def show(self, switches: int, lagging: Mapping[str, float], now: float) -> None:
        late = {node: now - since for node, since in lagging.items() if now - since >= LAG_SECONDS}
        for node in late.keys() - self._late.keys():
            warn("switch lags", switch=node)
        for node in self._late.keys() - late.keys():
            log.info("switch lags no more", switch=node)
        self._export(switches, late)

    def clear(self) -> None:
        """A daemon that does not drive knows nothing of the switches."""
        self.behind()
        self._pending.clear()
        self._export(0, {})

    def _export(self, switches: int, late: dict[str, float]) -> None:
        self._count, self._late = switches, late
        self._switches.set(switches)
        self._lagging.set(len(late))
        self._lag.clear()
        for node, seconds in self._worst():
            self._lag.labels(node).set(seconds)

    def _worst(self) -> list[tuple[str, float]]:
        return heapq.nlargest(_MOST_NAMED, self._late.items(), key=lambda item: item[::-1])
