"""Which links a tree may use, if no path is to be more than so many times the shortest."""

from collections.abc import Hashable, Iterable
from typing import Any

import cython

from dmst_core._engine.arrays import INF, NONE, extended, flags
from dmst_core._engine.containers import Stack
from dmst_core._engine.link_table import LinkTable
from dmst_core._links import Link, Node, link_name
from dmst_core._stretch.distances import Distances

if not cython.compiled:
    from math import floor

# A link that misses the bound by this share of the values compared has missed it by rounding.
ROUNDING = 2.0**-44


def qualifies(cost: float, at_tail: float, at_head: float, max_stretch: float) -> bool:
    """Whether a link takes its head far enough from the roots for what it costs."""
    if at_tail == INF:
        return False
    excess = cost - max_stretch * (at_head - at_tail)
    if excess > ROUNDING * (cost + at_head):
        return False
    if excess <= ROUNDING * cost or at_tail + cost == at_head:
        return True
    # Sums of whole numbers were not rounded.
    return cost != floor(cost) or at_tail != floor(at_tail) or at_head != floor(at_head)


class LinkFilter:
    """The filter holds every link, and says how the set of usable ones changes.

    Links to set are checked already, and are `(src, dst, cost, key)`.
    """

    def __init__(self, nodes: Iterable[Node], root_count: int, links: Any, stretch: float) -> None:
        """Load a network. The first `root_count` of `nodes` are the roots."""
        self.max_stretch = stretch
        self.table = LinkTable(0.0)
        self.table.reserve(len(links) + len(links) // 16)
        self._edited = Stack()
        self._is_loaded = False
        for node in nodes:
            self.add_node(node)
        for src, dst, cost, key in links:
            self._put(src, dst, cost, key)
        self.distances = Distances(self.table, range(root_count))
        self._is_loaded = True
        self.is_usable = flags(len(self.table.head))
        for edge in range(len(self.table.head)):
            self.is_usable[edge] = self.table.head[edge] != NONE and self._qualifies(edge)

    def links(self, usable_only: bool) -> list[Link]:
        return [
            self.table.link(edge)
            for edge in range(len(self.table.head))
            if self.table.head[edge] != NONE and (self.is_usable[edge] or not usable_only)
        ]

    def link(self, src: Node, dst: Node, key: Hashable) -> Link | None:
        edge = self._find(src, dst, key)
        return None if edge == NONE else self.table.link(edge)

    def links_at(self, node: Node) -> list[Link]:
        vertex = self.table.vertex(node)
        if vertex == NONE:
            return []
        edges = self.distances.outgoing.edges_of(vertex) + self.distances.incoming.edges_of(vertex)
        return [self.table.link(edge) for edge in edges]

    def distance(self, node: Node) -> float:
        vertex = self.table.vertex(node)
        return INF if vertex == NONE else self.distances.distance[vertex]

    def add_node(self, node: Node) -> int:
        vertex = self.table.vertex(node)
        if vertex == NONE:
            vertex = self.table.add_vertex(node)
            if self._is_loaded:
                self.distances.make_room(vertex)
        return vertex

    def remove_node(self, node: Node) -> None:
        """Forget a node that has no links and is no root."""
        self.table.remove_vertex(self.table.vertex(node))

    def update(self, links: Any, remove: Any) -> tuple[list[Link], list[Link]]:
        """Return the usable links that are new or repriced, and those that are no longer usable."""
        self._entering: list[Link] = []
        self._leaving: list[Link] = []
        to_remove = dict.fromkeys(
            [self._find(src, dst, key) for src, dst, key in map(link_name, remove)]
        )
        to_remove.pop(NONE, None)
        for src, dst, cost, key in links:
            to_remove.pop(self._put(src, dst, cost, key), None)
        for edge in to_remove:
            self._mark(edge, False)
            self.distances.remove(edge)
            self.table.remove(edge)
        self.distances.settle()
        self._check_edited()
        self._check_around_moved()
        return self._entering, self._leaving

    def _find(self, src: Node, dst: Node, key: Hashable) -> int:
        return self.table.find(self.table.vertex(src), self.table.vertex(dst), key)

    def _put(self, src: Node, dst: Node, cost: float, key: Hashable) -> int:
        table = self.table
        tail = self.add_node(src)
        head = self.add_node(dst)
        edge = table.find(tail, head, key)
        is_new = edge == NONE
        if is_new:
            edge = table.add(tail, head, key)
        elif table.cost[edge] == cost:
            return edge
        table.cost[edge] = cost
        table.is_int[edge] = type(cost) is int
        if self._is_loaded:
            self._edited.push(edge)
            if not is_new:
                self.distances.reprice(edge)
                return edge
            self.distances.add(edge)
            if edge >= len(self.is_usable):
                self.is_usable = extended(self.is_usable, len(table.head))
        return edge

    def _check_edited(self) -> None:
        for index in range(self._edited.count):
            edge = self._edited.items[index]
            is_usable = self._qualifies(edge)
            if is_usable:
                self.is_usable[edge] = False  # so that it enters again, at its new cost
            self._mark(edge, is_usable)
        self._edited.count = 0

    def _check_around_moved(self) -> None:
        moved = self.distances.moved
        for index in range(moved.count):
            self._check(self.distances.incoming, moved.items[index])
            self._check(self.distances.outgoing, moved.items[index])

    def _check(self, adjacency: Any, vertex: int) -> None:
        start = adjacency.start[vertex]
        for slot in range(start, start + adjacency.degree[vertex]):
            self._mark(adjacency.edge[slot], self._qualifies(adjacency.edge[slot]))

    def _qualifies(self, edge: int) -> bool:
        at_tail = self.distances.distance[self.table.tail[edge]]
        at_head = self.distances.distance[self.table.head[edge]]
        return qualifies(self.table.cost[edge], at_tail, at_head, self.max_stretch)

    def _mark(self, edge: int, is_usable: bool) -> None:
        if is_usable != self.is_usable[edge]:
            self.is_usable[edge] = is_usable
            (self._entering if is_usable else self._leaving).append(self.table.link(edge))
