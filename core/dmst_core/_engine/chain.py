"""What one repair carries outwards, from each growth that it repairs to the next."""

import cython

from dmst_core._engine.arrays import NONE, flags, stamps
from dmst_core._engine.atree import ATree
from dmst_core._engine.containers import Stack
from dmst_core._engine.times import times

if not cython.compiled:
    from dmst_core._engine.times import Time, earlier

# What contracting a vertex costs beside its edges, counted in visits to an edge.
CONTRACTION_VISITS = 16


class Chain:
    """The growths that hold a changed edge's head, what is wrong in them, and the budget."""

    def __init__(self, atree: ATree) -> None:
        self.atree = atree
        self.graph = self.atree.graph
        self.edge = NONE  # the one that changed
        self.reverse = NONE  # its reverse, if that is new and has not been offered yet
        self.length = 0
        self.top = NONE  # the outermost growth
        self.above = NONE  # the top-level growth that it hangs from
        self.holds = flags()  # whether a growth is on the chain, and is not repaired yet
        self._inner_joined = times()  # for such a growth: when the one inside it joined
        # Each growth takes from these what is its own to repair, and adds what it has changed.
        self.loose = Stack()  # members that were released
        self.changed_edges = Stack()  # edges from further out whose time has changed
        self.changed_pulls = Stack()  # members whose pull's time has changed
        self.shifted = Stack()  # if the top is a source: the vertices whose offset has changed
        self._shifted_in = stamps()  # for a vertex: the last repair in which it shifted
        self._number = 0  # of this repair
        self._is_source = False
        self.cycle = Stack()  # the answer of `closes_cycle`
        self._visits_per_vertex = 0.0
        self._give_up_at = 0.0
        self.reserve(self.graph.vertex_count)

    def reserve(self, count: int) -> None:
        self.holds = flags(count)
        self._inner_joined = times(count)
        self._shifted_in = stamps(count)

    def begin(self, edge: int, reverse: int) -> None:
        """Mark the chain of a changed edge. `reverse` is as in `Repair.run`."""
        atree = self.atree
        growth = self.graph.head[edge]
        self.holds[growth] = True
        self.length = 1
        while atree.owner[growth] != NONE:
            self.length += 1
            self._inner_joined[atree.owner[growth]] = atree.joined[growth]
            growth = atree.owner[growth]
            self.holds[growth] = True
        self.edge = edge
        self.top = growth
        self._number += 1
        self._is_source = atree.is_source(growth)
        self.above = NONE
        if atree.selected[growth] != NONE:
            self.above = atree.top(atree.selected_tail[growth])
        self.changed_edges.push(edge)
        if atree.pulled_by(edge) != NONE:
            self.changed_pulls.push(atree.pulled_by(edge))
        self.reverse = NONE
        if reverse != NONE and self.graph.is_active(reverse):
            self.reverse = reverse
        elif reverse != NONE and atree.pulled_by(reverse) != NONE:
            self.changed_pulls.push(atree.pulled_by(reverse))

    def end(self) -> None:
        self.loose.count = self.changed_edges.count = self.changed_pulls.count = (
            self.shifted.count
        ) = 0

    def is_shifted(self, vertex: int) -> bool:
        return self._shifted_in[vertex] == self._number

    def has_work(self) -> bool:
        return (
            self.changed_edges.count + self.changed_pulls.count + self.loose.count != 0
            or self.reverse != NONE
        )

    def allow(self, visits: int, degree: float) -> None:
        """Set the budget: `visits`, but no more than contracting the top again would take."""
        contraction = (self.atree.size[self.top] + 64) * (degree + CONTRACTION_VISITS)
        self._give_up_at = self.graph.visits + min(visits, contraction)
        self._visits_per_vertex = degree + 2

    def affords(self, vertex_count: float) -> bool:
        """Whether looking through the edges of so many vertices stays within the budget."""
        return self.graph.visits + vertex_count * self._visits_per_vertex <= self._give_up_at

    def shift(self, piece: int, growth: int) -> None:
        """Gather a piece whose offsets in `growth` have changed."""
        atree = self.atree
        atree.gather_only(piece, growth)
        for index in range(atree.gathered_count):
            vertex = atree.gathered[index]
            if self._is_source and self._shifted_in[vertex] != self._number:
                self.shifted.push(vertex)
            self._shifted_in[vertex] = self._number

    def note_pulls(self) -> None:
        """Note the pulls into the piece that has just shifted, for the growths still to repair."""
        atree = self.atree
        for index in range(atree.gathered_count):
            member = atree.pulled.first[atree.gathered[index]]
            while member != NONE:
                if self.holds[atree.owner[member]]:
                    self.changed_pulls.push(member)
                member = atree.pulled.following[member]

    def release(self, member: int) -> None:
        self.atree.detach(member)
        self.loose.push(member)
        self.shift(member, member)
        self.note_pulls()

    def closes_cycle(self, edge: int, growth: int, now: Time) -> bool:
        """Follow selected edges back from an edge. Do they start in `growth` as it is `now`?

        If so, `cycle` holds the pieces on the way. The walk stops early at a piece that cannot
        hang from the growth: `above`, or one that joined the chain before the growth did.
        """
        atree = self.atree
        self.cycle.count = 0
        if not self.graph.outgoing.degree[growth] and atree.size[growth] == 1:
            return False
        piece = self.graph.tail[edge]
        while edge != NONE:
            if self.holds[piece]:
                return piece == growth
            owner = atree.owner[piece]
            while owner != NONE and not self.holds[owner]:
                piece = owner
                owner = atree.owner[piece]
            if owner == growth:
                if not earlier(now, atree.joined[piece]):
                    if atree.pull[piece] == edge and not atree.has_moved[piece]:
                        # Rounding has hidden that its pull changed; the expansion must know.
                        self.cycle.push(piece)
                    return True
            elif piece == self.above or (
                owner != NONE and earlier(atree.joined[piece], self._inner_joined[owner])
            ):
                return False
            self.graph.visits += 1
            self.cycle.push(piece)
            edge = atree.selected[piece]
            piece = atree.selected_tail[piece]
        return False
