"""One solve of a whole graph that will not change."""

import cython

from dmst_core._engine.arrays import NONE, Floats, Ints, flags
from dmst_core._engine.atree import ATree
from dmst_core._engine.contraction import Contractor
from dmst_core._engine.expansion import Expansion
from dmst_core._engine.graph import Graph
from dmst_core._links import MAX_COST, checked_cost

if not cython.compiled:
    from math import fabs


def solve_whole(vertex_count: int, tail: Ints, head: Ints, cost: Floats, root: int) -> Expansion:
    check_edges(vertex_count, tail, head, cost)
    return solve_graph(Graph(vertex_count, tail, head, cost), root)


def solve_graph(graph: Graph, root: int) -> Expansion:
    """Contract and expand. With NONE for a root, each source starts a tree where it is cheapest."""
    atree = ATree(graph)
    is_root = flags(graph.vertex_count)
    if root != NONE:
        is_root[root] = True
    Contractor(atree, root != NONE).solve(is_root, len(graph.tail))
    expansion = Expansion(atree)
    expansion.run()
    return expansion


def check_edges(vertex_count: int, tail: Ints, head: Ints, cost: Floats) -> None:
    """Raise for a bad edge, since compiled code checks no index after this."""
    for edge in range(len(tail)):
        if not (0 <= tail[edge] < vertex_count and 0 <= head[edge] < vertex_count):
            ends = f"{tail[edge]} to {head[edge]}"
            raise ValueError(f"edge {edge} leads from {ends}, but there are {vertex_count} nodes")
        if not fabs(cost[edge]) <= MAX_COST:
            checked_cost(cost[edge])
