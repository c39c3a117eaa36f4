"""Breaks ties: of the optimal trees, finds the one nearest to the published tree.

The solver breaks ties towards `preferred` edges, so those should be the published ones. But each
change of preference costs a repair, and most never matter. So preferences are left stale, and are
corrected only on the edges by which the solver's tree differs from the published one, until none of
those is stale. That is as good as correcting it everywhere: the rest would only make the solver's
tree lighter and every other edge heavier.
"""

import cython

from dmst_core._engine.arrays import NONE
from dmst_core._engine.containers import Stack
from dmst_core._engine.published import Published
from dmst_core._engine.solver import Solver

if not cython.compiled:
    from math import fabs, floor

# While an update has done less work than this, even unlikely ties are looked into.
SPARE_VISITS = 2048
# A saving below this share of the costs that moved may be rounding.
NOTHING = 2.0**-40


class Ties:
    """The last step of an update, which corrects the preferences that matter to it."""

    def __init__(self, solver: Solver, published: Published) -> None:
        self.solver = solver
        self.published = published
        self.table = solver.table
        self._stale = Stack()

    def prefer_tree(self) -> None:
        """After a fresh solve, correct every preference at once, and solve again."""
        solver = self.solver
        table = self.table
        is_stale = False
        for edge in range(len(table.head)):
            if table.head[edge] == NONE:
                continue
            in_tree = solver.expansion.tree[table.head[edge]] == edge
            if in_tree != table.preferred[edge]:
                table.preferred[edge] = in_tree
                if solver.graph.is_active(edge):
                    solver.graph.set_weight(edge, table.weight(edge), in_tree)
                is_stale = True
        if is_stale:
            solver.solve()

    def run(self, thorough: bool) -> None:
        """Finish an update. Unless `thorough`, a saving may be taken by more moves than it needs.

        Even so, a tree that is still optimal always stays, and hysteresis is always exact.
        """
        solver = self.solver
        table = self.table
        solver.relax_plateau()
        self._settle()
        while solver.expansion.journal.count:
            self._find_stale()
            if not self._stale.count:
                return
            all_matter = thorough or table.hysteresis > 0 or self._saves_nothing()
            corrected = False
            while self._stale.count:
                edge = self._stale.pop()
                if all_matter or self._may_tie(edge):
                    table.preferred[edge] = not table.preferred[edge]
                    solver.update_weight(edge)
                    corrected = True
            if not corrected:
                return
            self._settle()

    def _settle(self) -> None:
        """Before a large contraction, correct every preference, so that there need be no second."""
        if self.solver.defers_large_contraction():
            self._correct_all()
        self.solver.settle()
        while not self.solver.check_root():
            self._correct_all()
            self.solver.settle()

    def _correct_all(self) -> None:
        preferred, heads, published = self.table.preferred, self.table.head, self.published.edge
        for edge in range(len(heads)):
            if preferred[edge] and heads[edge] != NONE and published[heads[edge]] != edge:
                self._correct(edge)
        for vertex in range(len(published)):
            edge = published[vertex]
            if edge != NONE and not preferred[edge] and heads[edge] == vertex:
                self._correct(edge)

    def _correct(self, edge: int) -> None:
        self.table.preferred[edge] = not self.table.preferred[edge]
        if self.solver.graph.is_active(edge):
            self.solver.update_weight(edge)

    def _find_stale(self) -> None:
        expansion = self.solver.expansion
        self.solver.graph.visits += expansion.journal.count
        for index in range(expansion.journal.count):
            vertex = expansion.journal.items[index]
            old = self.published.edge[vertex]
            new = expansion.tree[vertex]
            if old == new:
                continue
            if new != NONE and self.table.preferred[new]:
                self._stale.push(new)
            if old != NONE and not self.table.preferred[old] and self.solver.graph.is_active(old):
                self._stale.push(old)

    def _saves_nothing(self) -> bool:
        """Whether the moves that no lost edge forced leave the cost as it was."""
        solver = self.solver
        saving = moved = 0.0
        for index in range(solver.expansion.journal.count):
            vertex = solver.expansion.journal.items[index]
            old = self.published.edge[vertex]
            new = solver.expansion.tree[vertex]
            if old == new or (old != NONE and not solver.graph.is_active(old)):
                continue
            if old != NONE:
                saving += self.table.cost[old]
                moved += fabs(self.table.cost[old])
            if new != NONE and (old != NONE or not solver.root_count):
                saving -= self.table.cost[new]
                moved += fabs(self.table.cost[new])
        return fabs(saving) <= NOTHING * moved

    def _may_tie(self, edge: int) -> bool:
        """Whether an edge may tie: whole costs often do, and so do equal edges into one vertex."""
        cost = self.table.cost[edge]
        if cost == floor(cost) and self.solver.work() < SPARE_VISITS:
            return True
        incoming = self.solver.graph.incoming
        head = self.table.head[edge]
        if incoming.degree[head] == 1:
            return not self.solver.root_count  # the other choice is to start the tree there
        for slot in range(incoming.start[head], incoming.start[head] + incoming.degree[head]):
            if self.table.cost[incoming.edge[slot]] == cost and incoming.edge[slot] != edge:
                return True
        return False
