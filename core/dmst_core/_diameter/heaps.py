"""Heaps that can be melded."""

from dmst_core._engine.arrays import NONE, floats, ints


class Heaps:
    """Pairing heaps over numbered items, each of which is in one heap at a time.

    A heap is named by its least item, or NONE if it is empty. `tie` orders equal keys.
    """

    def __init__(self, item_count: int) -> None:
        self.key = floats(item_count)
        self.tie = ints(item_count)
        self._child = ints(item_count)
        self._sibling = ints(item_count)

    def push(self, heap: int, item: int, key: float, tie: int) -> int:
        self.key[item] = key
        self.tie[item] = tie
        self._child[item] = NONE
        return self.meld(heap, item)

    def meld(self, one: int, other: int) -> int:
        if one == NONE:
            return other
        if other == NONE:
            return one
        if self.key[other] < self.key[one] or (
            self.key[other] == self.key[one] and self.tie[other] < self.tie[one]
        ):
            one, other = other, one
        self._sibling[other] = self._child[one]
        self._child[one] = other
        return one

    def pop(self, heap: int) -> int:
        """The heap without its least item, whose key can still be read."""
        pairs = NONE
        one = self._child[heap]
        while one != NONE:
            other = self._sibling[one]
            following = NONE if other == NONE else self._sibling[other]
            pair = self.meld(one, other)
            self._sibling[pair] = pairs
            pairs = pair
            one = following
        rest = NONE
        while pairs != NONE:
            following = self._sibling[pairs]
            rest = self.meld(rest, pairs)
            pairs = following
        return rest
