"""The queue of Dijkstra's algorithm."""

from dmst_core._engine.arrays import NONE, extended, floats, ints


class Frontier:
    """A binary heap of vertices by distance, then by `tie`. Each is in it at most once."""

    def __init__(self, vertex_count: int) -> None:
        self.count = 0
        self._heap = ints()
        self._keys = floats()
        self._ties = ints()
        self._place = ints()
        self.reserve(vertex_count)

    def reserve(self, vertex_count: int) -> None:
        self._heap = extended(self._heap, vertex_count + 1)
        self._keys = extended(self._keys, vertex_count + 1)
        self._ties = extended(self._ties, vertex_count + 1)
        self._place = extended(self._place, vertex_count, NONE)

    def push(self, vertex: int, key: float, tie: int) -> None:
        """Add a vertex, or move it forward."""
        hole = self._place[vertex]
        if hole == NONE:
            hole = self.count
            self.count += 1
        while hole and self._precedes(key, tie, (hole - 1) >> 1):
            hole = self._fill(hole, (hole - 1) >> 1)
        self._put(hole, vertex, key, tie)

    def first(self) -> int:
        return self._heap[0]

    def first_key(self) -> float:
        return self._keys[0]

    def first_tie(self) -> int:
        return self._ties[0]

    def pop(self) -> int:
        nearest = self._heap[0]
        self.count -= 1
        last = self.count
        hole = 0
        child = 1
        while child < last:
            child += self._precedes(self._keys[child + 1], self._ties[child + 1], child)
            if not self._precedes(self._keys[child], self._ties[child], last):
                break
            hole = self._fill(hole, child)
            child = 2 * hole + 1
        self._fill(hole, last)
        self._place[nearest] = NONE
        return nearest

    def clear(self) -> None:
        while self.count:
            self.count -= 1
            self._place[self._heap[self.count]] = NONE

    def _precedes(self, key: float, tie: int, place: int) -> bool:
        if key == self._keys[place]:
            return tie < self._ties[place]
        return key < self._keys[place]

    def _fill(self, hole: int, place: int) -> int:
        self._put(hole, self._heap[place], self._keys[place], self._ties[place])
        return place

    def _put(self, hole: int, vertex: int, key: float, tie: int) -> None:
        self._heap[hole] = vertex
        self._keys[hole] = key
        self._ties[hole] = tie
        self._place[vertex] = hole
