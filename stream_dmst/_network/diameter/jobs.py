"""The heavy work, on copies, so that it can run beside the event loop."""

from collections.abc import Sequence
from typing import NamedTuple

from dmst_core import Link
from dmst_core._diameter.edges import Edges
from dmst_core._diameter.swaps import Swaps
from dmst_core._diameter.trees import least_diameter
from stream_dmst._protocol import LinkId
from stream_dmst._protocol.links import identity


class SwapTable(NamedTuple):
    """Each edge's best swap. It is valid only for the links and the tree that it was made for."""

    replacement: Sequence[int]
    diameter: Sequence[float]


class Plan(NamedTuple):
    swaps: SwapTable
    """The swaps of the tree after the moves."""
    leaving: list[LinkId]
    entering: list[LinkId]


def plan_swaps(edges: Edges) -> Plan:
    swaps = Swaps(edges)
    return Plan(SwapTable(swaps.replacement, swaps.diameter), [], [])


def plan_optimum(edges: Edges, links: list[Link]) -> Plan:
    chosen = least_diameter(edges)
    plan = plan_swaps(edges._replace(in_tree=chosen))
    for link, was_in, is_in in zip(links, edges.in_tree, chosen, strict=False):
        if was_in != is_in:
            (plan.entering if is_in else plan.leaving).append(identity(link))
    return plan
