"""Without roots: treats the best root as a given one, for as long as it is proven the best.

The cycles that hold the best root are most of the ATree, and they serve only to show that no other
root is better. A *pinned* root selects no edge, so those cycles are never contracted or repaired.

The levels of a `RootSearch` take their place. They give each vertex a limit on its height: its
level, or less if an edge descends into it from a higher level. While no vertex is above its limit,
the levels are still a proof. Only when one is does the search run again.

If it finds a better root, the tree starts *away* from the pin, and follows the search's path to it.
Every change then needs a search, so the pin moves if the old root does not soon come back.
"""

import cython

from dmst_core._engine.adjacency import Adjacency
from dmst_core._engine.arrays import INF, NONE
from dmst_core._engine.containers import Stack
from dmst_core._engine.contraction import Contractor
from dmst_core._engine.expansion import Expansion
from dmst_core._engine.root_search import RootSearch
from dmst_core._engine.times import times

if not cython.compiled:
    from dmst_core._engine.times import earlier

# Contracting fewer vertices than this is too quick to be worth a pin.
SMALLEST_SOURCE = 256
# There is a reason to pin when this share of a source must be contracted again anyway,
UNDONE_SHARE = 0.25
# and when its repairs have made so many visits for each edge.
REPAIR_VISITS = 4
# After a pin that did not last, the next needs four times as many reasons, up to this many.
MOST_REASONS = 64
# The pin moves when searches that ended away from it have made so many visits for each edge.
AWAY_VISITS = 2
# Searches and moves are paid from a credit, which holds at most so many visits for each edge.
FULL_CREDIT = 8
# So many changes of the ATree fill the credit.
CHANGES_TO_FILL = 256


