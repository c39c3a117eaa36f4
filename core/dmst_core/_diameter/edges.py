"""A numbered undirected graph, as plain data that can go to another thread or process."""

from typing import NamedTuple

from dmst_core._engine.arrays import Floats, Ints


class Edges(NamedTuple):
    """The edges of an undirected graph.

    Edge `e` is two *arcs*, `2e` and `2e + 1`; arc `a` leads from `ends[a]` to `ends[a ^ 1]`.
    The ends of a number that is not in use are NONE. No edge is a loop or has a negative cost.
    """

    vertex_count: int
    ends: Ints
    cost: Floats
    precedence: Ints
    """Of two swaps that are equally good, the lower is taken."""
    in_tree: Ints
    """Flags. The edges flagged make no cycle."""
