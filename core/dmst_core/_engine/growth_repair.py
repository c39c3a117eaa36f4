"""Repairs one growth, by Dijkstra's algorithm on just the edges that fire too early.

Its members' times are shortest-path distances from the seed, so they are repaired as such:

| Step | Needs | Leaves |
| --- | --- | --- |
| release | the chain's `changed_pulls` | no member whose pull fires too late; those are loose |
| offer | its `changed_edges` and loose pieces | every edge that fires too early on the queue |
| fire | the queue | each piece joined when it should, or an earlier end |
| resume | a selected edge that fires too late | a later end |
"""

import cython

from dmst_core._engine.arrays import NONE
from dmst_core._engine.chain import Chain
from dmst_core._engine.containers import Stack
from dmst_core._engine.offers import Offers
from dmst_core._engine.times import EARLIEST, NEVER

if not cython.compiled:
    from dmst_core._engine.times import Time, earlier

# How repairing a growth can turn out.
SAME_END = 0
NEW_END = 1
GAVE_UP = 2

# A released vertex has its edges looked through both ways, and most of them offered.
SCANS_PER_RELEASE = 4
# What firing an edge costs, counted in visits to one.
FIRING_VISITS = 16


class GrowthRepair:
    """The repair of one growth. A top-level one that needs a new way in goes to `unfinished`."""

    def __init__(self, chain: Chain, unfinished: Stack) -> None:
        self.chain = chain
        self.atree = self.chain.atree
        self.graph = self.chain.graph
        self._unfinished = unfinished
        self._offers = Offers(chain)

    def reserve(self, count: int) -> None:
        self._offers.reserve(count)

    def run(self, growth: int, child: int, child_outcome: int) -> int:
        """Repair a growth whose member `child` is repaired already. The innermost has NONE."""
        self._offers.begin(growth)
        if child != NONE:
            self._check_child(growth, child, child_outcome)
        if not self._release_late(growth) or not self._offer(growth, child, child_outcome):
            return GAVE_UP
        outcome = self._fire(growth, EARLIEST)
        if outcome == SAME_END and not self._selected_still_fires(growth):
            return self._resume(growth)
        return outcome

    def _check_child(self, growth: int, child: int, outcome: int) -> None:
        """Release a child that has lost its way in or its pull's tail. A new end shifts it."""
        atree = self.atree
        pull = atree.pull[child]
        if atree.is_source(child) or (
            pull != NONE and atree.member_holding(self.graph.tail[pull], growth) != child
        ):
            self.chain.release(child)
        elif outcome == NEW_END:
            self.chain.shift(child, growth)
            self.chain.note_pulls()

    def _release_late(self, growth: int) -> bool:
        """Release each member whose pull fires no earlier than it did, and those it pulled.

        Keeps the `changed_pulls` of growths further out. False if the budget ends first.
        """
        atree = self.atree
        chain = self.chain
        changed_pulls = chain.changed_pulls
        kept = 0
        index = 0
        released = 0
        while index < changed_pulls.count:
            member = changed_pulls.items[index]
            index += 1
            owner = atree.owner[member]
            if owner == growth:
                if not earlier(self._offers.fires_at(atree.pull[member]), atree.joined[member]):
                    released += atree.size[member]
                    if not chain.affords(SCANS_PER_RELEASE * released):
                        return False
                    chain.release(member)
            elif owner != NONE and chain.holds[owner]:
                changed_pulls.items[kept] = member
                kept += 1
        changed_pulls.count = kept
        return True

    def _offer(self, growth: int, child: int, child_outcome: int) -> bool:
        """Fill the queue. False if the budget ends first."""
        if child_outcome == SAME_END:
            self._offers.offer_changed()
        else:
            self.chain.changed_edges.count = 0  # they all enter the child, or what it released
            if self.atree.owner[child] == growth:
                if not self.chain.affords(self.atree.size[child]):
                    return False
                self.atree.gather_only(child, growth)
                self._offers.offer_edges_into(child)
        self._offers.offer_reverse()
        return self._offers.offer_edges_from_loose()

    def _fire(self, growth: int, now: Time) -> int:
        """Run the queue until it is empty, or an edge that closes no cycle ends the growth."""
        queue = self._offers.queue
        while queue.count:
            edge = queue.edges[0]
            if earlier(now, queue.times[0]):
                now = queue.times[0]
            queue.drop_first()
            self.graph.visits += FIRING_VISITS
            if not self.chain.closes_cycle(edge, growth, now):
                return self._end_with(growth, edge, now)
            if not self._absorb_cycle(growth, edge, now):
                return GAVE_UP
        return SAME_END

    def _absorb_cycle(self, growth: int, edge: int, now: Time) -> bool:
        """Join the chain's cycle, and offer the edges into it. False if the budget ends first."""
        atree = self.atree
        cycle = self.chain.cycle
        was_held = False  # no pull leads into a top-level piece, or it is noted already
        for index in range(cycle.count):
            piece = cycle.items[index]
            pull = NONE if self._stays_early(piece, growth, now) else edge
            if atree.owner[piece] != NONE:
                was_held = True
                atree.detach(piece)
            atree.attach(piece, growth, pull, now)
            edge = atree.selected[piece]
        self.graph.selections += cycle.count != 0
        for index in range(cycle.count):
            if not self.chain.affords(atree.size[cycle.items[index]]):
                return False
            self.chain.shift(cycle.items[index], growth)
            if was_held and growth != self.chain.top:
                self.chain.note_pulls()
            self._offers.offer_edges_into(cycle.items[index])
        return True

    def _stays_early(self, piece: int, growth: int, now: Time) -> bool:
        """Whether a piece is an early member that moves within its plateau, and needs no pull."""
        atree = self.atree
        is_early = atree.owner[piece] == growth and atree.pull[piece] == NONE
        return is_early and atree.joined[piece].real == now.real

    def _end_with(self, growth: int, edge: int, now: Time) -> int:
        """End the growth now, and release the members that joined now or later."""
        atree = self.atree
        # If the edge enters one of those, it and their pulls become selected edges in turn.
        member = atree.member_holding(self.graph.head[edge], growth)
        while member != growth and not earlier(atree.joined[member], now):
            if atree.pull[member] == NONE:
                return GAVE_UP
            atree.select(member, edge, self.graph.tail[edge], atree.end[member])
            edge = atree.pull[member]
            member = atree.member_holding(self.graph.head[edge], growth)
        if not earlier(atree.latest[growth], now):
            self._release_from(growth, now)
        atree.select(growth, edge, self.graph.tail[edge], now)
        self.graph.selections += 1
        return NEW_END

    def _release_from(self, growth: int, time: Time) -> None:
        atree = self.atree
        latest = EARLIEST
        member = atree.members.first[growth]
        while member != NONE:
            following = atree.members.following[member]
            self.graph.visits += 1
            if earlier(atree.joined[member], time):
                if earlier(latest, atree.joined[member]):
                    latest = atree.joined[member]
            elif growth == self.chain.top:
                atree.detach(member)  # nothing further out needs to know
            else:
                self.chain.release(member)
            member = following
        atree.latest[growth] = latest

    def _selected_still_fires(self, growth: int) -> bool:
        edge = self.atree.selected[growth]
        if edge == NONE:
            return True
        if edge != self.chain.edge and not self.chain.is_shifted(self.graph.head[edge]):
            return True
        return not earlier(self.atree.end[growth], self._offers.fires_at(edge))

    def _resume(self, growth: int) -> int:
        """Let a growth that has lost its selected edge run on past its old end."""
        atree = self.atree
        now = atree.end[growth]
        if growth == self.chain.top:
            atree.select(growth, NONE, NONE, now)
            self._unfinished.push(growth)
            return NEW_END
        if not self.chain.affords(atree.size[growth]):
            return GAVE_UP
        atree.select(growth, NONE, NONE, NEVER)
        atree.gather_only(growth, growth)
        self._offers.offer_edges_into(growth)
        outcome = self._fire(growth, now)
        if outcome == SAME_END:
            atree.make_source(growth)
            return NEW_END
        return outcome
