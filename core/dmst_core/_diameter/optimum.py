"""A spanning tree of least diameter for each connected part.

Any tree that keeps every vertex within the radius of the absolute 1-centre will do. The
shortest paths from the centre make one. Where there is a tree already, only as many of them are
grafted on to it as it takes.
"""

from math import inf as INFINITY

import cython

from dmst_core._diameter.centre import Centre
from dmst_core._diameter.edges import Edges
from dmst_core._diameter.paths import Paths
from dmst_core._diameter.walk import Walk
from dmst_core._engine.arrays import NONE, Ints, flags, ints

if not cython.compiled:
    from dmst_core._diameter.walk import adjacency


class Search:
    """The search for least-diameter trees, one connected part at a time.

    In each part, `edges.in_tree` flags no edge, or a spanning tree that stays unless one is better.
    """

    def __init__(self, edges: Edges) -> None:
        arcs = adjacency(edges, None)
        old_arcs = adjacency(edges, edges.in_tree)
        self._ends = edges.ends
        self._cost = edges.cost
        self._centre = Centre(edges, arcs)
        self._shortest = Paths(arcs)
        self._old = Walk(old_arcs)
        self._grafted = Paths(old_arcs)
        self._done = flags(edges.vertex_count)
        self._path = ints(edges.vertex_count)
        self._start = 0
        self._chosen = self._result = flags(len(edges.cost))
        with cython.nogil:
            self._begin_part()

    def advance(self, work: int) -> bool:
        """Continue the search for about so many visits, and return whether all is done."""
        limit = self._centre.work + work
        with cython.nogil:
            while self._start < len(self._done) and self._centre.work < limit:
                if self._centre.open_count:
                    self._centre.narrow()
                else:
                    self._end_part()
        return self._start == len(self._done)

    def conclude(self) -> Ints:
        """The trees around the best points found."""
        with cython.nogil:
            while self._start < len(self._done):
                self._end_part()
        return self._result

    def _begin_part(self) -> None:
        while self._start < len(self._done):
            if not self._done[self._start] and self._shortest.arcs.degree[self._start]:
                self._centre.begin(self._start, self._old_radius())
                return
            self._start += 1

    def _has_old_tree(self) -> bool:
        return self._old.tree.degree[self._start] != 0

    def _old_radius(self) -> float:
        if not self._has_old_tree():
            return INFINITY
        end = self._old.run(self._old.run(self._start))
        return self._old.distance[end] / 2.0

    def _end_part(self) -> None:
        if self._centre.vertex == NONE:
            self._keep_old_tree()
        else:
            self._spread_from_centre(self._shortest)
            if self._has_old_tree():
                self._spread_from_centre(self._grafted)
                self._graft()
                self._choose(self._grafted)
            else:
                self._choose(self._shortest)
        self._begin_part()

    def _keep_old_tree(self) -> None:
        self._done[self._old.order[0]] = True
        for index in range(1, self._old.count):
            vertex = self._old.order[index]
            self._done[vertex] = True
            self._chosen[self._old.via[vertex]] = True

    def _spread_from_centre(self, paths: Paths) -> None:
        arc = self._centre.arc
        paths.clear()
        paths.offer(self._centre.vertex, self._centre.offset, NONE)
        if arc != NONE:
            paths.offer(self._ends[arc ^ 1], self._cost[arc >> 1] - self._centre.offset, NONE)
        paths.spread()

    def _graft(self) -> None:
        """Bring each vertex within the radius, farthest first: its path serves others too."""
        radius = self._shortest.distance[self._shortest.farthest()]
        for index in range(self._shortest.count - 1, -1, -1):
            vertex = self._shortest.order[index]
            if self._grafted.distance[vertex] > radius:
                self._graft_path(vertex, radius - self._shortest.distance[vertex])
                self._grafted.spread_again()

    def _graft_path(self, vertex: int, slack: float) -> None:
        """Follow the shortest path back to where the tree is no more than `slack` behind it."""
        count = 0
        while self._grafted.distance[vertex] - self._shortest.distance[vertex] > slack:
            self._path[count] = self._shortest.via[vertex]
            vertex = self._ends[self._path[count]]
            count += 1
        for index in range(count - 1, -1, -1):
            arc = self._path[index]
            distance = self._grafted.distance[self._ends[arc]] + self._cost[arc >> 1]
            self._grafted.offer(self._ends[arc ^ 1], distance, arc)

    def _choose(self, paths: Paths) -> None:
        sources = 0
        for index in range(paths.count):
            vertex = paths.order[index]
            self._done[vertex] = True
            if paths.via[vertex] == NONE:
                sources += 1
            else:
                self._chosen[paths.via[vertex] >> 1] = True
        if sources == 2:
            self._chosen[self._centre.arc >> 1] = True
