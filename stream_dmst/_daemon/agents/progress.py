"""How far the switches have followed the tree, and their ports: for metrics, HTTP and the log."""

import asyncio
import heapq
from collections import deque
from functools import partial
from http import HTTPStatus
from time import monotonic
from typing import Any

from stream_dmst._common.logs import log, warn
from stream_dmst._daemon.agents.ports import Row, is_blocked, lacks_neighbour, port_rows
from stream_dmst._daemon.agents.sequencer import Sequencer
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._protocol.events import excerpt
from stream_dmst._protocol.port_reasons import Reason

LAG_SECONDS = 2.0
"""A switch that has been behind for less is just applying a change."""
_MAX_NAMED = 20
_MAX_PENDING = 1000
_BLOCKING_REASONS = [reason for reason in Reason if reason not in (Reason.SPARE, Reason.IGNORED)]


class NoPorts(Exception):
    def __init__(self, why: str, status: HTTPStatus = HTTPStatus.NOT_FOUND) -> None:
        super().__init__(why)
        self.status = status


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
        blocked = metrics.gauge(
            "ports_blocked", "Ports that are blocked and are no spares.", "reason"
        )
        for reason in _BLOCKING_REASONS:
            blocked.labels(reason).set_function(partial(self._blocked_for, reason))
        metrics.gauge(
            "ports_without_neighbour", "Listed ports that forward to something that is no agent."
        ).set_function(lambda: sum(map(lacks_neighbour, self._problem_ports())))
        self.sequencer: Sequencer | None = None
        """Set while this daemon drives the agents."""
        self._problems: list[Row] | None = None
        """Worked out only when someone asks, since most changes have no reader."""
        self._pending: deque[float] = deque(maxlen=_MAX_PENDING)
        self._latest: float | None = None
        self._late: dict[str, float] = {}
        self._count = 0
        self._followed = asyncio.Event()

    def summary(self) -> dict[str, Any]:
        return {
            "switches": self._count,
            "in_force": self._followed.is_set(),
            "in_force_seconds": self._latest,
            "lagging_count": len(self._late),
            "lagging": [{"node": node, "seconds": seconds} for node, seconds in self._worst()],
            "problem_port_count": len(self._problem_ports()),
            "problem_ports": self._problem_ports()[:_MAX_NAMED],
        }

    def _problem_ports(self) -> list[Row]:
        if self._problems is None:
            reports = sorted(self.sequencer.reports()) if self.sequencer else []
            tree = self.sequencer.tree if self.sequencer else set()
            rows = (row for node, report, _ in reports for row in port_rows(node, report, tree))
            self._problems = [row for row in rows if is_blocked(row) or lacks_neighbour(row)]
        return self._problems

    def _blocked_for(self, reason: Reason) -> int:
        return sum(row["reason"] == reason and is_blocked(row) for row in self._problem_ports())

    async def followed(self) -> None:
        """Wait until the switches have confirmed the present tree, or a later one."""
        await self._followed.wait()

    def behind(self) -> None:
        self._followed.clear()

    def changed(self, now: float) -> None:
        self._pending.append(now)

    def in_force(self, now: float) -> None:
        self._followed.set()
        while self._pending:
            self._latest = now - self._pending.popleft()
            self._in_force.observe(self._latest)

    def show(self, sequencer: Sequencer, now: float) -> None:
        self.sequencer, self._problems, lagging = sequencer, None, sequencer.lagging
        late = {node: now - since for node, since in lagging.items() if now - since >= LAG_SECONDS}
        for node in late.keys() - self._late.keys():
            warn("switch lags", switch=node)
        for node in self._late.keys() - late.keys():
            log.info("switch has caught up", switch=node)
        self._export(sequencer.switch_count, late)

    def clear(self) -> None:
        """A daemon that does not drive knows nothing of the switches."""
        self.behind()
        self._pending.clear()
        self.sequencer = self._problems = None
        self._export(0, {})

    def _export(self, switches: int, late: dict[str, float]) -> None:
        self._count, self._late = switches, late
        self._switches.set(switches)
        self._lagging.set(len(late))
        self._lag.clear()
        for node, seconds in self._worst():
            self._lag.labels(node).set(seconds)

    def _worst(self) -> list[tuple[str, float]]:
        return heapq.nlargest(_MAX_NAMED, self._late.items(), key=lambda item: item[::-1])


def switches_of(progress: Progress | None) -> list[str]:
    return sorted(node for node, _, _ in _sequencer_of(progress).reports())


def ports_of(progress: Progress | None, node: str | None) -> list[Row]:
    """The ports of one switch or of all, each with the age of its report."""
    sequencer, now = _sequencer_of(progress), monotonic()
    if node is not None and not sequencer.report_of(node):
        raise NoPorts(f"no agent has reported for the switch {excerpt(node, 60)}")
    return [
        row | {"age_seconds": round(now - heard, 3)}
        for name, report, heard in sorted(sequencer.reports())
        if node in (None, name)
        for row in port_rows(name, report, sequencer.tree)
    ]


def _sequencer_of(progress: Progress | None) -> Sequencer:
    if not progress:
        raise NoPorts("it runs without --agents, so it knows no ports")
    if not progress.sequencer:
        why = "it drives no agents now: it is starting, is a standby, or has no broker"
        raise NoPorts(why, HTTPStatus.SERVICE_UNAVAILABLE)
    return progress.sequencer
