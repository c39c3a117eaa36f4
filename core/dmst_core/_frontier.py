"""The queue of Dijkstra's algorithm."""

from dmst_core._engine.arrays import NONE, extended, floats, ints


class Frontier:
    """A binary heap of vertices by distance, in which each vertex stands once at most."""

    def __init__(self, vertex_count: int) -> None:
        self.count = 0
        self._heap = ints()
        self._keys = floats()
        self._place = ints()
        self.reserve(vertex_count)

    def reserve(self, vertex_count: int) -> None:
        self._heap = extended(self._heap, vertex_count + 1)
        self._keys = extended(self._keys, vertex_count + 1)
        self._place = extended(self._place, vertex_count, NONE)

    def push(self, vertex: int, key: float) -> None:
        """Add a vertex, or lower its key."""
        hole = self._place[vertex]
        if hole == NONE:
            hole = self.count
            self.count += 1
        while hole and key < self._keys[(hole - 1) >> 1]:
            above = (hole - 1) >> 1
            self._put(hole, self._heap[above], self._keys[above])
            hole = above
        self._put(hole, vertex, key)

    def pop(self) -> int:
        nearest = self._heap[0]
        self.count -= 1
        last = self.count
        key = self._keys[last]
        hole = 0
        child = 1
        while child < last:
            child += self._keys[child + 1] < self._keys[child]
            if key <= self._keys[child]:
                break
            self._put(hole, self._heap[child], self._keys[child])
            hole = child
            child = 2 * hole + 1
        self._put(hole, self._heap[last], key)
        self._place[nearest] = NONE
        return nearest

    def _put(self, hole: int, vertex: int, key: float) -> None:
        self._heap[hole] = vertex
        self._keys[hole] = key
        self._place[vertex] = hole
