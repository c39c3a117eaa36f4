"""The known nodes, and the links that are up at each."""

from dmst_core._engine.arrays import extended, ints
from stream_dmst._network.links.timers import Timers

AS_SRC, AS_DST = 0, 1
NO_END = -1


class Node:
    def __init__(self, name: str) -> None:
        self.name = name  # the one copy that all its links share
        self.first = NO_END


class Nodes:
    """A link has two ends, `2 * link + AS_SRC` and `2 * link + AS_DST`. A node's form a ring."""

    def __init__(self, forget_after: float) -> None:
        self._forget_after = forget_after
        self.known: dict[str, Node] = {}
        self.idle_since: dict[str, float] = {}
        self.timers: Timers[str] = Timers()
        self.dirty: set[str] = set()
        self._next = ints()
        self._previous = ints()

    def has_link(self, name: str) -> bool:
        return name in self.known and name not in self.idle_since

    def links_at(self, name: str, role: int) -> list[int]:
        """Those that have the node `AS_SRC` or `AS_DST`, in the order in which they came up."""
        links: list[int] = []
        node = self.known.get(name)
        end = NO_END if node is None else node.first
        while node is not None and end != NO_END:
            if end & 1 == role:
                links.append(end >> 1)
            end = NO_END if self._next[end] == node.first else self._next[end]
        return links

    def attach(self, name: str, link: int, role: int) -> str:
        """Returns the node's own copy of the name."""
        end = 2 * link + role
        if end >= len(self._next):
            self._next = extended(self._next, end + end // 8 + 16)
            self._previous = extended(self._previous, len(self._next))
        node = self.known.get(name)
        if node is None:
            node = self.known[name] = Node(name)
        elif node.first == NO_END:
            del self.idle_since[name]
            self.timers.cancel(name)
            self.dirty.add(name)
        if node.first == NO_END:
            node.first = self._next[end] = self._previous[end] = end
        else:
            last = self._previous[node.first]
            self._next[last] = self._previous[node.first] = end
            self._previous[end], self._next[end] = last, node.first
        return node.name

    def detach(self, name: str, link: int, role: int, now: float) -> None:
        end = 2 * link + role
        node = self.known[name]
        before, after = self._previous[end], self._next[end]
        self._next[before], self._previous[after] = after, before
        if after == end:
            node.first = NO_END
            self.make_idle(name, now)
        elif node.first == end:
            node.first = after

    def make_idle(self, name: str, since: float) -> None:
        if name not in self.known:
            self.known[name] = Node(name)
        self.idle_since[name] = since
        self.timers.set(name, since + self._forget_after)
        self.dirty.add(name)

    def forget_due(self, time: float) -> list[str]:
        names = self.timers.pop_due(time)
        for name in names:
            del self.known[name], self.idle_since[name]
        self.dirty.update(names)
        return names
