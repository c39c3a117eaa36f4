"""Taking the switches from where they are to the newest tree, and never through a loop.

A cable carries frames only while both its ports are open. It is opened only if it makes no cycle
with the cables that *may* be open, and all else serves to know which those are:

- A port may be open from the order to open it until a report that answers a later order.
- A switch is *held* while it obeys this sequencer alone: it has given a ticket that every order
  must show, and that it drops for good when it restarts or takes another driver.
- A report is *trusted* if it answers an order sent after the last switch came to be held. So at
  one instant all the trusted switches were held together, and of two drivers that overlap, the
  later sees all that the earlier can still do. No clock and no term is needed for safety.
- Whatever lies beyond the trusted reports may be open.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeAlias

from stream_dmst._daemon.agents.survey import UNKNOWN, End, to_keep, to_open
from stream_dmst._protocol import LinkId
from stream_dmst._protocol.agents import ABSENT_SECONDS, Order, Report, cable_id

REPEAT_SECONDS = 0.25
PATIENCE_SECONDS = 1.5
"""While switches are still appearing the tree may be half built, so no working cable is closed."""

_Moves: TypeAlias = tuple[tuple[str, ...], tuple[str, ...]]
"""The lives to open, and those to close."""


@dataclass(slots=True)
class _Switch:
    report: Report
    heard: float
    held: bool
    order: Order | None = None
    """The last that was sent on this ticket."""
    sent: float = -math.inf
    awaited: int = 0
    """The `seq` to be answered. Repeats leave it, or a slow switch would never catch up."""
    flush: int = 0
    opening: dict[str, int] = field(default_factory=dict)
    """For each life that may be opening, the `seq` of the last order to do so."""

    @property
    def has_answered(self) -> bool:
        return self.report.seq >= self.awaited


class Sequencer:
    """Give it reports and trees as they come, and send what `plan` returns.

    Messages may be lost, repeated, late or out of order. It does no I/O and reads no clock.
    """

    def __init__(self, driver: str, term: int | None, forget_after: float = math.inf) -> None:
        self.driver, self._term = driver, term
        self._forget_after = max(forget_after, ABSENT_SECONDS)
        self.lagging: dict[str, float] = {}
        """As of the last plan, the switches not known to be as the tree wants, and since when."""
        self._switches: dict[str, _Switch] = {}
        self._tree: set[LinkId] = set()
        self._tree_nodes: set[str] = set()
        self._seq = self._trusted_from = 1  # of the next orders
        self._patient_until = -math.inf

    @property
    def in_force(self) -> bool:
        """As of the last plan. A dead switch that the tree has left behind does not count."""
        return self._tree_nodes.isdisjoint(self.lagging)

    @property
    def switch_count(self) -> int:
        return len(self._switches)

    def report_of(self, node: str) -> Report | None:
        return switch.report if (switch := self._switches.get(node)) else None

    def aim(self, links: Iterable[LinkId]) -> bool:
        """Take the newest tree, and return whether it has other cables than the last."""
        before, self._tree = self._tree, {cable_id(*link) for link in links}
        self._tree_nodes = {node for cable in self._tree for node in cable[:2]}
        return self._tree != before

    def hear(self, node: str, report: Report, now: float) -> bool:
        """Returns whether there is news to plan on."""
        known = self._switches.get(node)
        held = report.driver == self.driver and not report.twin
        if known and known.report.agent == report.agent and known.report.n >= report.n:
            return False
        if known and (known.report.ticket, known.held) == (report.ticket, held):
            news = (known.report.seq, known.report.ports) != (report.seq, report.ports)
            known.report, known.heard = report, now
            known.opening = {life: seq for life, seq in known.opening.items() if seq > report.seq}
            return news
        # An earlier driver may have opened a port and died before the flush.
        switch = self._switches[node] = _Switch(report, now, held, flush=self._seq)
        if held:
            self._trusted_from = self._seq
        elif known and known.report.agent == report.agent:
            switch.sent = known.sent  # or two drivers would take it from each other at full speed
        if not known:
            self._patient_until = now + PATIENCE_SECONDS
        return True

    def plan(self, now: float) -> dict[str, Order]:
        """The orders to send, by switch. Call it after any news, and every `REPEAT_SECONDS`."""
        for node in [n for n, s in self._switches.items() if now - s.heard > self._forget_after]:
            del self._switches[node]
        ends = self._survey()
        every_end = [end for own in ends.values() for end in own]
        keep = to_keep(every_end, self._tree, now < self._patient_until)
        opening = to_open(every_end, self._tree)
        if not all(end.may_be_open for end in opening):
            self._flush_everywhere(ends, opening)
        orders = {}
        for node, switch in self._switches.items():
            own = ends.get(node, ())
            moves = (
                tuple([end.port.life for end in own if end in opening and not end.port.open]),
                tuple([end.port.life for end in own if end.may_be_open and not end.stays(keep)]),
            )
            if self._is_due(switch, moves, now):
                orders[node] = self._order(switch, moves, now)
        self._seq += 1
        self._note_lag(ends, every_end, now)
        return orders

    def _trusts(self, switch: _Switch) -> bool:
        return switch.held and switch.report.seq >= self._trusted_from

    def _survey(self) -> dict[str, list[End]]:
        ends = {
            node: [
                End(
                    node,
                    port,
                    cable_id(node, port.peer or UNKNOWN, port.key),
                    port.open or port.life in switch.opening,
                )
                for port in switch.report.ports
            ]
            for node, switch in self._switches.items()
            if self._trusts(switch)
        }
        by_life: dict[tuple[str | None, str | None], End] = {
            (end.node, end.port.life): end for own in ends.values() for end in own
        }
        for end in by_life.values():
            end.far = by_life.get((end.port.peer, end.port.peer_life))
        return ends

    def _flush_everywhere(self, ends: dict[str, list[End]], opening: set[End]) -> None:
        """The old way is closed by now, so nothing wrong is learned again. A leaf has one way."""
        for node, switch in self._switches.items():
            if node not in ends or sum(end.may_be_open or end in opening for end in ends[node]) > 1:
                switch.flush = self._seq

    def _is_due(self, switch: _Switch, moves: _Moves, now: float) -> bool:
        last = switch.order
        may_repeat = now - switch.sent >= REPEAT_SECONDS and now - switch.heard < ABSENT_SECONDS
        if not switch.held:  # any order asks for a ticket
            return may_repeat and not switch.report.twin
        if not last or switch.flush > last.seq:
            return True
        if any(moves):
            return may_repeat or moves != (last.open, last.close)
        return not self._trusts(switch) if switch.has_answered else may_repeat

    def _order(self, switch: _Switch, moves: _Moves, now: float) -> Order:
        last, ticket = switch.order, switch.report.ticket
        if (
            not last
            or switch.has_answered
            or (*moves, switch.flush) != (last.open, last.close, last.flush)
        ):
            switch.awaited = self._seq
        order = Order(self.driver, self._term, ticket, self._seq, *moves, switch.flush)
        switch.order, switch.sent = order, now
        switch.opening.update(dict.fromkeys(order.open, order.seq))
        return order

    def _note_lag(self, ends: dict[str, list[End]], every_end: list[End], now: float) -> None:
        tree = self._tree
        open_ends = {(end.node, end.cable) for end in every_end if end.port.open and end.port.up}
        lagging = {node for cable in tree for node in cable[:2] if (node, cable) not in open_ends}
        lagging.update(end.node for end in every_end if end.may_be_open and end.cable not in tree)
        lagging.update(
            node
            for node, switch in self._switches.items()
            if node not in ends or not switch.has_answered or now - switch.heard >= ABSENT_SECONDS
        )
        self.lagging = {node: self.lagging.get(node, now) for node in lagging}
