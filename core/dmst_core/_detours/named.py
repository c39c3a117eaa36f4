"""The search for detours, on a `DynamicTree`."""

from collections.abc import Hashable
from math import ceil
from typing import Any

from dmst_core._detours.prices import Prices
from dmst_core._detours.search import Search
from dmst_core._dynamic import DynamicTree
from dmst_core._engine.arrays import INF, NONE, extended, floats, ints
from dmst_core._links import Change, Link, Node

# More candidates let the backward search go further, at four bytes for each vertex.
MOST_CANDIDATES = 32


class Detours:
    """Detours answer as `if_updated` does, but repair no dual values, and so are much quicker.

    The tree is a plain `DynamicTree` that has had no update, and gets none.
    """

    def __init__(self, tree: DynamicTree, most_candidates: int = MOST_CANDIDATES) -> None:
        solver = tree._solver
        self._tree = tree
        self._table = solver.table
        table = self._table
        root, root_count, cut_off = len(table.names), solver.root_count, solver.graph.cut_off
        count = len(table.head) + (0 if root_count else root)
        into = extended(tree._published.edge[:root], root + 1, NONE)
        tail, head = extended(table.tail, count), extended(table.head, count)
        price = extended(floats(), count, INF)
        duals = _Duals(solver.atree, root)
        potential = duals.potential
        if not root_count:
            # An extra root enters every vertex, and a chain through it moves the start of a tree.
            high_cost = duals.enter_sources(
                [vertex for vertex in range(root) if into[vertex] == NONE]
            )
            for vertex, edge in enumerate(range(len(table.head), count)):
                tail[edge], head[edge], price[edge] = root, vertex, high_cost - potential[vertex]
                if into[vertex] == NONE:
                    into[vertex] = edge
        for edge in range(len(table.head)):
            if head[edge] >= root_count and head[edge] != tail[edge] and not cut_off[tail[edge]]:
                price[edge] = table.weight(edge) - potential[head[edge]]
        self._prices = Prices(into, tail, head, price, most_candidates)
        self._search = Search(self._prices)
        self._made: list[Link | None] = [None] * len(table.head)

    def if_removed(self, src: Node, dst: Node, key: Hashable, both_ways: bool) -> Change:
        """What the loss of a tree link would change, if `both_ways` with that of its reverse."""
        table, prices = self._table, self._prices
        tail, head = table.vertex(src), table.vertex(dst)
        orphan, reverse = prices.place[head], table.find(head, tail, key) if both_ways else NONE
        in_tree = prices.into[orphan] == table.find(tail, head, key)
        edges = self._search.run(orphan, reverse) if in_tree else []
        added = self._links(edges)
        removed = self._links([prices.into[prices.head[edge]] for edge in edges])
        if added and len(added) == len(removed) and self._search.leaves_a_tree(edges):
            return Change(added, removed, [], [], [])
        # Nodes are lost, or the tree may split.
        return self._tree.if_updated((), [(src, dst, key), (dst, src, key)][: 1 + both_ways])

    def _links(self, edges: list[int]) -> list[Link]:
        """The links of those edges that are real. Chains share many, so each is made just once."""
        links = []
        for edge in edges:
            if edge < len(self._made):
                self._made[edge] = link = self._made[edge] or self._table.link(edge)
                links.append(link)
        return links


class _Duals:
    """A tree's dual values. A vertex's `potential` is the sum of those over it."""

    def __init__(self, atree: Any, count: int) -> None:
        owner = list(atree.owner)
        end, joined = [time.real for time in atree.end], [time.real for time in atree.joined]
        self.potential = floats(count)
        self._top = ints(count)
        self._scale = 0.0
        for vertex in range(count):
            growth, offset = vertex, 0.0
            while owner[growth] != NONE:
                offset += end[growth] - joined[growth]
                growth = owner[growth]
            self._top[vertex] = growth
            self.potential[vertex] = offset if end[growth] == INF else offset + end[growth]
            joined_at = 0.0 if growth == vertex else joined[vertex]
            self._scale = max(self._scale, abs(self.potential[vertex]), abs(joined_at))

    def enter_sources(self, starts: list[int]) -> float:
        """End each source by an edge into its tree's start, and return what such an edge weighs.

        That is enough to keep the tree optimal, and no more, so as to keep the sums precise.
        """
        high_cost = ceil(4 * self._scale) + 1
        shift = {self._top[start]: high_cost - self.potential[start] for start in starts}
        for vertex, top in enumerate(self._top):
            self.potential[vertex] += shift.get(top, 0)
        return high_cost
