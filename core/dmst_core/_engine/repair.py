"""Repairs the ATree after one edge's weight has changed.

The paper takes apart every c-node above the edge and contracts the pieces again, mostly just as
they were. Here the growths that hold the edge's head, the *chain*, are repaired in place, from the
innermost outwards. `growth_repair` does one growth, and `chain` holds what passes between them.
docs/internals/algorithms.md draws an example.
"""

import cython

from dmst_core._engine.arrays import NONE
from dmst_core._engine.chain import Chain
from dmst_core._engine.contraction import Contractor
from dmst_core._engine.growth_repair import GrowthRepair

if not cython.compiled:
    from dmst_core._engine.growth_repair import GAVE_UP, NEW_END, SAME_END
    from dmst_core._engine.times import earlier

# Repairing can nest growths ever deeper. Contracting them again leaves at most log2(n) levels.
LONGEST_CHAIN = 32


class Repair:
    """The repair of a chain. It leaves the chain to the contractor if that is cheaper."""

    def __init__(self, contractor: Contractor) -> None:
        self.contractor = contractor
        self.atree = self.contractor.atree
        self._chain = Chain(self.atree)
        self._growth_repair = GrowthRepair(self._chain, self.contractor.unfinished)

    def reserve(self, count: int) -> None:
        self._chain.reserve(count)
        self._growth_repair.reserve(count)

    def run(self, edge: int, reverse: int, degree: float, allowance: int) -> None:
        """Repair an ATree that is right except for `edge`, in at most about `allowance` visits.

        What is left goes to the contractor's `unfinished`. `degree` is the mean edges in a vertex.
        `reverse` is NONE, or the edge the other way if that was just added or made inactive. It
        must matter only as a pull, and so only to a growth that holds both ends, which is on the
        chain.
        """
        chain = self._chain
        chain.begin(edge, reverse)
        chain.allow(allowance, degree)
        if chain.length > LONGEST_CHAIN:
            self._give_up(self.atree.graph.head[edge], NONE)
        else:
            self._repair_outwards(self.atree.graph.head[edge])
        if self.atree.is_source(chain.top) and chain.shifted.count:
            self._choose_root(chain.top)
        chain.end()

    def trust_above(self) -> None:
        """Let the contractor stop at what the chain hung from. Nothing else may change first."""
        if self._chain.above != NONE:
            self.contractor.trust(self._chain.above)

    def _repair_outwards(self, growth: int) -> None:
        child = NONE
        outcome = SAME_END
        while growth != NONE:
            owner = self.atree.owner[growth]
            if outcome == NEW_END or self._chain.has_work():
                outcome = self._growth_repair.run(growth, child, outcome)
                if outcome == GAVE_UP:
                    self._give_up(growth, child)
                    break
            self._chain.holds[growth] = False
            child = growth
            growth = owner

    def _give_up(self, growth: int, child: int) -> None:
        plateaus = self.contractor.plateaus
        if growth != self._chain.top or (
            child != NONE and self.atree.size[child] > plateaus.pulled_vertices
        ):
            plateaus.allow_early = False  # a large piece has changed, so the route may well move
        holder = growth
        while holder != NONE:
            self._chain.holds[holder] = False
            holder = self.atree.owner[holder]
        self.contractor.decompose(growth)

    def _choose_root(self, source: int) -> None:
        """Start a source's tree at its vertex of greatest offset, after offsets have shifted."""
        atree = self.atree
        chain = self._chain
        if chain.is_shifted(atree.root[source]):
            atree.make_source(source)
            return
        best = atree.offset_in(atree.root[source], source)
        for index in range(chain.shifted.count):
            vertex = chain.shifted.items[index]
            if atree.top(vertex) == source and earlier(best, atree.offset_in(vertex, source)):
                best = atree.offset_in(vertex, source)
                atree.root[source] = vertex
        atree.touch(source)
