"""Edges grouped by one of their ends, side by side in memory."""

from dmst_core._engine.arrays import (
    INACTIVE,
    NONE,
    Floats,
    Ints,
    extended,
    flags,
    floats,
    ints,
    with_headroom,
)


class Adjacency:
    """A block of slots for each vertex: `start[v]` up to `start[v] + degree[v]`.

    A slot holds an edge, its other end and, if the adjacency is weighted, its length. A block
    that outgrows its room moves to the end of the pool, and a full pool is packed again, so
    memory follows the edges there are and not those there have been.
    """

    def __init__(self, vertex_count: int, weighted: bool) -> None:
        self._weighted = weighted
        self.start = ints(vertex_count, 0)
        self.degree = ints(vertex_count, 0)
        self._room = ints(vertex_count, 0)
        self.slot_of = ints()

    def fill(self, ends: Ints, others: Ints, weights: Floats, editable: bool) -> None:
        """Group the edges by `ends`, leaving out those whose end is NONE. Loops are inactive."""
        degree = self.degree
        for edge in range(len(ends)):
            if ends[edge] != NONE:
                degree[ends[edge]] += 1
        self._lay_out(editable)
        free = ints(len(degree))
        free[:] = self.start
        edge_in, other_in, weight_in = self.edge, self.other, self.weight
        is_weighted = self._weighted
        for edge in range(len(ends)):
            vertex = ends[edge]
            if vertex != NONE:
                slot = free[vertex]
                free[vertex] = slot + 1
                edge_in[slot] = edge
                other_in[slot] = other = others[edge]
                if is_weighted:
                    weight_in[slot] = INACTIVE if other == vertex else weights[edge]
        if editable:
            self.slot_of = ints(len(ends))
            for vertex in range(len(degree)):
                for slot in range(self.start[vertex], free[vertex]):
                    self.slot_of[edge_in[slot]] = slot

    def reserve(self, vertex_count: int) -> None:
        self.start = extended(self.start, vertex_count)
        self.degree = extended(self.degree, vertex_count)
        self._room = extended(self._room, vertex_count)

    def add(self, vertex: int, edge: int, other: int) -> None:
        if edge >= len(self.slot_of):
            self.slot_of = extended(self.slot_of, with_headroom(edge))
        if self.degree[vertex] == self._room[vertex]:
            self._make_room(vertex)
        slot = self.start[vertex] + self.degree[vertex]
        self.degree[vertex] += 1
        self.edge[slot] = edge
        self.other[slot] = other
        self.slot_of[edge] = slot

    def remove(self, vertex: int, edge: int) -> None:
        self.degree[vertex] -= 1
        self._move(self.start[vertex] + self.degree[vertex], self.slot_of[edge])

    def edges_of(self, vertex: int) -> list[int]:
        return [self.edge[self.start[vertex] + index] for index in range(self.degree[vertex])]

    def _move(self, old: int, new: int) -> None:
        self.edge[new] = self.edge[old]
        self.other[new] = self.other[old]
        if self._weighted:
            self.weight[new] = self.weight[old]
            self.preferred[new] = self.preferred[old]
        self.slot_of[self.edge[new]] = new

    def _make_room(self, vertex: int) -> None:
        degree = self.degree[vertex]
        room = degree + degree // 2 + 2
        if self._used + room > len(self.edge):
            self._pack()
            return
        for index in range(degree):
            self._move(self.start[vertex] + index, self._used + index)
        self.start[vertex] = self._used
        self._room[vertex] = room
        self._used += room

    def _lay_out(self, editable: bool) -> None:
        """Give every vertex a block in a new, empty pool."""
        used = 0
        for vertex in range(len(self.start)):
            room = self.degree[vertex]
            if editable:
                room += room // 8 + 1
            self.start[vertex] = used
            self._room[vertex] = room
            used += room
        self._used = used
        # More than the usual headroom, since packing again takes far longer than a copy.
        size = used + used // 4 + 16 if editable else used
        self.edge = ints(size)
        self.other = ints(size)
        self.weight = floats(size if self._weighted else 0)
        self.preferred = flags(size if self._weighted else 0)

    def _pack(self) -> None:
        old_start = extended(self.start, len(self.start))
        old_edge, old_other = self.edge, self.other
        old_weight, old_preferred = self.weight, self.preferred
        self._lay_out(True)
        for vertex in range(len(self.start)):
            for index in range(self.degree[vertex]):
                old = old_start[vertex] + index
                new = self.start[vertex] + index
                self.edge[new] = old_edge[old]
                self.other[new] = old_other[old]
                if self._weighted:
                    self.weight[new] = old_weight[old]
                    self.preferred[new] = old_preferred[old]
                self.slot_of[old_edge[old]] = new
