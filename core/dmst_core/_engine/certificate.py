"""The proof that a tree is optimal. It does not trust the algorithms.

A growth represents nested sets of vertices, each with a dual value `y`. If no edge weighs less
than the `y` of the sets it enters, and no set of several vertices has a negative one, then every
tree weighs at least the sum of all `y`. A tree that weighs just that is optimal.
"""

import heapq
import math
from collections import defaultdict
from typing import NoReturn

from dmst_core._engine.arrays import NONE
from dmst_core._engine.published import Published
from dmst_core._engine.solver import Solver

# What rounding may hide where costs are fractional, as a share of the values in a comparison.
TOLERANCE = 2.0**-40
# A cost that has gone can leave its rounding behind in dual values that were never revisited.
RESIDUE = 2.0**-10


def verify(solver: Solver, published: Published, cost: float) -> None:
    """Raise `AssertionError` unless the published tree spans what it must, at the least weight."""
    table = solver.table
    edges = [edge for edge, head in enumerate(table.head) if head != NONE]
    reached = _reached(solver, edges)
    cut_off = {name for name, vertex in table.vertex_of.items() if vertex not in reached}
    if cut_off != published.cut_off.keys():
        _fail("the cut-off nodes are not those that no root reaches")
    tree = _checked_tree(solver, published, reached)
    costs = [table.link(edge).cost for edge in tree]
    if cost not in (math.fsum(costs), sum(map(int, costs))):
        _fail("the cost is not the sum of the links")
    usable = [
        edge
        for edge in edges
        if table.tail[edge] in reached
        and table.head[edge] >= solver.root_count
        and table.tail[edge] != table.head[edge]
    ]
    _Duals(solver, reached, usable).prove(tree)


def _fail(problem: str) -> NoReturn:
    raise AssertionError(f"the tree is not proven optimal: {problem}")


def _descendants(starts: list[int], solver: Solver, edges: list[int]) -> set[int]:
    tail, head = solver.table.tail, solver.table.head
    successors = defaultdict(list)
    for edge in edges:
        successors[tail[edge]].append(head[edge])
    found = set(starts)
    waiting = list(starts)
    while waiting:
        for vertex in successors[waiting.pop()]:
            if vertex not in found:
                found.add(vertex)
                waiting.append(vertex)
    return found


def _reached(solver: Solver, edges: list[int]) -> set[int]:
    if not solver.root_count:
        return set(solver.table.vertex_of.values())
    return _descendants(list(range(solver.root_count)), solver, edges)


def _checked_tree(solver: Solver, published: Published, reached: set[int]) -> list[int]:
    table = solver.table
    tree = []
    for vertex, edge in enumerate(published.edge):
        if edge != NONE:
            if table.head[edge] != vertex or table.link(edge) != published.link[vertex]:
                _fail(f"{published.link[vertex]} is not a link of the network")
            tree.append(edge)
    starts = [vertex for vertex in reached if published.edge[vertex] == NONE]
    if solver.root_count and sorted(starts) != list(range(solver.root_count)):
        _fail("it does not start at the roots")
    if _descendants(starts, solver, tree) != reached or len(tree) != len(reached) - len(starts):
        _fail("its links do not form a spanning forest")
    return tree


