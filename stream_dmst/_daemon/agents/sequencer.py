"""Taking the switches from where they are to the newest tree, and never through a loop.

A cable carries frames only while both its ports forward. It is unblocked only if it makes no cycle
with the cables and segments that *may* carry frames. All else serves to know which those are:

- A port may forward from the order to unblock it until a report that answers a later order. It may
  also while it is *resumable*: after a flap, two such ports forward again without an order.
- A switch is *held* while it obeys this sequencer alone: it has given a ticket that every order
  must show, and that it drops permanently when it restarts or takes another driver.
- A report is *trusted* if it answers an order sent after the last switch became held. So at one
  instant all the trusted switches were held together, and of two drivers that overlap, the later
  sees all that the earlier can still do. No clock and no term is needed for safety.
- Whatever lies beyond the trusted reports may forward.
"""

import math
from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from stream_dmst._daemon.agents.survey import (
    End,
    Leg,
    Survey,
    crossings,
    to_keep,
    to_unblock,
    waiting_ends,
)
from stream_dmst._protocol import LinkId
from stream_dmst._protocol.agents import (
    ABSENT_SECONDS,
    REVISION,
    Order,
    Report,
    cable_id,
)
from stream_dmst._protocol.port_reasons import Reason

REPEAT_SECONDS = 0.25
STARTUP_SECONDS = 1.5
"""While switches are still appearing the tree may be half built, so no working cable is blocked."""
ANSWER_SECONDS = 0.45
"""How long a switch may take to answer, unless its last answer was slow too."""


class _Moves(NamedTuple):
    """The lives that an order names."""

    open: tuple[str, ...] = ()
    close: tuple[str, ...] = ()
    withdraw: tuple[str, ...] = ()
    offer: tuple[str, ...] = ()
    forget: tuple[str, ...] = ()


_NO_MOVES = _Moves()


@dataclass(slots=True)
class _Switch:
    report: Report
    heard: float
    held: bool
    order: Order | None = None
    """The last that was sent on this ticket."""
    moves: _Moves = _NO_MOVES
    sent: float = -math.inf
    awaited: int = 0
    """The `seq` to be answered. Repeats do not change it, or a slow switch would never catch up."""
    asked: float = math.inf
    """Since when an answer has been awaited."""
    delay: float = 0
    """How long its last answer took."""
    flush: int = 0
    unblocking: dict[str, int] = field(default_factory=dict)
    """For each life that may be unblocking, the `seq` of the last order to do so."""

    @property
    def has_answered(self) -> bool:
        return self.report.seq >= self.awaited

    def is_absent(self, now: float) -> bool:
        return now - self.heard >= ABSENT_SECONDS

    def is_unresponsive(self, now: float) -> bool:
        overdue = not self.has_answered and now - self.asked > max(ANSWER_SECONDS, 3 * self.delay)
        return (self.held and overdue) or self.is_absent(now)


