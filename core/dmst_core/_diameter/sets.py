"""Disjoint sets of vertices, to tell which edges close a cycle."""

from dmst_core._engine.arrays import NONE, ints


class Sets:
    def __init__(self, vertex_count: int) -> None:
        self._leader = ints(vertex_count)

    def find(self, vertex: int) -> int:
        leader = vertex
        while self._leader[leader] != NONE:
            leader = self._leader[leader]
        while vertex != leader:
            following = self._leader[vertex]
            self._leader[vertex] = leader
            vertex = following
        return leader

    def join(self, one: int, other: int) -> bool:
        """Join the sets of two vertices. Return whether they were separate."""
        one = self.find(one)
        other = self.find(other)
        if one != other:
            self._leader[other] = one
        return one != other