class _Duals:
    def __init__(self, solver: Solver, reached: set[int], usable: list[int]) -> None:
        atree = solver.atree
        self._table = solver.table
        self._reached = reached
        self._owner = list(atree.owner)
        self._end = [time.real for time in atree.end]
        self._joined = [time.real for time in atree.joined]
        self._weight = {edge: self._table.weight(edge) for edge in usable}
        # The one edge into a source is in every tree, so it is proven as a root at its head.
        self._postponed = solver.expansion.postponed
        whole = all(weight.is_integer() for weight in self._weight.values())
        self._tolerance = 0.0 if whole else TOLERANCE
        if solver.pin.root != NONE:
            self._grow_around(solver.pin.root)

    def prove(self, tree: list[int]) -> None:
        # Rounding in one growth is relative to the largest value that has passed through it.
        scale = max(map(abs, self._weight.values()), default=0.0)
        scale += RESIDUE * self._table.largest
        if self._postponed != NONE:
            if self._postponed not in tree:
                _fail("it has more trees than it needs")
            tree = [edge for edge in tree if edge != self._postponed]
            del self._weight[self._postponed]
        terms = self._lower_bound(len(self._reached) - len(tree), scale)
        for edge, weight in self._weight.items():
            charge, size = self._charge(self._table.tail[edge], self._table.head[edge])
            if not charge <= weight + self._tolerance * (scale + size) or charge == math.inf:
                _fail(f"{self._table.link(edge)} weighs less than the dual values it enters")
        terms += [-self._weight[edge] for edge in tree]
        gap = -math.fsum(terms)
        if not abs(gap) <= self._tolerance * (scale + math.fsum(map(abs, terms))):
            _fail(f"it weighs {gap} more than the dual values allow")

    def _grow_around(self, root: int) -> None:
        """Add the dual values that a pinned root has put off, by Dijkstra's algorithm.

        Each top-level growth joins the root at its distance from it. The proof checks these values
        like all others.
        """
        edges_into = defaultdict(list)
        for edge, weight in self._weight.items():
            if edge != self._postponed:
                entered, offset = self._chain(self._table.head[edge])[-1]
                height = 0.0 if entered == root else offset + self._end[entered]
                left = self._chain(self._table.tail[edge])[-1][0]
                if self._end[left] != math.inf:
                    edges_into[entered].append((weight - height, left))
        waiting = edges_into[root]
        heapq.heapify(waiting)
        while waiting:
            distance, growth = heapq.heappop(waiting)
            if self._owner[growth] == NONE:
                self._owner[growth], self._joined[growth] = root, distance
                for reduced, left in edges_into[growth]:
                    heapq.heappush(waiting, (distance + max(reduced, 0.0), left))

    def _lower_bound(self, tree_count: int, scale: float) -> list[float]:
        """The terms of the least weight that a forest of so many trees can have."""
        terms = []
        # No edge enters a source, so a tree starts in each, and saves the `y` over its root.
        savings: dict[int, float] = {}
        for vertex in self._reached:
            owner = self._owner[vertex]
            if owner != NONE:
                late = self._joined[vertex] - self._end[owner]
                if owner not in self._reached or late > self._tolerance * scale:
                    _fail("a dual value is negative")
            if owner != NONE or self._end[vertex] != math.inf:
                terms.append(self._end[vertex])
            top, offset = self._chain(vertex)[-1]
            if self._end[top] == math.inf:
                savings[top] = max(offset, savings.get(top, offset))
        if self._postponed != NONE:
            top, offset = self._chain(self._table.head[self._postponed])[-1]
            if top not in savings or top == self._chain(self._table.tail[self._postponed])[-1][0]:
                _fail("the postponed link is not the way into a source")
            savings[top] = offset
        if len(savings) != tree_count:
            _fail("it has more trees than it needs")
        return terms + [-saving for saving in savings.values()]

    def _chain(self, vertex: int) -> list[tuple[int, float]]:
        """The growths that hold a vertex, innermost first, each with the vertex's offset in it."""
        offset = 0.0
        chain = [(vertex, offset)]
        while self._owner[vertex] != NONE:
            offset += self._end[vertex] - self._joined[vertex]
            vertex = self._owner[vertex]
            chain.append((vertex, offset))
        return chain

    def _charge(self, tail: int, head: int) -> tuple[float, float]:
        """The sum of `y` over the sets with `head` but not `tail`, and the size of its terms."""
        from_tail, from_head = self._chain(tail), self._chain(head)
        shared = None
        while from_tail and from_head and from_tail[-1][0] == from_head[-1][0]:
            from_tail.pop()
            shared = from_head.pop()
        offset = clock = 0.0
        if from_head:
            growth, offset = from_head[-1]
            clock = self._end[growth]
        if shared and from_tail:
            # The sets of the growth they share count too, from when it held the head.
            tail_joined = self._joined[from_tail[-1][0]]
            if not from_head or self._joined[from_head[-1][0]] < tail_joined:
                offset, clock = shared[1], tail_joined
        return offset + clock, abs(offset) + abs(clock)
