"""Shortest distances from the roots, repaired as edges come, go and change their cost."""

from collections.abc import Iterable
from typing import Any

from dmst_core._engine.adjacency import Adjacency
from dmst_core._engine.arrays import INF, NONE, extended, flags, floats, ints, with_headroom
from dmst_core._engine.containers import Stack
from dmst_core._engine.link_table import LinkTable
from dmst_core._frontier import Frontier
from dmst_core._links import Node


class Distances:
    """The distance of each vertex from the roots. No cost is negative.

    An update is any of `add`, `reprice` and `remove`, then `settle`.

    `via` is the last edge of a shortest path to each vertex. When that edge goes or changes, its
    head takes another that is as good. If there is none it is *lost*, and its children are
    checked in turn. Dijkstra's algorithm then runs from just the lost vertices and changed edges.

    Rounded sums never fall as a path grows, so the distances do not depend on the history.
    """

    def __init__(self, table: LinkTable, roots: Iterable[int]) -> None:
        self.table = table
        self.incoming = Adjacency(len(table.names), False)
        self.incoming.fill(table.head, table.tail, table.cost, True)
        self.outgoing = Adjacency(len(table.names), False)
        self.outgoing.fill(table.tail, table.head, table.cost, True)
        self.distance = floats()
        self.moved = Stack()  # the vertices whose distance the last `settle` changed
        self._via = ints()
        self._before = floats()
        self._has_moved = flags()
        self._orphans = Stack()
        self._changed = Stack()
        self._frontier = Frontier(0)
        self._reserve(len(table.names))
        for root in roots:
            self._offer(root, 0.0, NONE)
        self._spread()
        self._keep_moved()

    def make_room(self, vertex: int) -> None:
        """Take in a new vertex, which has no edges yet."""
        if vertex >= len(self.distance):
            self._reserve(with_headroom(vertex))

    def add(self, edge: int) -> None:
        self.incoming.add(self.table.head[edge], edge, self.table.tail[edge])
        self.outgoing.add(self.table.tail[edge], edge, self.table.head[edge])
        self._changed.push(edge)

    def reprice(self, edge: int) -> None:
        self._drop_via(edge, self.table.head[edge])
        self._changed.push(edge)

    def remove(self, edge: int) -> None:
        """Remove an edge that the table still has, and that this update has not changed."""
        self._drop_via(edge, self.table.head[edge])
        self.incoming.remove(self.table.head[edge], edge)
        self.outgoing.remove(self.table.tail[edge], edge)

    def settle(self) -> None:
        table = self.table
        self.moved.count = 0
        self._find_lost()
        for index in range(self.moved.count):
            self._offer_edges_into(self.moved.items[index])
        while self._changed.count:
            edge = self._changed.pop()
            self._offer(table.head[edge], self.distance[table.tail[edge]] + table.cost[edge], edge)
        self._spread()
        self._keep_moved()

    def _reserve(self, count: int) -> None:
        self.incoming.reserve(count)
        self.outgoing.reserve(count)
        self._frontier.reserve(count)
        self.distance = extended(self.distance, count, INF)
        self._via = extended(self._via, count, NONE)
        self._before = floats(count)
        self._has_moved = flags(count)

    def _drop_via(self, edge: int, head: int) -> None:
        if self._via[head] == edge:
            self._via[head] = NONE
            self._orphans.push(head)

    def _find_lost(self) -> None:
        outgoing = self.outgoing
        index = 0
        while index < self._orphans.count:
            vertex = self._orphans.items[index]
            index += 1
            if self._find_other_via(vertex):
                continue
            self._move(vertex, INF)
            start = outgoing.start[vertex]
            for slot in range(start, start + outgoing.degree[vertex]):
                self._drop_via(outgoing.edge[slot], outgoing.other[slot])
        self._orphans.count = 0

    def _find_other_via(self, vertex: int) -> bool:
        """Keep a vertex's distance by another edge: from a nearer vertex, so it closes no cycle."""
        incoming = self.incoming
        here = self.distance[vertex]
        start = incoming.start[vertex]
        for slot in range(start, start + incoming.degree[vertex]):
            there = self.distance[incoming.other[slot]]
            if there < here and there + self.table.cost[incoming.edge[slot]] <= here:
                self._via[vertex] = incoming.edge[slot]
                return True
        return False

    def _offer_edges_into(self, vertex: int) -> None:
        incoming = self.incoming
        start = incoming.start[vertex]
        for slot in range(start, start + incoming.degree[vertex]):
            edge = incoming.edge[slot]
            self._offer(vertex, self.distance[incoming.other[slot]] + self.table.cost[edge], edge)

    def _spread(self) -> None:
        outgoing = self.outgoing
        while self._frontier.count:
            vertex = self._frontier.pop()
            here = self.distance[vertex]
            start = outgoing.start[vertex]
            for slot in range(start, start + outgoing.degree[vertex]):
                edge = outgoing.edge[slot]
                self._offer(outgoing.other[slot], here + self.table.cost[edge], edge)

    def _offer(self, vertex: int, distance: float, edge: int) -> None:
        if distance < self.distance[vertex]:
            self._move(vertex, distance)
            self._via[vertex] = edge
            self._frontier.push(vertex, distance, 0)

    def _move(self, vertex: int, distance: float) -> None:
        if not self._has_moved[vertex]:
            self._has_moved[vertex] = True
            self._before[vertex] = self.distance[vertex]
            self.moved.push(vertex)
        self.distance[vertex] = distance

    def _keep_moved(self) -> None:
        """Take out of `moved` the vertices that are back where they were."""
        moved = self.moved
        count = moved.count
        moved.count = 0
        for index in range(count):
            vertex = moved.items[index]
            self._has_moved[vertex] = False
            if self.distance[vertex] != self._before[vertex]:
                moved.push(vertex)


def shortest_distances(tree: Any) -> dict[Node, float] | None:
    """The distances from the roots of a `DynamicTree`, or None if a link's cost is negative."""
    table = tree._solver.table
    if min(memoryview(table.cost)) < 0:
        return None
    distance = Distances(table, map(table.vertex, tree.roots)).distance
    return {node: distance[vertex] for node, vertex in table.vertex_of.items()}
