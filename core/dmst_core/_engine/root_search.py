"""Finds the best root, from an ATree that was contracted for one given root.

A vertex's *height* is the sum of `y` over it. Its *distance* is the shortest path from it to the
given root, in reduced costs, where each top-level growth counts as one node. A tree from the
vertex costs its distance more than the present tree, and its height less. So a better root is a
vertex whose height exceeds its distance.

Few vertices are both high and near. The search goes backwards from the root as far as a `radius`,
and forwards from the vertices that are higher than that, so it seldom looks at many edges.
"""

import cython

from dmst_core._engine.arrays import INF, NONE, flags, ints
from dmst_core._engine.atree import ATree
from dmst_core._engine.containers import Stack
from dmst_core._engine.edge_queue import EdgeQueue
from dmst_core._engine.times import EARLIEST, NEVER, times

if not cython.compiled:
    from dmst_core._engine.times import Time, earlier, span

# How far the search has come with a top-level growth.
UNSEEN = 0
NEAR = 1  # its distance is known
OFFERED = 2
RAISED = 3  # its level is above the radius

# How many vertices each direction may look at. If that is too few, both start again with more.
FIRST_BUDGET = 64


class RootSearch:
    """If the given root is the best, the search leaves the proof: a `level` for each vertex.

    A level is no less than the vertex's height, and no edge descends by more than its reduced
    cost. So a level is no more than the distance. For most vertices it is the `radius`.
    """

    def __init__(self, atree: ATree) -> None:
        self.atree = atree
        self.graph = self.atree.graph
        self.radius = NEVER
        self._queue = EdgeQueue()
        self.path = Stack()  # the edges of the shortest path from the best root to the given one
        # The best path so far: what it saves, its first growth that is NEAR, and the edge into it.
        self._saving = NEVER
        self._first_near = self._meeting_edge = NONE
        self._greatest_height = NEVER
        self._reserve(0)

    def run(self, root: int) -> int:
        """The best root, or NONE if the given root's source is better contracted in full.

        That is so if another source reaches the root, or if few vertices do.
        """
        if len(self._top) != self.graph.vertex_count:
            self._reserve(self.graph.vertex_count)
        self._find_heights(root)
        budget = FIRST_BUDGET
        while self._search_backwards(root, budget) and self._saving.real != INF:
            if self._search_forwards(budget):
                self._set_levels()
                return NONE if self._saving.real == INF else self._trace_path()
            budget *= 4
        return NONE

    def is_dead_end(self, growth: int) -> bool:
        """Whether a growth is one vertex with no edge out. Its height does not matter."""
        return self.atree.size[growth] == 1 and not self.graph.outgoing.degree[growth]

    def _reserve(self, count: int) -> None:
        self.level = times(count)
        self._height = times(count)
        self._top = ints(count)
        # For each top-level growth:
        self._state = flags(count)
        self._highest = ints(count)  # its highest vertex
        self._via = ints(count)  # the edge that gave it its level: out of it if NEAR, else into it

    def _find_heights(self, root: int) -> None:
        atree = self.atree
        self.graph.visits += self.graph.vertex_count
        self._greatest_height = EARLIEST
        for vertex in range(self.graph.vertex_count):
            self._highest[vertex] = vertex
            self._height[vertex] = atree.end[vertex]
        self._height[root] = span(0, 0)
        for vertex in range(self.graph.vertex_count):
            top = vertex
            if atree.owner[vertex] != NONE:
                top = atree.top(vertex)
                self._height[vertex] = atree.offset_in(vertex, top) + atree.end[top]
                if earlier(self._height[self._highest[top]], self._height[vertex]):
                    self._highest[top] = vertex
            self._top[vertex] = top
            height = self._height[vertex]
            if earlier(self._greatest_height, height) and vertex != root and height.real != INF:
                self._greatest_height = height

    def _search_backwards(self, root: int, budget: int) -> bool:
        """Dijkstra's algorithm towards the root. False if it runs out of vertices."""
        queue = self._queue
        for vertex in range(self.graph.vertex_count):
            self._state[vertex] = UNSEEN
        self._saving = EARLIEST
        queue.count = 0
        self._mark_near(root, span(0, 0), NONE)
        self._offer_tails(root)
        while queue.count:
            edge = queue.edges[0]
            distance = queue.times[0]
            queue.drop_first()
            growth = self._top[self.graph.tail[edge]]
            if self._state[growth] == NEAR:
                continue
            self._mark_near(growth, distance, edge)
            budget -= self.atree.size[growth]
            if budget < 0 or earlier(self._greatest_height, distance):
                return True
            self._offer_tails(growth)
        return False

    def _mark_near(self, growth: int, distance: Time, edge: int) -> None:
        self._state[growth] = NEAR
        self.level[growth] = distance
        self.radius = distance
        self._via[growth] = edge
        self._consider(self._height[self._highest[growth]] - distance, growth, NONE)

    def _offer_tails(self, growth: int) -> None:
        atree = self.atree
        incoming = self.graph.incoming
        atree.gather_only(growth, growth)
        for index in range(atree.gathered_count):
            vertex = atree.gathered[index]
            base = self.level[growth] - self._height[vertex]
            start = incoming.start[vertex]
            self.graph.visits += incoming.degree[vertex]
            for slot in range(start, start + incoming.degree[vertex]):
                tail = self._top[incoming.other[slot]]
                if self._state[tail] != NEAR and incoming.weight[slot] != INF:
                    length = span(incoming.weight[slot], -incoming.preferred[slot])
                    self._queue.push(incoming.edge[slot], base + length)

    def _search_forwards(self, budget: int) -> bool:
        """Spread the heights above the radius, highest first. False if the budget ends first."""
        queue = self._queue
        queue.count = 0
        floor = self.radius + self._saving
        for growth in range(self.graph.vertex_count):
            if self._top[growth] == growth and self._state[growth] != NEAR:
                highest = self._highest[growth]
                if earlier(floor, self._height[highest]) and not self.is_dead_end(growth):
                    self._raise(growth, self._height[highest], NONE)
                    if queue.count > budget:
                        return False
        while queue.count and self._saving.real != INF:
            growth = queue.edges[0]
            queue.drop_first()
            if self._state[growth] == OFFERED and self._is_above_radius(self.level[growth]):
                self._state[growth] = RAISED
                budget -= self.atree.size[growth]
                if budget < 0:
                    return False
                self._offer_heads(growth)
        return True

    def _offer_heads(self, growth: int) -> None:
        atree = self.atree
        outgoing = self.graph.outgoing
        atree.gather_only(growth, growth)
        for index in range(atree.gathered_count):
            start = outgoing.start[atree.gathered[index]]
            degree = outgoing.degree[atree.gathered[index]]
            self.graph.visits += degree
            for slot in range(start, start + degree):
                head = outgoing.other[slot]
                entered = self._top[head]
                length = self.graph.length(outgoing.edge[slot])
                if self._state[entered] == RAISED or length.real == INF:
                    continue
                level = self.level[growth] - (length - self._height[head])
                if self._state[entered] == NEAR:
                    self._consider(level - self.level[entered], entered, outgoing.edge[slot])
                elif self._is_above_radius(level):
                    self._raise(entered, level, outgoing.edge[slot])

    def _is_above_radius(self, level: Time) -> bool:
        """Whether a level is high enough to beat the best root so far."""
        return earlier(self.radius + self._saving, level)

    def _raise(self, growth: int, level: Time, edge: int) -> None:
        if self._state[growth] == UNSEEN or earlier(self.level[growth], level):
            self._state[growth] = OFFERED
            self.level[growth] = level
            self._via[growth] = edge
            self._queue.push(growth, -level)

    def _consider(self, saving: Time, first_near: int, meeting_edge: int) -> None:
        if earlier(self._saving, saving):
            self._saving = saving
            self._first_near = first_near
            self._meeting_edge = meeting_edge

    def _trace_path(self) -> int:
        """Fill `path` with both halves of the best path, and return the vertex where it starts."""
        self.path.count = 0
        edge = self._via[self._first_near]
        while edge != NONE:
            self.path.push(edge)
            edge = self._via[self._top[self.graph.head[edge]]]
        growth = self._first_near
        edge = self._meeting_edge
        while edge != NONE:
            self.path.push(edge)
            growth = self._top[self.graph.tail[edge]]
            edge = self._via[growth]
        return self._highest[growth]

    def _set_levels(self) -> None:
        for vertex in range(self.graph.vertex_count):
            top = self._top[vertex]
            self.level[vertex] = self.radius if self._state[top] == UNSEEN else self.level[top]
