"""Finds the edges that fire too early in the growth being repaired, and puts them on its queue."""

import cython

from dmst_core._engine.arrays import INF, NONE, stamps
from dmst_core._engine.chain import Chain
from dmst_core._engine.edge_queue import EdgeQueue
from dmst_core._engine.times import NEVER

if not cython.compiled:
    from dmst_core._engine.times import Time, earlier, span

# What weighing an edge costs, counted in visits to one.
OFFER_VISITS = 3


class Offers:
    """The edges on offer to the growth under repair.

    An edge fires too early if it does so before its tail has joined, or from outside before the
    growth's end. One from outside also stays in `changed_edges`, for the next growth of the chain.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.atree = self.chain.atree
        self.graph = self.chain.graph
        self.queue = EdgeQueue()
        self._growth = NONE
        self._is_top = False
        self._in_piece = stamps()  # marks the vertices of the piece being looked through
        self._stamp = 0
        self.reserve(self.graph.vertex_count)

    def reserve(self, count: int) -> None:
        self._in_piece = stamps(count)

    def begin(self, growth: int) -> None:
        self._growth = growth
        self._is_top = self.atree.owner[growth] == NONE
        self.queue.count = 0

    def fires_at(self, edge: int) -> Time:
        """When an edge fires in the growth; NEVER if its head is not there."""
        entered = self.atree.member_holding(self.graph.head[edge], self._growth)
        return NEVER if entered == NONE else self._fires_into(edge, entered)

    def offer_changed(self) -> None:
        changed_edges = self.chain.changed_edges
        count = changed_edges.count
        changed_edges.count = (
            0  # `_offer` writes back, behind the reader, those that the next growth needs
        )
        self.graph.visits += count
        for index in range(count):
            edge = changed_edges.items[index]
            self._offer_edge(edge, self.graph.tail[edge], self.graph.head[edge])

    def offer_reverse(self) -> None:
        """Offer the chain's `reverse` in the first growth that holds its head."""
        edge = self.chain.reverse
        if edge != NONE and self.atree.member_holding(self.graph.head[edge], self._growth) != NONE:
            self.chain.reverse = NONE
            self._offer_edge(edge, self.graph.tail[edge], self.graph.head[edge])

    def offer_edges_into(self, piece: int) -> None:
        """Offer the edges into a piece. It must be gathered, with its offsets in the growth."""
        atree = self.atree
        incoming = self.graph.incoming
        self._mark_gathered()
        # Beyond the end of a top-level growth no edge matters, except a member's selected edge.
        horizon = atree.end[self._growth].real if self._is_top else INF
        selected = atree.selected[piece]
        for index in range(atree.gathered_count):
            vertex = atree.gathered[index]
            offset = atree.offset[vertex]
            start = incoming.start[vertex]
            self.graph.visits += incoming.degree[vertex]
            for slot in range(start, start + incoming.degree[vertex]):
                if (
                    incoming.weight[slot] - offset.real > horizon
                    and incoming.edge[slot] != selected
                ):
                    continue
                tail = incoming.other[slot]
                if self._in_piece[tail] != self._stamp and incoming.weight[slot] != INF:
                    length = span(incoming.weight[slot], -incoming.preferred[slot])
                    self._offer(incoming.edge[slot], tail, piece, length - offset)

    def offer_edges_from_loose(self) -> bool:
        """Offer the edges out of the pieces that are still loose. False if the budget ends."""
        atree = self.atree
        loose = self.chain.loose
        outgoing = self.graph.outgoing
        kept = 0
        for index in range(loose.count):
            if atree.owner[loose.items[index]] == NONE:
                loose.items[kept] = loose.items[index]
                kept += 1
        loose.count = kept
        changed_count = self.chain.changed_edges.count
        for index in range(loose.count):
            piece = loose.items[index]
            if not self.chain.affords(atree.size[piece]):
                return False
            atree.gather_only(piece, piece)
            self._mark_gathered()
            for place in range(atree.gathered_count):
                vertex = atree.gathered[place]
                start = outgoing.start[vertex]
                self.graph.visits += outgoing.degree[vertex]
                for slot in range(start, start + outgoing.degree[vertex]):
                    if self._in_piece[outgoing.other[slot]] != self._stamp:
                        self._offer_edge(outgoing.edge[slot], vertex, outgoing.other[slot])
        self.chain.changed_edges.count = changed_count  # what stays loose is looked through again
        return True

    def _mark_gathered(self) -> None:
        self._stamp += 1
        for index in range(self.atree.gathered_count):
            self._in_piece[self.atree.gathered[index]] = self._stamp

    def _fires_into(self, edge: int, entered: int) -> Time:
        time = self.graph.length(edge)
        if entered == self._growth:
            return time
        time -= self.atree.offset_in(self.graph.head[edge], self._growth)
        return self.atree.joined[entered] if earlier(time, self.atree.joined[entered]) else time

    def _offer_edge(self, edge: int, tail: int, head: int) -> None:
        entered = self.atree.member_holding(head, self._growth)
        if entered != NONE:
            self._offer(edge, tail, entered, self._fires_into(edge, entered))

    def _offer(self, edge: int, tail: int, entered: int, time: Time) -> None:
        """Weigh an edge that fires at `time` into the member `entered`, or into the seed."""
        atree = self.atree
        growth = self._growth
        self.graph.visits += OFFER_VISITS
        source = atree.member_holding(tail, growth)
        if source in (growth, entered):
            return
        is_selected = entered != growth and atree.selected[entered] == edge
        if is_selected or (entered != growth and earlier(time, atree.joined[entered])):
            time = atree.joined[entered]  # whatever rounding says
        if source == NONE:
            if not self._is_top:
                self.chain.changed_edges.push(edge)
            if is_selected or (earlier(time, atree.end[growth]) and time.real != INF):
                self.queue.push(edge, time)
        elif earlier(time, atree.joined[source]):
            self.queue.push(edge, time)
        elif atree.pull[source] == edge and not atree.has_moved[source]:
            self.queue.push(edge, atree.joined[source])
