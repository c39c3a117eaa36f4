"""Decides which members of a growth join early, without a pull.

With few distinct costs, most of a network joins one growth at one cost: a *plateau*. Only the
count of moves orders its members, and nearly every update shifts that count for hundreds of them.
But the count matters only on the route from the growth's way in, which comes first on the plateau.
So after the first members the clock stops, and the rest join then, as *early members*.

An early member's dual values are as valid as any. It only cannot be on a route: if the expansion
meets one there, the growth is contracted again, exactly.
"""

from dmst_core._engine.arrays import NONE, extended, floats, ints
from dmst_core._engine.atree import ATree

# So many vertices of a plateau keep their pulls, so that a route has room to change.
PULLED_VERTICES = 128
# An exact plateau gets early members again after updates have made so many visits a vertex.
WAIT_VISITS = 2


class Plateaus:
    """The plateaus of an ATree, and whether they may have early members at present."""

    def __init__(self, atree: ATree) -> None:
        self.atree = atree
        self.graph = self.atree.graph
        self.allow_early = True
        self.pulled_vertices = PULLED_VERTICES
        self._exact = NONE  # a growth that would have had early members, had they been allowed
        self._exact_since = 0
        # For each growth, at the start of its latest plateau:
        self._first_size = ints()
        self._first_moves = floats()
        if self.graph.editable:
            self.reserve(self.graph.vertex_count)

    def reserve(self, count: int) -> None:
        self._first_size = extended(self._first_size, count)
        self._first_moves = extended(self._first_moves, count)

    def joins_early(self, growth: int) -> bool:
        """Whether the cycle that closes at a growth's `end` joins early. If so, set `end` back."""
        atree = self.atree
        latest = atree.latest[growth]
        if latest.real != atree.end[growth].real:
            self._first_size[growth] = atree.size[growth]
            self._first_moves[growth] = atree.end[growth].imag
            return False
        on_plateau = atree.size[growth] - self._first_size[growth]
        if on_plateau < self.pulled_vertices or latest.imag <= self._first_moves[growth]:
            return False
        if not self.allow_early:
            self._exact = growth
            return False
        self._exact = NONE
        atree.end[growth] = latest
        return True

    def allow(self) -> None:
        if not self.allow_early:
            self.allow_early = True
            self._exact_since = self.graph.visits

    def take_due(self) -> int:
        """An exact growth that is worth contracting again with early members, or NONE."""
        growth = self._exact
        waited = self.graph.visits - self._exact_since
        if growth == NONE or waited < WAIT_VISITS * self.graph.vertex_count:
            return NONE
        self._exact = NONE
        return growth if self.atree.size[growth] > self.pulled_vertices else NONE