class Sequencer:
    """Give it reports and trees as they come, and send what `plan` returns.

    Messages may be lost, repeated, late or out of order. It does no I/O and reads no clock.
    """

    def __init__(self, driver: str, term: int | None, forget_after: float = math.inf) -> None:
        self.driver, self._term = driver, term
        self._forget_after = max(forget_after, ABSENT_SECONDS)
        self.lagging: dict[str, float] = {}
        """As of the last plan, the switches not known to be as the tree wants, and since when."""
        self.in_force = True
        """As of the last plan. A dead switch that is no longer in the tree does not count."""
        self.tree: set[LinkId] = set()
        self._switches: dict[str, _Switch] = {}
        self._unreachable: set[str] = set()
        """Switches that failed to unblock a cable of the tree, and have not answered since."""
        self._seq = self._trusted_from = 1  # of the next orders
        self._starting_until = -math.inf
        self._segment_changed = False

    @property
    def switch_count(self) -> int:
        return len(self._switches)

    def report_of(self, node: str) -> Report | None:
        return switch.report if (switch := self._switches.get(node)) else None

    def reports(self) -> Iterator[tuple[str, Report, float]]:
        """Each switch's last report, and when it came."""
        return ((node, switch.report, switch.heard) for node, switch in self._switches.items())

    def aim(self, links: Iterable[LinkId]) -> bool:
        """Take the newest tree, and return whether it has other cables than the last."""
        before, self.tree = self.tree, {cable_id(*link) for link in links}
        return self.tree != before

    def hear(self, node: str, report: Report, now: float) -> bool:
        """Take a report, and return whether there is news to plan on."""
        known = self._switches.get(node)
        held = report.driver == self.driver and not report.twin
        if known and known.report.agent == report.agent and known.report.n >= report.n:
            return False
        if known and (known.report.ticket, known.held) == (report.ticket, held):
            return self._update(known, report, now)
        # An earlier driver may have unblocked a port and died before the flush.
        switch = self._switches[node] = _Switch(report, now, held, flush=self._seq)
        if held:
            self._trusted_from = self._seq
        elif known and known.report.agent == report.agent:
            switch.sent = known.sent  # or two drivers would take it from each other at full speed
        if not known:
            self._starting_until = now + STARTUP_SECONDS
        return True

    def _update(self, switch: _Switch, report: Report, now: float) -> bool:
        last = switch.report
        if report.seq > last.seq and not switch.has_answered:
            # After an outage the next answer is quick again, so do not expect that delay.
            delay = now - switch.asked
            switch.delay, switch.asked = delay if delay < ABSENT_SECONDS / 3 else 0, now
        switch.report, switch.heard = report, now
        switch.unblocking = {
            life: seq for life, seq in switch.unblocking.items() if seq > report.seq
        }
        # Older agents do not pass a flush on, and may not get the one in the hellos.
        self._segment_changed |= report.segment_changes != last.segment_changes
        before, after = ((r.seq, r.ports, r.segment_ports) for r in (last, report))
        return self._segment_changed or before != after

    def plan(self, now: float) -> dict[str, Order]:
        """The orders to send, by switch. Call it after any news, and every `REPEAT_SECONDS`."""
        for node in [n for n, s in self._switches.items() if now - s.heard > self._forget_after]:
            del self._switches[node]
        trusted = {node: switch for node, switch in self._switches.items() if self._trusts(switch)}
        survey = Survey(
            {node: switch.report for node, switch in trusted.items()},
            {node: switch.unblocking.keys() for node, switch in trusted.items()},
        )
        tree = self.tree - survey.crossings
        keep = to_keep(survey.ends, tree, now < self._starting_until)
        unblock, in_the_way = self._to_unblock(survey, tree, now)
        self._note_unreachable(survey.ends, tree, now)
        if self._segment_changed or not all(end.may_forward for end in unblock):
            self._flush_everywhere(survey, unblock)
        orders = {}
        for node, switch in self._switches.items():
            moves = self._moves(switch, survey.ends_of.get(node, []), unblock, keep)
            if legs := [leg.port.life for leg in in_the_way if leg.port and leg.node == node]:
                moves = moves._replace(close=(*moves.close, *legs))
            if self._is_due(switch, moves, now):
                orders[node] = self._order(switch, moves, now)
        self._seq += 1
        self._note_lag(survey, tree, now)
        return orders

    def _trusts(self, switch: _Switch) -> bool:
        return switch.held and switch.report.seq >= self._trusted_from

    def _to_unblock(
        self, survey: Survey, tree: Set[LinkId], now: float
    ) -> tuple[set[End], list[Leg]]:
        for_hosts = {end for end in survey.ends if end.serves_hosts and not end.port.open}
        if not (waiting := waiting_ends(survey.ends, tree)):
            return for_hosts, []
        legs = survey.legs({n for n, switch in self._switches.items() if switch.is_absent(now)})
        legs.sort(key=lambda leg: self._readiness_to_block(leg, now))
        unblock, in_the_way = to_unblock(survey.ends, waiting, legs)
        return unblock | for_hosts, in_the_way

    def _readiness_to_block(self, leg: Leg, now: float) -> int:
        """A rank: legs that cannot block come first, then those that the tree uses."""
        node, port = leg.node, leg.port
        if not port or self._switches[node].is_unresponsive(now):
            return 0
        if not self.tree.isdisjoint(crossings(node, port)):
            return 1
        return 2 if port.open else 3

    def _note_unreachable(self, ends: list[End], tree: Set[LinkId], now: float) -> None:
        """Only a switch that the tree waits for counts, or a lost broker would cost all spares."""
        needed = [end for end in ends if end.cable in tree and _needs_far_end(end)]
        known = [end for end in ends if end.port.peer in self._unreachable]
        suspects = {end.port.peer for end in needed + known}
        self._unreachable = {node for node in suspects if node and self._is_unreachable(node, now)}

    def _is_unreachable(self, node: str, now: float) -> bool:
        if switch := self._switches.get(node):
            return switch.is_unresponsive(now)
        never_reported_for = now - self.lagging.get(node, now)
        return node in self._unreachable or never_reported_for > STARTUP_SECONDS

    def _moves(
        self, switch: _Switch, ends: list[End], unblock: set[End], keep: Set[LinkId]
    ) -> _Moves:
        moves: dict[str, list[str]] = {}
        for end in ends:
            port, wanted = end.port, []
            in_vain = port.peer in self._unreachable and _needs_far_end(end)
            if end.may_forward and (not end.stays(keep) or (in_vain and not end.serves_hosts)):
                wanted.append("close")
            elif end in unblock and not port.open and (not in_vain or end.serves_hosts):
                wanted.append("open")
            if switch.report.revision and in_vain != port.withdrawn:
                wanted.append("withdraw" if in_vain else "offer")
            if end.peer_is_quiet and port.peer_life and port.reason == Reason.NEIGHBOUR_SILENT:
                wanted.append("forget")
            for move in wanted:
                moves.setdefault(move, []).append(port.life)
        return _Moves(**{m: tuple(lives) for m, lives in moves.items()}) if moves else _NO_MOVES

    def _flush_everywhere(self, survey: Survey, unblock: set[End]) -> None:
        """The old path is blocked by now, so it is not learned again. A leaf has only one path."""
        for node, switch in self._switches.items():
            ends = survey.ends_of.get(node)
            if ends is None or sum(end.may_forward or end in unblock for end in ends) > 1:
                switch.flush = self._seq
        self._segment_changed = False

    def _is_due(self, switch: _Switch, moves: _Moves, now: float) -> bool:
        last = switch.order
        may_repeat = now - switch.sent >= REPEAT_SECONDS and not switch.is_absent(now)
        if not switch.held:  # any order asks for a ticket
            return may_repeat and not switch.report.twin
        if not last or switch.flush > last.seq:
            return True
        if any(moves):
            return may_repeat or moves != switch.moves
        return not self._trusts(switch) if switch.has_answered else may_repeat

    def _order(self, switch: _Switch, moves: _Moves, now: float) -> Order:
        last = switch.order
        if switch.has_answered:
            switch.asked = now
        if not last or switch.has_answered or (moves, switch.flush) != (switch.moves, last.flush):
            switch.awaited = self._seq
        order = Order(
            self.driver,
            self._term,
            switch.report.ticket,
            self._seq,
            flush=switch.flush,
            revision=REVISION,
            **moves._asdict(),
        )
        switch.order, switch.moves, switch.sent = order, moves, now
        switch.unblocking.update(dict.fromkeys(order.open, order.seq))
        return order

    def _note_lag(self, survey: Survey, tree: Set[LinkId], now: float) -> None:
        ends = survey.ends
        working = {(end.node, end.cable) for end in ends if end.port.open and end.port.up}
        lagging = {node for cable in tree for node in cable[:2] if (node, cable) not in working}
        lagging.update(
            end.node
            for end in ends
            if end.may_forward and end.cable not in tree and not end.serves_hosts
        )
        lagging.update(
            node
            for node, switch in self._switches.items()
            if node not in survey.ends_of or not switch.has_answered or switch.is_absent(now)
        )
        self.lagging = {node: self.lagging.get(node, now) for node in lagging}
        self.in_force = lagging.isdisjoint(node for cable in self.tree for node in cable[:2])


def _needs_far_end(end: End) -> bool:
    """Whether the cable can carry frames only after the far switch has obeyed an order."""
    return not (end.far.port.open if end.far else end.works)
