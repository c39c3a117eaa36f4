"""The edges into each growth that is being contracted: the O(n²) form, for a whole dense graph."""

import cython

from dmst_core._engine.arrays import INF, NONE, extended, ints
from dmst_core._engine.atree import ATree
from dmst_core._engine.containers import Stack
from dmst_core._engine.times import NEVER, extended_times, times

if not cython.compiled:
    from dmst_core._engine.times import Time, earlier, span


class Matrix:
    """A matrix, used like `Heaps`. A growth's row holds its first edge from each vertex."""

    def __init__(self, atree: ATree) -> None:
        self.atree = atree
        self.graph = self.atree.graph
        self.time = NEVER
        self.tail = NONE
        self._width = self.graph.vertex_count
        self._group = ints(self._width)
        self._row = ints(self._width)
        self._row_count = 0
        self._spare_rows = Stack()
        self._edges = ints()
        self._times = times()

    def cheapest(self, growth: int) -> int:
        if self._row[growth] == NONE:
            self._new_row(growth)
        row = self._row[growth] * self._width
        best = NONE
        time = NEVER
        for tail in range(self._width):
            is_outside = self._group[tail] != growth and not self.graph.cut_off[tail]
            if is_outside and earlier(self._times[row + tail], time):
                time = self._times[row + tail]
                best = self._edges[row + tail]
                self.tail = tail
        self.graph.visits += self._width
        self.time = time
        return best

    def merge(self, growth: int, cycle: Stack, start: int) -> None:
        if self._row[growth] == NONE:
            self._new_row(growth)
        for index in range(start, cycle.count):
            member = cycle.items[index]
            if member == growth:
                continue
            self.atree.gather_only(member, growth)
            for place in range(self.atree.gathered_count):
                self._group[self.atree.gathered[place]] = growth
            if self._row[member] == NONE:
                self._fold_edges(member, growth, self.atree.offset[member])
            else:
                self._fold_row(member, growth, self.atree.offset[member])

    def _new_row(self, growth: int) -> None:
        if not self._spare_rows.count:
            for spare in range(self._row_count, 2 * self._row_count + 1):
                self._spare_rows.push(spare)
            self._row_count = 2 * self._row_count + 1
            self._edges = extended(self._edges, self._row_count * self._width)
            self._times = extended_times(self._times, self._row_count * self._width)
        self._row[growth] = self._spare_rows.pop()
        row = self._row[growth] * self._width
        for tail in range(self._width):
            self._times[row + tail] = NEVER
        self._group[growth] = growth
        self._fold_edges(growth, growth, span(0, 0))

    def _fold_edges(self, vertex: int, growth: int, offset: Time) -> None:
        incoming = self.graph.incoming
        row = self._row[growth] * self._width
        start = incoming.start[vertex]
        self.graph.visits += incoming.degree[vertex]
        for slot in range(start, start + incoming.degree[vertex]):
            cell = row + incoming.other[slot]
            weight = incoming.weight[slot]
            if weight - offset.real <= self._times[cell].real and weight != INF:
                time = span(weight, -incoming.preferred[slot]) - offset
                self._improve(cell, time, incoming.edge[slot])

    def _fold_row(self, member: int, growth: int, offset: Time) -> None:
        row = self._row[growth] * self._width
        old = self._row[member] * self._width
        for tail in range(self._width):
            if self._times[old + tail].real != INF:
                self._improve(row + tail, self._times[old + tail] - offset, self._edges[old + tail])
        self.graph.visits += self._width
        self._spare_rows.push(self._row[member])

    def _improve(self, cell: int, time: Time, edge: int) -> None:
        if earlier(time, self._times[cell]):
            self._times[cell] = time
            self._edges[cell] = edge
