"""Losses from least-diameter trees: all the best swaps at once."""

import heapq
from collections.abc import Iterable, Iterator, Sequence

from dmst_core import Link
from dmst_core._diameter.layout import Layout
from dmst_core._diameter.swaps import Swaps
from dmst_core._engine.arrays import NONE
from stream_dmst._network.diameter.named_forest import NamedForest
from stream_dmst._network.diameter.two_way import two_way
from stream_dmst._network.failover.losses import Ledger, Loss
from stream_dmst._protocol import LinkTuple
from stream_dmst._protocol.links import identity


def diameter_losses(
    links: Sequence[LinkTuple | Link], tree: Sequence[Link], failing: Iterable[Link]
) -> Iterator[Loss]:
    forest = NamedForest()
    forest.restore(two_way(links), tree)
    swaps = Swaps(forest.core.copy())
    parts = _Parts(swaps.layout, forest.vertex_of)
    ledger = Ledger(tree)
    for link in failing:
        edge = forest.edge_of[identity(link)]
        replacement, own = swaps.replacement[edge], swaps.diameter[edge]
        added = [] if replacement == NONE else [forest.links[replacement]]
        cut_off = [] if added else parts.smaller_side(link)
        cost, diameter = ledger.after(added, [link]), max(own, parts.widest_other(link))
        diameter = round(diameter) if type(cost) is int else diameter
        yield Loss(link, added, [link], cut_off, cost, diameter, own)


class _Parts:
    """The trees of a layout, by the names of their nodes."""

    def __init__(self, layout: Layout, vertex_of: dict[str, int]) -> None:
        self._end = layout.end
        self._place = {node: layout.place[vertex] for node, vertex in vertex_of.items()}
        self._names = [""] * len(layout.end)
        for node, place in self._place.items():
            self._names[place] = node
        self._root: list[int] = []
        while (root := len(self._root)) < len(layout.end):
            self._root += [root] * (layout.end[root] - root)
        self._widest = heapq.nlargest(2, ((layout.width[root], root) for root in set(self._root)))

    def widest_other(self, link: Link) -> float:
        own = self._root[self._place[link.src]]
        return next((width for width, root in self._widest if root != own), 0.0)

    def smaller_side(self, link: Link) -> list[str]:
        """Of two sides that are equally large, the one that holds `dst`."""
        top = max(self._place[link.src], self._place[link.dst])
        root, end, names = self._root[top], self._end, self._names
        excess = 2 * (end[top] - top) - (end[root] - root)
        if excess < 0 or (excess == 0 and names[top] == link.dst):
            return names[top : end[top]]
        return names[root:top] + names[end[top] : end[root]]
