"""The timers of nodes and groups, which are cancelled far more often than they expire."""

import heapq
import math
from typing import Generic, TypeVar

Key = TypeVar("Key", str, tuple[str, str])


class Timers(Generic[Key]):
    """At most one deadline for each key, in memory proportional to the number of keys."""

    def __init__(self) -> None:
        self._due: dict[Key, float] = {}
        # Every key has an entry here at or before its deadline. Others are dropped when met.
        self._heap: list[tuple[float, Key]] = []

    def __len__(self) -> int:
        return len(self._due)

    def set(self, key: Key, due: float) -> None:
        earlier = self._due.get(key, math.inf)
        self._due[key] = due
        if due < earlier or due == math.inf:
            heapq.heappush(self._heap, (due, key))
            if len(self._heap) > 2 * len(self._due) + 64:
                self._heap = [(time, owner) for owner, time in self._due.items()]
                heapq.heapify(self._heap)

    def cancel(self, key: Key) -> None:
        self._due.pop(key, None)

    def first(self) -> float:
        """The earliest deadline; infinity if there is none."""
        heap = self._heap
        while heap:
            queued, key = heap[0]
            due = self._due.get(key)
            if due == queued:
                return queued
            if due is None:
                heapq.heappop(heap)
            else:
                heapq.heapreplace(heap, (due, key))
        return math.inf

    def pop(self) -> Key:
        """Remove and return the key with the earliest deadline."""
        self.first()
        _, key = heapq.heappop(self._heap)
        del self._due[key]
        return key

    def pop_due(self, time: float) -> list[Key]:
        keys = []
        while self._due and self.first() <= time:
            keys.append(self.pop())
        return keys
