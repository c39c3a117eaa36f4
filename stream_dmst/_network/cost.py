"""The objective of least cost."""

from collections.abc import Iterable, Sequence
from typing import Any

from dmst_core import Change, DynamicTree, Link, ShallowTree
from stream_dmst._network.objective import Objective
from stream_dmst._network.options import TreeOptions
from stream_dmst._protocol import LinkId, LinkTuple


class CostObjective(Objective):
    """The engine grows trees away from their roots, so `--direction in` turns every link."""

    def __init__(
        self,
        options: TreeOptions,
        links: Iterable[LinkTuple],
        nodes: Iterable[str],
        prefer: Sequence[Link],
    ) -> None:
        self._inward = options.direction == "in"
        if self._inward:
            links, prefer = turned(links), turned(prefer)
        self.tree = make_tree(options, links, prefer)
        for node in nodes:
            self.tree.add_node(node)

    @property
    def links(self) -> Sequence[Link]:
        return turned(self.tree.links) if self._inward else self.tree.links

    @property
    def roots(self) -> Sequence[str]:
        return self.tree.roots

    @property
    def cut_off(self) -> Iterable[str]:
        return self.tree.cut_off

    @property
    def depth(self) -> int:
        return self.tree.depth

    def totals(self) -> dict[str, float]:
        return {"cost": self.tree.cost}

    def update(self, links: Sequence[LinkTuple], remove: Sequence[LinkId], now: float) -> Change:
        if self._inward:
            links, remove = turned(links), [(dst, src, key) for src, dst, key in remove]
        if len(links) + len(remove) > 1:
            change = self.tree.update(links, remove)
        else:
            change = self.tree.set_link(*links[0]) if links else self.tree.remove_link(*remove[0])
        if not self._inward:
            return change
        added, removed, updated, cut_off, restored = change
        return Change(turned(added), turned(removed), turned(updated), cut_off, restored)

    def add_node(self, node: str) -> Change:
        return self.tree.add_node(node)

    def remove_node(self, node: str) -> Change:
        return self.tree.remove_node(node)


def make_tree(
    options: TreeOptions, links: Iterable[Any], prefer: Iterable[Any] = ()
) -> DynamicTree:
    """The engine for links that lead away from the roots."""
    roots, hysteresis = options.roots, options.hysteresis
    if (stretch := options.max_stretch) is None:
        return DynamicTree(links, roots, hysteresis=hysteresis, prefer=prefer)
    return ShallowTree(links, roots, max_stretch=stretch, hysteresis=hysteresis, prefer=prefer)


def turned(links: Iterable[Any]) -> list[Any]:
    return [Link(dst, src, cost, key) for src, dst, cost, key in links]