class Pin:
    """Decides when to pin a root, of which there is at most one, and keeps the proof for it."""

    def __init__(self, contractor: Contractor, expansion: Expansion) -> None:
        self.expansion = expansion
        self.contractor = contractor
        self.atree = self.contractor.atree
        self.graph = self.atree.graph
        self.root = NONE
        self.is_enabled = False  # whether this update may still set a pin
        self._smallest_source = SMALLEST_SOURCE
        self._undone_share = UNDONE_SHARE
        self._candidate = NONE  # the root of a source that is being changed
        self._candidate_size = 0
        self._began = 0  # the visits before that change
        self._reasons = 0.0
        self._reasons_needed = 1
        self._search = RootSearch(self.atree)
        self._has_proof = False
        # For a growth: with an `end` up to this, none of its vertices is above its limit.
        self._deadline = times()
        self._late = Stack()  # growths that were seen past their deadline
        self._graph_size = 0  # edges and vertices
        self._credit = self._earned = self._visits_away = 0

    def note_source(self, vertex: int) -> None:
        """Remember the root of a vertex's source, before a change that may take it apart."""
        self._candidate = NONE
        if self.is_enabled and self.root == NONE:
            top = self.atree.top(vertex)
            if self.atree.is_source(top) and self.atree.size[top] >= self._smallest_source:
                self._candidate = self.atree.root[top]
                self._candidate_size = self.atree.size[top]
                self._began = self.graph.visits

    def consider(self, edge_count: int) -> None:
        """After that change, and before the contraction: pin the root, if there is reason to."""
        candidate = self._candidate
        if candidate == NONE:
            return
        self._candidate = NONE
        is_unfinished = self.contractor.unfinished.count != 0
        if not is_unfinished and not self.atree.is_source(self.atree.top(candidate)):
            self._reasons = 0.0  # another source leads to it now, which would have ended a pin
            return
        graph_size = edge_count + self.graph.vertex_count
        undone = self.atree.touched_count if is_unfinished else 0
        self._reasons += undone >= self._undone_share * self._candidate_size
        self._reasons += (self.graph.visits - self._began) / float(REPAIR_VISITS * graph_size)
        if self._reasons >= self._reasons_needed:
            self._graph_size = graph_size
            self._credit = FULL_CREDIT * graph_size
            self._reasons = 0.0
            self._earned = 0
            self._move_to(candidate)

    def forget_proof(self) -> None:
        """Drop the proof when the graph gains room for vertices that have no deadline."""
        self._has_proof = False

    def note_lighter(self, edge: int) -> None:
        """Take note of an edge that is new, or lighter than it was."""
        if self.expansion.start != NONE:
            self._has_proof = False
        elif self._has_proof:
            self._limit_head(edge)
            self._pass_up(self.graph.head[edge])
            self._pass_up(self.graph.tail[edge])  # it may have been a dead end

    def note_heavier(self, edge: int) -> None:
        """Take note of an edge that is gone, or heavier than it was. It may be on the path."""
        if self.expansion.start != NONE and self.expansion.tree[self.graph.head[edge]] == edge:
            self._has_proof = False

    def note_touched(self) -> None:
        """Take note of the growths that changed, between a contraction and the expansion."""
        earning = self._graph_size * FULL_CREDIT // CHANGES_TO_FILL + 1
        self._earned += earning
        self._credit = min(self._credit + earning, self._graph_size * FULL_CREDIT)
        if self.expansion.start != NONE:
            self.expansion.clear_path()
            self._has_proof = False
        elif self._has_proof:
            for index in range(self.atree.touched_count):
                self._pass_up(self.atree.touched[index])

    def is_proven(self) -> bool:
        """Whether the tree is known to start at the best root. The ATree must be finished."""
        while self._has_proof and self._late.count:
            self._has_proof = not self._is_late(self.atree.top(self._late.pop()))
        self._late.count = 0
        return self._has_proof

    def search(self) -> None:
        """Find the best root, for the next expansion. Moving the pin leaves work to contract."""
        self.expansion.clear_path()
        began = self.graph.visits
        best = self._search.run(self.root) if self._credit > 0 else NONE
        if best == self.root:
            self._set_deadlines()
            self._visits_away = 0
        elif best == NONE:
            self._remove()
        elif self._visits_away < AWAY_VISITS * self._graph_size:
            self._visits_away += self.graph.visits - began
            self.expansion.start_at(best, self._search.path)
            self._has_proof = True
        else:
            self._credit -= self._graph_size
            self._move_to(best)
        self._credit -= self.graph.visits - began

    def _remove(self) -> None:
        has_lasted = self._earned > self._graph_size * FULL_CREDIT
        self._reasons_needed = 1 if has_lasted else min(4 * self._reasons_needed, MOST_REASONS)
        self.is_enabled = False
        self._move_to(NONE)

    def _move_to(self, root: int) -> None:
        if self.root != NONE:
            self.contractor.decompose(self.root)
        if root != NONE:
            self.contractor.decompose(root)
            self.atree.make_source(root)
        self.root = root
        self._has_proof = False
        self._visits_away = 0

    def _set_deadlines(self) -> None:
        graph = self.graph
        search = self._search
        if len(self._deadline) != graph.vertex_count:
            self._deadline = times(graph.vertex_count)
        graph.visits += graph.vertex_count
        for vertex in range(graph.vertex_count):
            self._deadline[vertex] = search.level[vertex]
        for vertex in range(graph.vertex_count):
            # An edge descends only if one of its ends is off the radius.
            if earlier(search.level[vertex], search.radius):
                self._limit_heads(graph.incoming, vertex)
            elif earlier(search.radius, search.level[vertex]):
                self._limit_heads(graph.outgoing, vertex)
        for vertex in range(graph.vertex_count):
            if self.atree.owner[vertex] != NONE:
                self._pass_up(vertex)
        self._late.count = 0  # only rounding can have put any there
        self._has_proof = True

    def _limit_heads(self, edges: Adjacency, vertex: int) -> None:
        self.graph.visits += edges.degree[vertex]
        for slot in range(edges.start[vertex], edges.start[vertex] + edges.degree[vertex]):
            self._limit_head(edges.edge[slot])

    def _limit_head(self, edge: int) -> None:
        """An edge that descends needs that much of its weight left over above its head's height."""
        head = self.graph.head[edge]
        upper = self._search.level[self.graph.tail[edge]]
        lower = self._search.level[head]
        length = self.graph.length(edge)
        if head == self.root:
            if earlier(length, upper) and length.real != INF:
                self._has_proof = False
        elif earlier(lower, upper) and lower.real != INF and length.real != INF:
            limit = length - (upper - lower)
            if earlier(limit, self._deadline[head]):
                self._deadline[head] = limit

    def _pass_up(self, growth: int) -> None:
        """Bring forward the deadlines of the growths that hold one. Only a search delays them."""
        atree = self.atree
        while atree.owner[growth] != NONE:
            deadline = self._deadline[growth] - (atree.end[growth] - atree.joined[growth])
            growth = atree.owner[growth]
            if not earlier(deadline, self._deadline[growth]):
                return
            self._deadline[growth] = deadline
        if self._is_late(growth):
            self._late.push(growth)

    def _is_late(self, top: int) -> bool:
        deadline = self._deadline[top]
        if not earlier(deadline, self.atree.end[top]) or deadline.real == INF:
            return False
        return top != self.root and not self._search.is_dead_end(top)
