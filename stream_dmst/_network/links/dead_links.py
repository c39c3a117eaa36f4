"""Deciding how long a link that is down keeps its cost, its timestamp and its flaps.

Each is kept for a fixed time. After that it is dormant for as long as both its nodes are known,
so that a cable that takes a week to repair returns at its own cost. There are never many more
dormant links than live ones, so memory follows the network and not its history.
"""

from collections import OrderedDict
from collections.abc import Container, Iterable

from stream_dmst._network.links.columns import Columns
from stream_dmst._network.links.deadlines import Deadlines

MIN_DORMANT = 100


class DeadLinks:
    """A method that returns links has dropped them, and the caller is to forget them."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self.timers = Deadlines()
        self._dormant: OrderedDict[int, None] = OrderedDict()
        self._dormant_at: dict[str, set[int]] = {}

    def size(self) -> int:
        return self.timers.count + len(self._dormant)

    def add(self, link: int, until: float) -> None:
        if link in self._dormant:
            self._end_dormancy(link)
        self.timers.set(link, until)

    def remove(self, link: int) -> None:
        if not self.timers.cancel(link):
            self._end_dormancy(link)

    def sweep(
        self, time: float, forgotten: Iterable[str], known: Container[str], live: int
    ) -> list[int]:
        """Run the timers set for `time`, given the nodes just `forgotten` and those `known`."""
        dropped = []
        for name in forgotten:
            dropped += [self._end_dormancy(link) for link in list(self._dormant_at.get(name, ()))]
        for link in self.timers.pop_due(time):
            src, dst, _ = self._columns.id(link)
            if src in known and dst in known:
                self._dormant[link] = None
                for name in (src, dst):
                    self._dormant_at.setdefault(name, set()).add(link)
            else:
                dropped.append(link)
        while len(self._dormant) > max(live, MIN_DORMANT):
            dropped.append(self._end_dormancy(next(iter(self._dormant))))
        return dropped

    def _end_dormancy(self, link: int) -> int:
        del self._dormant[link]
        for name in {self._columns.src[link], self._columns.dst[link]}:
            self._dormant_at[name].remove(link)
            if not self._dormant_at[name]:
                del self._dormant_at[name]
        return link
