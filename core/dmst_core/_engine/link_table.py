"""Nodes and links by name, and the numbers that the algorithms know them by."""

from collections.abc import Hashable

import cython

from dmst_core._engine.arrays import NONE, Floats, extended, flags, floats, ints, with_headroom
from dmst_core._engine.containers import Stack
from dmst_core._links import Link, Node

if not cython.compiled:
    from math import fabs, floor

    from dmst_core._engine.records import record

# Sums of fractional costs are rounded, which would break their ties at random. So such a cost
# weighs this share less in the tree and this share more outside it: more than rounding moves it.
MARGIN = 2.0**-45


class LinkTable:
    """The table of nodes and links. A free edge has NONE for its ends, and is used again.

    A dict from `(src, dst, key)` would take more memory than all the rest of the engine, so the
    links are found through a hash table of edge numbers.
    """

    def __init__(self, hysteresis: float) -> None:
        self.hysteresis = hysteresis
        self.vertex_of: dict[Node, int] = {}
        self.names: list[Node] = []
        self._free_vertices = Stack()
        self.count = 0
        self.largest = 0.0  # the size of the largest cost there has been
        self.tail = ints()
        self.head = ints()
        self.cost = floats()
        self.is_int = flags()
        self.preferred = flags()
        self._keys: list[Hashable] = []  # only as far as the last edge that ever had one
        self._following = ints()  # the next edge in the same bucket, or the next free one
        self._free = NONE
        self.reserve(16)

    def vertex(self, name: Node) -> int:
        return self.vertex_of.get(name, NONE)

    def add_vertex(self, name: Node) -> int:
        if self._free_vertices.count:
            vertex = self._free_vertices.pop()
            self.names[vertex] = name
        else:
            vertex = len(self.names)
            self.names.append(name)
        self.vertex_of[name] = vertex
        return vertex

    def remove_vertex(self, vertex: int) -> None:
        del self.vertex_of[self.names[vertex]]
        self.names[vertex] = None
        self._free_vertices.push(vertex)

    def find(self, tail: int, head: int, key: Hashable) -> int:
        if tail == NONE or head == NONE:
            return NONE
        edge = self._buckets[self._bucket(tail, head, key)]
        while edge != NONE:
            if self.tail[edge] == tail and self.head[edge] == head:
                known = self.key(edge)
                if known is key or known == key:
                    break
            edge = self._following[edge]
        return edge

    def add(self, tail: int, head: int, key: Hashable) -> int:
        """Number a new link. This may replace the arrays with larger ones."""
        if self._free == NONE:
            self.reserve(with_headroom(self.count))
        edge = self._free
        self._free = self._following[edge]
        self.tail[edge] = tail
        self.head[edge] = head
        self.preferred[edge] = False
        if type(key) is not str or key:
            while len(self._keys) <= edge:
                self._keys.append("")
            self._keys[edge] = key
        self._insert(edge)
        self.count += 1
        return edge

    def set_cost(self, edge: int, cost: float) -> None:
        number = cost
        self.cost[edge] = number
        self.largest = max(self.largest, number, -number)
        self.is_int[edge] = type(cost) is int

    def remove(self, edge: int) -> None:
        bucket = self._bucket(self.tail[edge], self.head[edge], self.key(edge))
        before = self._buckets[bucket]
        if before == edge:
            self._buckets[bucket] = self._following[edge]
        else:
            while self._following[before] != edge:
                before = self._following[before]
            self._following[before] = self._following[edge]
        if edge < len(self._keys):
            self._keys[edge] = ""
        self.tail[edge] = self.head[edge] = NONE
        self._following[edge] = self._free
        self._free = edge
        self.count -= 1

    def reserve(self, capacity: int) -> None:
        if capacity <= len(self.tail):
            return
        self.tail = extended(self.tail, capacity, NONE)
        self.head = extended(self.head, capacity, NONE)
        self.cost = extended(self.cost, capacity)
        self.is_int = extended(self.is_int, capacity)
        self.preferred = extended(self.preferred, capacity)
        self._following = ints(capacity)
        bucket_count = 16
        while bucket_count < capacity // 2:
            bucket_count *= 2
        self._buckets = ints(bucket_count)
        self._free = NONE
        for edge in range(capacity - 1, -1, -1):
            if self.tail[edge] == NONE:
                self._following[edge] = self._free
                self._free = edge
            else:
                self._insert(edge)

    def key(self, edge: int) -> Hashable:
        return self._keys[edge] if edge < len(self._keys) else ""

    def link(self, edge: int) -> Link:
        src, dst = self.names[self.tail[edge]], self.names[self.head[edge]]
        if self.is_int[edge]:
            whole = int(self.cost[edge])
            return record(Link, (src, dst, whole, self.key(edge)))
        return record(Link, (src, dst, self.cost[edge], self.key(edge)))

    def weight(self, edge: int) -> float:
        """What the algorithms take a link to cost."""
        cost = self.cost[edge]
        margin = 0.0 if cost == floor(cost) else MARGIN
        if self.preferred[edge]:
            return cost - fabs(cost) * max(margin, self.hysteresis)
        return cost + fabs(cost) * margin

    def weights(self) -> Floats:
        weights = floats(len(self.cost))
        for edge in range(len(self.cost)):
            weights[edge] = self.weight(edge)
        return weights

    def _bucket(self, tail: int, head: int, key: Hashable) -> int:
        # Strings hash differently in each process, but only the order within a bucket follows.
        key_hash = hash(key) & 0x7FFFFFFF
        mixed = tail * 1779033703 + head * 1013904243 + key_hash
        mixed = ((mixed ^ (mixed >> 29)) & 0x7FFFFFFF) * 1540483477
        return (mixed >> 24) & (len(self._buckets) - 1)

    def _insert(self, edge: int) -> None:
        bucket = self._bucket(self.tail[edge], self.head[edge], self.key(edge))
        self._following[edge] = self._buckets[bucket]
        self._buckets[bucket] = edge
