"""Deciding how long a link that is down keeps its cost, its timestamp and its flaps.

Each is kept for a fixed time. After that it is dormant for as long as both its nodes are known,
so that a cable that takes a week to mend returns at its own cost. There are never many more
dormant links than live ones, so memory follows the network and not its history.
"""

from collections import OrderedDict
from collections.abc import Container, Iterable

from stream_dmst._network.links.timers import Timers
from stream_dmst._protocol import LinkId

FEWEST_DORMANT = 100


class DeadLinks:
    """A method that returns links has dropped them, and the caller is to forget them."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self.timers: Timers[LinkId] = Timers()
        self._dormant: OrderedDict[LinkId, None] = OrderedDict()
        self._dormant_at: dict[str, set[LinkId]] = {}

    def __len__(self) -> int:
        return len(self.timers) + len(self._dormant)

    def add(self, link: LinkId, until: float) -> LinkId | None:
        if link in self._dormant:
            self._wake(link)
        self.timers.set(link, until)
        return self.timers.pop() if len(self.timers) > self._limit else None

    def remove(self, link: LinkId) -> None:
        if link in self._dormant:
            self._wake(link)
        else:
            self.timers.cancel(link)

    def sweep(
        self, time: float, forgotten: Iterable[str], known: Container[str], live: int
    ) -> list[LinkId]:
        """Run the timers set for `time`, given the nodes just `forgotten` and those `known`."""
        dropped = []
        for name in forgotten:
            dropped += [self._wake(link) for link in list(self._dormant_at.get(name, ()))]
        for link in self.timers.pop_due(time):
            if link[0] in known and link[1] in known:
                self._dormant[link] = None
                for name in link[:2]:
                    self._dormant_at.setdefault(name, set()).add(link)
            else:
                dropped.append(link)
        while len(self._dormant) > max(live, FEWEST_DORMANT):
            dropped.append(self._wake(next(iter(self._dormant))))
        return dropped

    def _wake(self, link: LinkId) -> LinkId:
        del self._dormant[link]
        for name in {link[0], link[1]}:
            self._dormant_at[name].remove(link)
            if not self._dormant_at[name]:
                del self._dormant_at[name]
        return link
