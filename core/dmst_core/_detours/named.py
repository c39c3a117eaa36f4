"""The search for detours, on a `DynamicTree`."""

from collections.abc import Hashable
from math import ceil
from typing import Any

from dmst_core._detours.prices import Prices
from dmst_core._detours.search import Search
from dmst_core._dynamic import DynamicTree
from dmst_core._engine.arrays import INF, NONE, Floats, Ints, extended, floats
from dmst_core._links import Change, Node

# More rivals let the backward search go further, at four bytes for each vertex.
MOST_RIVALS = 32


class Detours:
    """Answers as the tree's `if_updated` does, but mends no dual values, and so is much quicker.

    The tree is a plain `DynamicTree` that has had no update, and gets none.
    """

    def __init__(self, tree: DynamicTree, most_rivals: int = MOST_RIVALS) -> None:
        solver = tree._solver
        self._tree = tree
        self._table = solver.table
        table = self._table
        self._edge_count = count = len(table.head)
        root = len(table.names)
        added = 0 if solver.root_count else root
        into = extended(tree._published.edge[:root], root + 1, NONE)
        tail, head = extended(table.tail, count + added), extended(table.head, count + added)
        potential, top = _potentials(solver.atree, root)
        price = extended(floats(), count + added, INF)
        root_count, cut_off = solver.root_count, solver.graph.cut_off
        if added:
            self._add_entries(into, tail, head, price, potential, top)
        for edge in range(count):
            if head[edge] >= root_count and head[edge] != tail[edge] and not cut_off[tail[edge]]:
                price[edge] = table.weight(edge) - potential[head[edge]]
        self._prices = Prices(into, tail, head, price, most_rivals)
        self._search = Search(self._prices)

    def if_removed(self, src: Node, dst: Node, key: Hashable, both_ways: bool) -> Change:
        """What the loss of a tree link would change, if `both_ways` with that of its reverse."""
        table, prices = self._table, self._prices
        tail, head = table.vertex(src), table.vertex(dst)
        orphan, reverse = prices.place[head], table.find(head, tail, key) if both_ways else NONE
        in_tree = prices.into[orphan] == table.find(tail, head, key)
        edges = self._search.run(orphan, reverse) if in_tree else []
        ousted = [prices.into[prices.head[edge]] for edge in edges]
        added = [table.link(edge) for edge in edges if edge < self._edge_count]
        removed = [table.link(edge) for edge in ousted if edge < self._edge_count]
        if added and len(added) == len(removed) and self._search.leaves_a_tree(edges):
            return Change(added, removed, [], [], [])
        # Nodes are lost, or the tree splits.
        return self._tree.if_updated((), [(src, dst, key), (dst, src, key)][: 1 + both_ways])

    def _add_entries(
        self, into: Ints, tail: Ints, head: Ints, price: Floats, potential: Floats, top: list[int]
    ) -> None:
        """Without roots, a made-up root enters every vertex, by an edge too dear to split a tree.

        A chain that takes one such edge and ousts another moves the start of a tree.
        """
        root = len(into) - 1
        dear = ceil(4 * (self._table.largest + max(map(abs, potential), default=0))) + 1
        shift = {top[v]: dear - potential[v] for v in range(root) if into[v] == NONE}
        for vertex in range(root):
            edge = self._edge_count + vertex
            potential[vertex] += shift.get(top[vertex], 0)
            tail[edge], head[edge], price[edge] = root, vertex, dear - potential[vertex]
            if into[vertex] == NONE:
                into[vertex] = edge


def _potentials(atree: Any, count: int) -> tuple[Floats, list[int]]:
    """For each vertex, the sum of the dual values over it, and its top-level growth."""
    owner = list(atree.owner)
    end, joined = [time.real for time in atree.end], [time.real for time in atree.joined]
    potential, top = floats(count), []
    for vertex in range(count):
        growth, offset = vertex, 0.0
        while owner[growth] != NONE:
            offset += end[growth] - joined[growth]
            growth = owner[growth]
        potential[vertex] = offset if end[growth] == INF else offset + end[growth]
        top.append(growth)
    return potential, top
