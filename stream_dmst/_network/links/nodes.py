"""The known nodes, and the links that are up at each."""

from collections.abc import Iterable

from dmst_core._engine.arrays import ints
from stream_dmst._network.links.columns import resized
from stream_dmst._network.links.timers import Timers

AS_SRC, AS_DST = 0, 1
NO_END = -1


class Node:
    def __init__(self, name: str) -> None:
        self.name = name.encode().decode()  # a copy that all its links share: see `add_all`
        self.first = self.last = NO_END


class Nodes:
    """A link has two ends, `2 * link + AS_SRC` and `2 * link + AS_DST`. A node's are chained."""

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

    def is_new(self, name: str) -> bool:
        """Whether a node has been added, and has had no link yet."""
        node = self.known[name]
        return node.first == NO_END and name not in self.idle_since

    def add_all(self, names: Iterable[str]) -> None:
        """Add many nodes at once, each with a copy of its name.

        Scattered among the objects of a large message, they would keep its memory from being freed.
        """
        for name in names:
            self._add(name)

    def links_at(self, name: str, role: int) -> list[int]:
        """The links that have the node `AS_SRC` or `AS_DST`, in the order in which they came up."""
        links: list[int] = []
        node = self.known.get(name)
        end = NO_END if node is None else node.first
        while end != NO_END:
            if end & 1 == role:
                links.append(end >> 1)
            end = self._next[end]
        return links

    def resize(self, links: int) -> None:
        self._next = resized(self._next, 2 * links)
        self._previous = resized(self._previous, 2 * links)

    def attach(self, name: str, link: int, role: int) -> str:
        """Returns the node's own copy of the name."""
        end = 2 * link + role
        if end >= len(self._next):
            self.resize(link + link // 16 + 16)
        node = self.known.get(name)
        if node is None:
            node = self._add(name)
        elif node.first == NO_END and self.idle_since.pop(name, None) is not None:
            self.timers.cancel(name)
            self.dirty.add(name)
        self._join(node, node.last, end)
        self._join(node, end, NO_END)
        return node.name

    def detach(self, name: str, link: int, role: int, now: float) -> None:
        end = 2 * link + role
        node = self.known[name]
        self._join(node, self._previous[end], self._next[end])
        if node.first == NO_END:
            self.make_idle(name, now)

    def make_idle(self, name: str, since: float) -> None:
        if name not in self.known:
            self._add(name)
        self.idle_since[name] = since
        self.timers.set(name, since + self._forget_after)
        self.dirty.add(name)

    def forget_due(self, time: float) -> list[str]:
        names = self.timers.pop_due(time)
        for name in names:
            del self.known[name], self.idle_since[name]
        self.dirty.update(names)
        return names

    def _join(self, node: Node, before: int, after: int) -> None:
        if before == NO_END:
            node.first = after
        else:
            self._next[before] = after
        if after == NO_END:
            node.last = before
        else:
            self._previous[after] = before

    def _add(self, name: str) -> Node:
        node = Node(name)
        self.known[node.name] = node
        return node
