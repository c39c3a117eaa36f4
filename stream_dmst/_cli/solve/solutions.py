"""The library's static algorithms, applied to a topology in either direction."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from operator import itemgetter
from typing import NamedTuple

import dmst_core
from dmst_core import Link
from dmst_core._links import total_cost
from dmst_core._stretch.distances import shortest_distances
from stream_dmst._cli.flags.files import checked_roots, with_default_roots
from stream_dmst._common.errors import Failure
from stream_dmst._formats.problems import print_warning, quoted
from stream_dmst._formats.topology import Topology
from stream_dmst._network.cost import turned
from stream_dmst._network.diagnosis import diagnose
from stream_dmst._network.diameter import least_diameter_forest
from stream_dmst._network.options import End, TreeOptions
from stream_dmst._network.static_tree import StaticTree
from stream_dmst._network.steering import Steered

ARBORESCENCES = {
    "min-arborescence": dmst_core.min_arborescence,
    "max-arborescence": dmst_core.max_arborescence,
}
BRANCHINGS = {"min-branching": dmst_core.min_branching, "max-branching": dmst_core.max_branching}
SHAPING_FLAGS = ("root", "backup_root", "leaf", "max_stretch", "direction", "objective")
_NAMES_IN_ERRORS = 5


class Paths(NamedTuple):
    """The worst of the paths between a tree's nodes and their roots."""

    depth: int
    """The number of hops of the longest path."""
    stretch: float | None
    """The highest ratio of a path's cost to the shortest path's, if it is known and finite."""


@dataclass(frozen=True)
class Solution:
    topology: Topology
    links: list[Link]
    """The tree's links in their real direction, sorted."""
    roots: list[str]
    cut_off: list[str]
    direction: str = "out"
    diameter: float | None = None
    """The diameter, only for that objective. The links then have no direction."""
    engine: StaticTree | None = None
    """The engine, only for the minimum-cost tree that the daemon would keep."""

    @cached_property
    def cost(self) -> float:
        return total_cost(self.links)

    @cached_property
    def nodes(self) -> set[str]:
        """The nodes in the tree, and those cut off from it."""
        links = self.links if self.diameter is None else self.topology.links
        return set(self.roots).union(self.cut_off, *(map(itemgetter(end), links) for end in (0, 1)))

    @property
    def unlinked(self) -> list[str]:
        """Nodes that the file lists but no link names, and that the daemon would not know."""
        return sorted(self.topology.nodes.keys() - self.nodes)

    @cached_property
    def onward(self) -> dict[str, list[tuple[str, Link]]]:
        """Each node's children by name, with their links; without roots, all its neighbours."""
        found = defaultdict(list)
        for link in self.links if self.direction == "in" or self.diameter is not None else ():
            found[link[1]].append((link[0], link))
        for link in self.links if self.direction == "out" else ():
            found[link[0]].append((link[1], link))
        return dict(found)

    def paths(self) -> Paths:
        onward = self.onward
        level: list[tuple[str, float]] = [(root, 0) for root in self.roots]
        lengths, depth = [], 0
        while level := [
            (child, length + link.cost)
            for node, length in level
            for child, link in onward.get(node, ())
        ]:
            lengths += level
            depth += 1
        return Paths(depth, self._stretch(lengths))

    def _stretch(self, lengths: list[tuple[str, float]]) -> float | None:
        shortest = self.engine and shortest_distances(self.engine.tree)
        if not shortest:
            return None
        stretches = (
            length / least if least else math.inf
            for node, length in lengths
            if length > (least := shortest[node])
        )
        worst = max(stretches, default=1.0)
        return worst if worst < math.inf else None


@dataclass(frozen=True, slots=True)
class Ranking:
    topology: Topology
    costs: list[tuple[str, float]]
    """Each node that can be the only root, with the cost of its tree, cheapest first."""


def options_for(topology: Topology, options: TreeOptions, own_roots: bool) -> TreeOptions:
    """The flags with their nodes checked, the file's leaves, and if wanted the file's roots."""
    if options.objective == "diameter":
        if topology.leaves:
            print_warning("the file's leaves forward, because --objective diameter has no leaves")
        return options
    for flag, names in options.named_nodes.items():
        checked_roots(topology, names, flag)
    source = topology if own_roots else replace(topology, default_roots=())
    options = with_default_roots(options, source)
    stated = set(topology.leaves).difference(options.roots, options.backup_roots)
    return replace(options, leaves=options.leaves | stated)


def cheapest_tree(topology: Topology, options: TreeOptions) -> Solution:
    """The tree that the daemon would keep."""
    if options.max_stretch:
        _require_no_negative(topology.links, "--max-stretch")
    engine = StaticTree(options, _in_order(topology.links, options.ends[0]), ())
    acting = engine.steered.options
    stranded = set(topology.stranded).difference(acting.roots) if acting.roots else set()
    cut_off = sorted(stranded.union(engine.cut_off))
    for finding in diagnose(topology, acting, cut_off):
        print_warning(finding)
    links = _in_order(engine.links, 0)
    return Solution(topology, links, sorted(engine.roots), cut_off, acting.direction, None, engine)


def arborescence(topology: Topology, kind: str, options: TreeOptions) -> Solution:
    links, direction = _allowed(topology, options), options.direction
    root = options.roots[0] if options.roots else None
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


def branching(topology: Topology, kind: str, options: TreeOptions) -> Solution:
    found, direction = BRANCHINGS[kind](_allowed(topology, options)), options.direction
    return Solution(topology, _oriented(found.links, direction), sorted(found.roots), [], direction)


def least_diameter(topology: Topology) -> Solution:
    _require_no_negative(topology.links, "a diameter")
    links, diameter = least_diameter_forest(topology.links)
    named = {(src, dst, key) for src, dst, _, key in topology.links}
    if one_way := sum((dst, src, key) not in named for src, dst, key in named):
        hint = "" if links else "; --undirected reads each link as working both ways"
        print_warning(f"links without a reverse are not used: {one_way} of {len(named)}{hint}")
    return Solution(topology, links, [], [], diameter=diameter)


def ranked_roots(topology: Topology, options: TreeOptions) -> Ranking:
    links = _allowed(topology, options)
    _require_links(links)
    costs = dmst_core.Contraction(links).root_costs()
    if not costs:
        raise _no_single_root(links)
    return Ranking(topology, sorted(costs.items(), key=lambda item: (item[1], item[0])))


def _allowed(topology: Topology, options: TreeOptions) -> list[Link]:
    """The links for the static algorithms. Self-loops keep a node that --leaf cut off known."""
    links = Steered(options, topology.links).links
    loops = [Link(node, node, 0) for node in topology.linked()] if options.leaves else []
    return _oriented([*links, *loops], options.direction)


def _oriented(links: Iterable[Link], direction: str) -> list[Link]:
    return _in_order(turned(links) if direction == "in" else links, 0)


def _in_order(links: Iterable[Link], end: End) -> list[Link]:
    """The links, sorted by one end first, so that the order of rows decides no tie.

    Sorting each node's few links separately takes a third of the time of sorting them all.
    """
    groups = defaultdict(list)
    for link in links:
        groups[link[end]].append(link)
    return list(chain.from_iterable(sorted(groups[node]) for node in sorted(groups)))


def _require_no_negative(links: Iterable[Link], what: str) -> None:
    for src, dst, cost, _ in links:
        if cost < 0:
            raise Failure(
                f"the link from {quoted(src)} to {quoted(dst)} costs {cost}, "
                f"but {what} needs costs of 0 or more"
            )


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
