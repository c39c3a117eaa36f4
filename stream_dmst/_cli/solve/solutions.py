"""The library's static algorithms, applied to a topology in either direction."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import dmst_core
from dmst_core import Link
from dmst_core._links import total_cost
from stream_dmst._common.errors import Failure
from stream_dmst._formats.problems import print_warning, quoted
from stream_dmst._formats.topology import NodeInfo, Topology
from stream_dmst._network.cost import turned
from stream_dmst._network.diameter import least_diameter_forest

ARBORESCENCES = {
    "min-arborescence": dmst_core.min_arborescence,
    "max-arborescence": dmst_core.max_arborescence,
}
BRANCHINGS = {"min-branching": dmst_core.min_branching, "max-branching": dmst_core.max_branching}
_NAMES_IN_ERRORS = 5


@dataclass(frozen=True)
class Solution:
    topology: Topology
    links: list[Link]
    """In their real direction, sorted."""
    roots: list[str]
    cut_off: list[str]
    direction: str = "out"
    diameter: float | None = None
    """Given only for that objective, whose links have no direction."""

    @cached_property
    def cost(self) -> float:
        return total_cost(self.links)

    @cached_property
    def nodes(self) -> dict[str, NodeInfo]:
        """Those in the tree and those cut off from it."""
        names = sorted(self.topology.linked() | set(self.roots))
        return {name: self.topology.nodes[name] for name in names}

    @property
    def unlinked(self) -> list[str]:
        """Nodes that the file lists but no link names, and that the daemon would not know."""
        return sorted(self.topology.nodes.keys() - self.nodes.keys())


@dataclass(frozen=True, slots=True)
class Ranking:
    topology: Topology
    costs: list[tuple[str, float]]
    """Each node that can be the only root, with the cost of its tree, cheapest first."""


def cheapest_tree(topology: Topology, roots: Sequence[str], direction: str) -> Solution:
    """The tree that the daemon would keep."""
    tree = dmst_core.DynamicTree(_oriented(topology.links, direction), roots)
    links = _oriented(tree.links, direction)
    return Solution(topology, links, sorted(tree.roots), sorted(tree.cut_off), direction)


def arborescence(topology: Topology, kind: str, root: str | None, direction: str) -> Solution:
    links = _oriented(topology.links, direction)
    _require_links(links)
    try:
        found = ARBORESCENCES[kind](links, root)
    except dmst_core.NoArborescence as error:
        if root is None:
            raise _no_single_root(links) from None
        problem = "cannot reach" if direction == "out" else "cannot be reached from"
        raise Failure(
            f"{quoted(root)} {problem} {_some(error.unreachable)}; "
            "without --find, such nodes are listed as cut off"
        ) from None
    return Solution(topology, _oriented(found.links, direction), list(found.roots), [], direction)


def branching(topology: Topology, kind: str, direction: str) -> Solution:
    found = BRANCHINGS[kind](_oriented(topology.links, direction))
    return Solution(topology, _oriented(found.links, direction), sorted(found.roots), [], direction)


def least_diameter(topology: Topology) -> Solution:
    links, diameter = least_diameter_forest(topology.links)
    named = {(src, dst, key) for src, dst, _, key in topology.links}
    if one_way := sum((dst, src, key) not in named for src, dst, key in named):
        hint = "" if links else "; --undirected reads each link as working both ways"
        print_warning(f"links without a reverse are not used: {one_way} of {len(named)}{hint}")
    return Solution(topology, links, [], [], diameter=diameter)


def ranked_roots(topology: Topology, direction: str) -> Ranking:
    links = _oriented(topology.links, direction)
    _require_links(links)
    costs = dmst_core.Contraction(links).root_costs()
    if not costs:
        raise _no_single_root(links)
    return Ranking(topology, sorted(costs.items(), key=lambda item: (item[1], item[0])))


def _oriented(links: Iterable[Link], direction: str) -> list[Link]:
    """Turned round for `in`, and sorted so that the order of a file's rows breaks no tie."""
    return sorted(turned(links) if direction == "in" else links)


def _require_links(links: list[Link]) -> None:
    if not links:
        raise Failure("the file has no links")


def _no_single_root(links: list[Link]) -> Failure:
    roots = dmst_core.DynamicTree(links).roots
    return Failure(
        f"no single root can serve every node: it takes {len(roots)}, such as {_some(roots)}"
    )


def _some(nodes: Iterable[str]) -> str:
    names = sorted(nodes)
    shown = ", ".join(map(quoted, names[:_NAMES_IN_ERRORS]))
    more = len(names) - _NAMES_IN_ERRORS
    return f"{shown} and {more} more" if more > 0 else shown
