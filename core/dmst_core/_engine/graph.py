"""The graph as the algorithms see it."""

import cython

from dmst_core._engine.adjacency import Adjacency
from dmst_core._engine.arrays import INACTIVE, NONE, Floats, Ints, extended, flags

if not cython.compiled:
    from dmst_core._engine.times import Time, span


class Graph:
    """Numbered vertices and edges. The arrays by edge belong to the caller.

    The algorithms go by the weights in `incoming`, which start as the costs. An edge of infinite
    weight is *inactive*: it counts as absent, and never enters a sum. Of two trees with the same
    weight, the one with more `preferred` edges is the better.
    """

    def __init__(
        self,
        vertex_count: int,
        tail: Ints,
        head: Ints,
        cost: Floats,
        editable: bool = False,
    ) -> None:
        self.vertex_count = vertex_count
        self.editable = editable
        self.tail = tail
        self.head = head
        self.cut_off = flags(vertex_count)
        self.incoming = Adjacency(vertex_count, True)
        self.incoming.fill(head, tail, cost, editable)
        if editable:
            self.outgoing = Adjacency(vertex_count, False)
            self.outgoing.fill(tail, head, cost, editable)
        # What the algorithms have done, for their budgets and for the benchmark.
        self.visits = 0
        self.selections = 0

    def reserve(self, vertex_count: int) -> None:
        self.vertex_count = vertex_count
        self.cut_off = extended(self.cut_off, vertex_count)
        self.incoming.reserve(vertex_count)
        self.outgoing.reserve(vertex_count)

    def add(self, edge: int) -> None:
        """Take in a new edge, inactive."""
        self.incoming.add(self.head[edge], edge, self.tail[edge])
        self.outgoing.add(self.tail[edge], edge, self.head[edge])
        self.deactivate(edge)

    def remove(self, edge: int) -> None:
        self.incoming.remove(self.head[edge], edge)
        self.outgoing.remove(self.tail[edge], edge)
        self.incoming.slot_of[edge] = NONE

    def is_active(self, edge: int) -> bool:
        """Whether an edge is neither removed nor inactive."""
        return self.incoming.slot_of[edge] != NONE and self.length(edge).real != INACTIVE

    def edges_at(self, vertex: int) -> list[int]:
        """The edges out of a vertex, then those into it."""
        return list(dict.fromkeys(self.outgoing.edges_of(vertex) + self.incoming.edges_of(vertex)))

    def set_weight(self, edge: int, weight: float, preferred: int) -> None:
        slot = self.incoming.slot_of[edge]
        self.incoming.weight[slot] = weight
        self.incoming.preferred[slot] = preferred

    def deactivate(self, edge: int) -> None:
        self.set_weight(edge, INACTIVE, False)

    def length(self, edge: int) -> Time:
        """An edge's weight with its tie-break: a span of time."""
        slot = self.incoming.slot_of[edge]
        return span(self.incoming.weight[slot], -self.incoming.preferred[slot])
