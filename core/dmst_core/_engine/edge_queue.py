"""Edges in the order in which they fire."""

import cython

from dmst_core._engine.arrays import extended, ints
from dmst_core._engine.times import extended_times, times

if not cython.compiled:
    from dmst_core._engine.times import Time, earlier


class EdgeQueue:
    """A binary heap of edges. The next edge is `edges[0]`, at `times[0]`."""

    def __init__(self) -> None:
        self.edges = ints(16)
        self.times = times(16)
        self.count = 0

    def push(self, edge: int, time: Time) -> None:
        if self.count == len(self.edges):
            self.edges = extended(self.edges, 2 * self.count)
            self.times = extended_times(self.times, 2 * self.count)
        hole = self.count
        self.count += 1
        while hole and earlier(time, self.times[(hole - 1) >> 1]):
            hole = self._fill(hole, (hole - 1) >> 1)
        self.edges[hole] = edge
        self.times[hole] = time

    def drop_first(self) -> None:
        self.count -= 1
        last = self.count
        hole = 0
        child = 1
        while child < last:
            if earlier(self.times[child + 1], self.times[child]):
                child += 1
            if not earlier(self.times[child], self.times[last]):
                break
            hole = self._fill(hole, child)
            child = 2 * hole + 1
        self._fill(hole, last)

    def _fill(self, hole: int, index: int) -> int:
        self.edges[hole] = self.edges[index]
        self.times[hole] = self.times[index]
        return index
