"""What is remembered of each link, in one array for each field.

An object for each link would take several times the memory of the engine itself.
"""

from collections.abc import Iterator
from typing import Any

from dmst_core._engine.arrays import extended, flags, floats, ints
from stream_dmst._network.links.records import DEFAULT_COST, DOWN, NO_LINK, NO_TS, UNUSED
from stream_dmst._protocol import LinkId, LinkTuple


class Columns:
    """A link is a number, which indexes every column and is given out again once it is free."""

    def __init__(self) -> None:
        self.count = self.capacity = 0
        self.src: list[str] = []
        self.dst: list[str] = []
        self._keys: list[str] = []  # only as far as the last link that ever had one
        self._cost = floats()
        self._cost_is_int = flags()
        self.state = flags()
        self.since = floats()  # when it entered its state
        self.flaps = ints()
        self.ts = floats()
        self.fresh = flags()  # which events named it on this connection: see `overtaking`
        self._hash = ints()
        self._chain = ints()  # the next link in the same bucket, or the next free number
        self._buckets = ints(16)
        self._free = NO_LINK

    def find(self, link_id: LinkId) -> int:
        src, dst, key = link_id
        hashed = _hash_of(src, dst, key)
        link = self._buckets[hashed & (len(self._buckets) - 1)]
        while link != NO_LINK and not (
            self._hash[link] == hashed
            and self.src[link] == src
            and self.dst[link] == dst
            and self._key(link) == key
        ):
            link = self._chain[link]
        return link

    def add(self, src: str, dst: str, key: str, since: float) -> int:
        """Add a link that is down, with the default cost."""
        link = self._free
        if link == NO_LINK:
            link = self._append()
        else:
            self._free = self._chain[link]
        self.src[link], self.dst[link] = src, dst
        self._set_key(link, key)
        self._cost[link], self._cost_is_int[link] = DEFAULT_COST, True
        self.state[link], self.since[link], self.ts[link] = DOWN, since, NO_TS
        self.flaps[link] = self.fresh[link] = 0
        self._hash[link] = _hash_of(src, dst, key)
        self._enter(link)
        self.count += 1
        if self.count > len(self._buckets):
            self._double_buckets()
        return link

    def remove(self, link: int) -> None:
        bucket = self._hash[link] & (len(self._buckets) - 1)
        before = self._buckets[bucket]
        if before == link:
            self._buckets[bucket] = self._chain[link]
        else:
            while self._chain[before] != link:
                before = self._chain[before]
            self._chain[before] = self._chain[link]
        self.src[link] = self.dst[link] = ""
        self._set_key(link, "")
        self.state[link] = UNUSED
        self._chain[link] = self._free
        self._free = link
        self.count -= 1

    def id(self, link: int) -> LinkId:
        return self.src[link], self.dst[link], self._key(link)

    def with_cost(self, link: int) -> LinkTuple:
        return self.src[link], self.dst[link], self.cost(link), self._key(link)

    def cost(self, link: int) -> float:
        """The cost as it was given: 1 stays 1 in messages, and 1.0 stays 1.0."""
        if self._cost_is_int[link]:
            whole = int(self._cost[link])
            return whole  # noqa: RET504 (the name gives it a C type)
        return self._cost[link]

    def costs(self, link: int, cost: float) -> bool:
        return self._cost[link] == cost

    def set_cost(self, link: int, cost: float) -> None:
        self._cost[link], self._cost_is_int[link] = cost, type(cost) is int

    def clear_fresh(self) -> None:
        self.fresh = flags(len(self.fresh))

    def resize(self, capacity: int) -> None:
        """Resize every column. `capacity` must cover all the numbers in use."""
        self._cost = resized(self._cost, capacity)
        self._cost_is_int = resized(self._cost_is_int, capacity)
        self.state = resized(self.state, capacity)
        self.since = resized(self.since, capacity)
        self.flaps = resized(self.flaps, capacity)
        self.ts = resized(self.ts, capacity)
        self.fresh = resized(self.fresh, capacity)
        self._hash = resized(self._hash, capacity)
        self._chain = resized(self._chain, capacity)
        self.capacity = capacity

    def _key(self, link: int) -> str:
        return self._keys[link] if link < len(self._keys) else ""

    def _set_key(self, link: int, key: str) -> None:
        while key and len(self._keys) <= link:
            self._keys.append("")
        if link < len(self._keys):
            self._keys[link] = key

    def _append(self) -> int:
        link = len(self.src)
        if link == self.capacity:
            self.resize(link + link // 16 + 16)
        self.src.append("")
        self.dst.append("")
        return link

    def _enter(self, link: int) -> None:
        bucket = self._hash[link] & (len(self._buckets) - 1)
        self._chain[link] = self._buckets[bucket]
        self._buckets[bucket] = link

    def _double_buckets(self) -> None:
        self._buckets = ints(2 * len(self._buckets))
        for link in range(len(self.src)):
            if self.state[link] != UNUSED:
                self._enter(link)


class InState:
    """The links in one state, made as they are read. Its length lets the engine make room once."""

    def __init__(self, columns: Columns, state: int) -> None:
        self._columns, self._state = columns, state

    def __len__(self) -> int:
        states = memoryview(self._columns.state).tobytes()
        return states.count(self._state, 0, len(self._columns.src))

    def __iter__(self) -> Iterator[LinkTuple]:
        for link in range(len(self._columns.src)):
            if self._columns.state[link] == self._state:
                yield self._columns.with_cost(link)


def resized(column: Any, length: int) -> Any:
    return extended(memoryview(column)[:length], length)


def _hash_of(src: str, dst: str, key: str) -> int:
    """A hash that differs between a link and its reverse. No visible order depends on it."""
    return (hash(src) ^ (hash(dst) >> 11) ^ (hash(key) >> 22)) & 0x7FFFFFFF
