"""The cheapest tree of a changing network over the links that keep its paths short."""

import math
from collections.abc import Hashable, Iterable
from functools import partial
from typing import Any

from dmst_core._dynamic import DynamicTree
from dmst_core._links import Change, Links, Node, checked_links, graph_nodes, link_name
from dmst_core._stretch import proof
from dmst_core._stretch.link_filter import LinkFilter


class ShallowTree(DynamicTree):
    """A `DynamicTree` in which no path from a root is more than `max_stretch` times the shortest.

    With `d` the shortest distance from the roots, it is the cheapest tree over the links with
    `cost <= max_stretch * (d(dst) - d(src))`. It needs a root, and takes no negative cost.
    """

    def __init__(
        self,
        links: Links,
        roots: Iterable[Node],
        *,
        max_stretch: float,
        hysteresis: float = 0.0,
        prefer: Links = (),
    ) -> None:
        if not 1 <= max_stretch < math.inf:
            raise ValueError(f"max_stretch must be finite and at least 1, not {max_stretch!r}")
        if isinstance(roots, str | bytes):
            raise TypeError(f"roots is a collection of nodes: write [{roots!r}]")
        roots = list(dict.fromkeys(() if roots is None else roots))
        if not roots:
            raise ValueError("a ShallowTree needs a root, to measure paths from")
        nodes = [*roots, *graph_nodes(links)]
        self._link_filter = LinkFilter(nodes, len(roots), _checked(links), max_stretch)
        self._hysteresis = hysteresis
        super().__init__(self._link_filter.links(True), roots, hysteresis=hysteresis, prefer=prefer)
        if self.node_count < len(self._link_filter.table.names):
            for node in self._link_filter.table.names:
                super().add_node(node)

    @property
    def max_stretch(self) -> float:
        return self._link_filter.max_stretch

    @property
    def link_count(self) -> int:
        """How many links the network has, usable or not."""
        return self._link_filter.table.count

    def distance(self, node: Node) -> float:
        """The length of the shortest path from a root; infinite for a cut-off or unknown node."""
        return self._link_filter.distance(node)

    def set_link(self, src: Node, dst: Node, cost: float, key: Hashable = "") -> Change:
        return self.update([(src, dst, cost, key)])

    def remove_link(self, src: Node, dst: Node, key: Hashable = "") -> Change:
        return self.update((), [(src, dst, key)])

    def update(self, links: Links = (), remove: Iterable[Any] = ()) -> Change:
        checked = _checked(links)
        change = super().update(*self._link_filter.update(checked, remove))
        for node in graph_nodes(links):
            self._link_filter.add_node(node)
        if self.node_count < len(self._link_filter.table.vertex_of):
            # No usable link names these, so they are new and cut off.
            for node in [*graph_nodes(links), *(end for link in checked for end in link[:2])]:
                change.cut_off.extend(super().add_node(node).cut_off)  # type: ignore[attr-defined]
        return change

    def add_node(self, node: Node) -> Change:
        self._link_filter.add_node(node)
        return super().add_node(node)

    def remove_node(self, node: Node) -> Change:
        change = self.update((), self._link_filter.links_at(node))
        if not super().remove_node(node):
            return change  # a root, or unknown
        self._link_filter.remove_node(node)
        if node in change.cut_off:
            return change._replace(cut_off=[other for other in change.cut_off if other != node])
        return change._replace(restored=[node])

    def if_removed(self, src: Node, dst: Node, key: Hashable = "") -> Change:
        return self.if_updated((), [(src, dst, key)])

    def if_updated(self, links: Links = (), remove: Iterable[Any] = ()) -> Change:
        link_filter, checked = self._link_filter, _checked(links)
        for src, dst, _, key in checked:
            if not {src, dst} <= link_filter.table.vertex_of.keys() or link_filter.link(
                src, dst, key
            ):
                raise ValueError(
                    f"the link from {src!r} to {dst!r} must be new, and its nodes known"
                )
        to_remove = [link for name in remove if (link := link_filter.link(*link_name(name)))]
        try:
            return super().if_updated(*link_filter.update(checked, to_remove))
        finally:
            link_filter.update(to_remove, checked)

    def verify(self) -> None:
        """Prove the distances, the choice of links and the tree, or raise `AssertionError`."""
        proof.verify(self._link_filter, self)
        super().verify()

    def __repr__(self) -> str:
        return super().__repr__().replace("DynamicTree", "ShallowTree", 1)

    def __reduce__(self) -> tuple[Any, ...]:
        options: dict[str, Any] = {"max_stretch": self.max_stretch, "hysteresis": self._hysteresis}
        make = partial(type(self), **options, prefer=self.links)
        return make, (self._link_filter.links(False), self.roots), self.nodes

    def __setstate__(self, nodes: list[Node]) -> None:
        for node in nodes:
            self.add_node(node)


def _checked(links: Links) -> list[Any]:
    checked = checked_links(links)
    for src, dst, cost, _ in checked:
        if cost < 0:
            raise ValueError(
                f"a ShallowTree takes no negative cost: {cost} from {src!r} to {dst!r}"
            )
    return checked
