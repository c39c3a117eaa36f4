"""Shortest paths, one row of the distance table at a time."""

from math import inf as INFINITY

from dmst_core._engine.adjacency import Adjacency
from dmst_core._engine.arrays import NONE, floats, ints
from dmst_core._frontier import Frontier


class Paths:
    """Dijkstra's algorithm, at a cost that follows the connected part and not the whole graph.

    After `run`, `order[:count]` is the part, nearest first. `via` is the arc into each vertex.
    """

    def __init__(self, arcs: Adjacency) -> None:
        vertex_count = len(arcs.start)
        self.arcs = arcs
        self.distance = floats(vertex_count)
        self.via = ints(vertex_count)
        self.order = ints(vertex_count)
        self.count = 0
        self._frontier = Frontier(vertex_count)
        for vertex in range(vertex_count):
            self.distance[vertex] = INFINITY

    def run(self, start: int) -> None:
        self.clear()
        self.offer(start, 0.0, NONE)
        self.spread()

    def farthest(self) -> int:
        return self.order[self.count - 1]

    def clear(self) -> None:
        for index in range(self.count):
            self.distance[self.order[index]] = INFINITY
        self.count = 0

    def offer(self, vertex: int, distance: float, arc: int) -> None:
        """Take this way to a vertex if it is the shortest yet."""
        if distance >= self.distance[vertex]:
            return
        self.distance[vertex] = distance
        self.via[vertex] = arc
        self._frontier.push(vertex, distance, 0)

    def spread(self) -> None:
        """Follow the offers as far as they lead."""
        while self._frontier.count:
            self.order[self.count] = self._settle()
            self.count += 1

    def spread_again(self) -> None:
        """As `spread`, for the offers made since, leaving `order` as it is."""
        while self._frontier.count:
            self._settle()

    def _settle(self) -> int:
        vertex = self._frontier.pop()
        here = self.distance[vertex]
        first = self.arcs.start[vertex]
        for slot in range(first, first + self.arcs.degree[vertex]):
            there = here + self.arcs.weight[slot]
            if there < self.distance[self.arcs.other[slot]]:
                self.offer(self.arcs.other[slot], there, self.arcs.edge[slot])
        return vertex
