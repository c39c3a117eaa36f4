"""Losses from least-diameter trees. Their links work both ways, so each is also a cable."""

import heapq
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from dmst_core import Link
from dmst_core._diameter.layout import Layout
from dmst_core._diameter.sets import Sets
from dmst_core._diameter.swaps import Swaps
from dmst_core._engine.arrays import NONE
from stream_dmst._network.diameter.named_forest import NamedForest
from stream_dmst._network.diameter.two_way import two_way
from stream_dmst._network.failover.losses import Loss, TreeCost, links_by_node
from stream_dmst._protocol.links import identity


class DiameterLosses:
    """All the best swaps are found at once. A node is taken out of the forest and put back."""

    def __init__(self, links: Iterable[Any], tree: Sequence[Link]) -> None:
        self._forest = forest = NamedForest()
        forest.restore(two_way(links), tree)
        self._swaps = Swaps(forest.core.copy())
        self._parts = _Parts(self._swaps.layout, forest.vertex_of)
        self._tree_cost = TreeCost(tree)

    def of_link(self, link: Link, both_ways: bool) -> Loss:
        edge = self._forest.edge_of[identity(link)]
        replacement = self._swaps.replacement[edge]
        added = [] if replacement == NONE else [self._forest.links[replacement]]
        cut_off = [] if added else self._parts.smaller_side(link)
        return self._loss(link, added, [link], cut_off, self._swaps.diameter[edge])

    def of_node(self, node: str) -> Loss:
        forest, lost = self._forest, self._links_at[node]
        for link in lost:
            forest.remove(identity(link))
        added, removed, *_ = forest.commit()
        ends = (forest.vertex_of[end] for link in removed for end in link[:2])
        own = max(map(forest.core.diameter_at, ends))
        forest.cut(map(identity, added))
        forest.restore(reversed(lost), removed)  # in this order they get their numbers back
        cut_off = self._parts.smaller_pieces(node, added)
        return self._loss(node, added, removed, cut_off, own)

    @cached_property
    def _links_at(self) -> dict[str, list[Link]]:
        return links_by_node(self._forest.links)

    def _loss(
        self,
        failed: Link | str,
        added: Sequence[Link],
        removed: Sequence[Link],
        cut_off: list[str],
        own: float,
    ) -> Loss:
        cost = self._tree_cost.after(added, removed)
        diameter = max(own, self._parts.widest_other(removed[0]))
        diameter = round(diameter) if type(cost) is int else diameter
        return Loss(failed, added, removed, cut_off, bool(cut_off), cost, None, diameter, own)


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
        """The nodes on a link's smaller side. If both are equally large, the side with `dst`."""
        top = max(self._place[link.src], self._place[link.dst])
        root, end, names = self._root[top], self._end, self._names
        excess = 2 * (end[top] - top) - (end[root] - root)
        if excess < 0 or (excess == 0 and names[top] == link.dst):
            return names[top : end[top]]
        return names[root:top] + names[end[top] : end[root]]

    def smaller_pieces(self, node: str, joining: Sequence[Link]) -> list[str]:
        """The nodes of all but the largest of the pieces that are left of a node's tree."""
        top, end = self._place[node], self._end
        root = self._root[top]
        # The stretches before the node, under each of its children, and after it.
        starts = [root, top + 1]
        while starts[-1] < end[top]:
            starts.append(end[starts[-1]])
        spans = list(map(range, starts, [top, *starts[2:], end[root]]))
        sets = Sets(len(spans))
        sets.join(0, len(spans) - 1)
        for link in joining:
            sets.join(*(bisect_right(starts, self._place[name]) - 1 for name in link[:2]))
        sizes = Counter[int]()
        for index, span in enumerate(spans):
            sizes[sets.find(index)] += len(span)
        [(largest, _)] = sizes.most_common(1)
        smaller = (span for index, span in enumerate(spans) if sets.find(index) != largest)
        return [self._names[place] for span in smaller for place in span]
