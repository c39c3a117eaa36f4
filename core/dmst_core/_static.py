"""Optimum arborescences and branchings of a network that does not change."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from dmst_core._engine.arrays import NONE
from dmst_core._engine.shortcuts import tree_from
from dmst_core._engine.whole import check_edges, solve_whole
from dmst_core._links import Link, Links, Node, graph_nodes, is_graph, read_links, total_cost

_NAMES_IN_ERRORS = 10


class NoArborescence(ValueError):
    """One root cannot reach every node. `unreachable` lists those it misses."""

    def __init__(self, message: str, unreachable: Iterable[Node] = ()) -> None:
        super().__init__(message)
        self.unreachable = list(unreachable)


@dataclass(frozen=True, slots=True)
class Branching:
    """Trees that lead away from `roots`. An arborescence is a branching with one root."""

    links: list[Link]
    cost: float
    roots: list[Node]
    _graph: Any = field(default=None, repr=False, compare=False)

    def to_networkx(self) -> Any:
        """A new directed graph of these links, with the attributes of the graph they came from.

        If they came from plain links, each has its cost as `weight`, and a link with a key makes
        it a multigraph.
        """
        import networkx

        source = self._graph
        if source is None:
            is_multi = any(link.key != "" for link in self.links)
        else:
            is_multi = source.is_multigraph()
        graph: Any = networkx.MultiDiGraph() if is_multi else networkx.DiGraph()
        if source is None:
            graph.add_nodes_from(self.roots)
        else:
            graph.graph.update(source.graph)
            graph.add_nodes_from(source.nodes(data=True))
        for src, dst, cost, key in self.links:
            edge = (src, dst, key) if is_multi else (src, dst)
            graph.add_edges_from([(*edge, source.edges[edge] if source else {"weight": cost})])
        return graph


class _Numbered:
    """Links with their nodes numbered, as the engine takes them."""

    def __init__(self, links: Links, sign: int, roots: Iterable[Node] = ()) -> None:
        self.graph = links if is_graph(links) else None
        self.links = list(read_links(links))
        self.vertex_of: dict[Node, int] = {}
        number = self.vertex_of.setdefault
        for node in (*roots, *graph_nodes(links)):
            number(node, len(self.vertex_of))
        self.tail = array("i", [number(link[0], len(self.vertex_of)) for link in self.links])
        self.head = array("i", [number(link[1], len(self.vertex_of)) for link in self.links])
        self.cost = array("d", [sign * link[2] for link in self.links])
        self.nodes = list(self.vertex_of)

    def branching(self, tree: Iterable[int]) -> Branching:
        """The branching with this edge into each node. One that is not a link makes a root."""
        links, roots = [], []
        for node, edge in zip(self.nodes, tree, strict=False):
            if 0 <= edge < len(self.links):
                links.append(self.links[edge])
            else:
                roots.append(node)
        return Branching(links, total_cost(links), roots, self.graph)


def _unreachable(problem: str, nodes: list[Node]) -> NoArborescence:
    names = ", ".join(map(repr, nodes[:_NAMES_IN_ERRORS]))
    if len(nodes) > _NAMES_IN_ERRORS:
        names += f" and {len(nodes) - _NAMES_IN_ERRORS} more"
    return NoArborescence(f"{problem} {names}", nodes)


def _spanning(network: _Numbered, root: int, problem: str = "") -> Branching:
    size = len(network.nodes)
    tree = solve_whole(size, network.tail, network.head, network.cost, root).tree
    found = network.branching(tree)
    if len(found.roots) > 1:
        name = network.nodes[root]
        missed = [node for node in found.roots if node is not name]
        raise _unreachable(f"{problem}{name!r} cannot reach", missed)
    return found


def _arborescence(links: Links, root: Node, sign: int) -> Branching:
    if root is not None:
        return _spanning(_Numbered(links, sign, [root]), 0)
    network = _Numbered(links, sign)
    size = len(network.nodes)
    found = network.branching(
        solve_whole(size, network.tail, network.head, network.cost, NONE).tree
    )
    if len(found.roots) > 1:
        _spanning(network, network.vertex_of[found.roots[0]], "no node reaches all others: ")
    return found


def min_arborescence(links: Links, root: Node = None) -> Branching:
    """The cheapest tree that reaches every node from `root`, or from the best root. O(m log n)."""
    return _arborescence(links, root, 1)


def max_arborescence(links: Links, root: Node = None) -> Branching:
    """The most expensive spanning tree from `root`, or from the best root. O(m log n)."""
    return _arborescence(links, root, -1)


def _branching(links: Links, sign: int) -> Branching:
    # An extra root with a free edge to every node: to take that edge is to go without.
    network = _Numbered(links, sign)
    size = len(network.nodes)
    tail = network.tail + array("i", [size]) * size
    head = network.head + array("i", range(size))
    cost = network.cost + array("d", [0]) * size
    return network.branching(solve_whole(size + 1, tail, head, cost, size).tree)


def min_branching(links: Links) -> Branching:
    """The cheapest forest of any size: only negative links are worth having. O(m log n)."""
    return _branching(links, 1)


def max_branching(links: Links) -> Branching:
    """The most expensive forest of any size. O(m log n)."""
    return _branching(links, -1)


class Contraction:
    """A network contracted once, in O(m log n), to give the cheapest tree from any root."""

    def __init__(self, links: Links) -> None:
        network = self._network = _Numbered(links, 1)
        size = len(network.nodes)
        self._expansion = solve_whole(size, network.tail, network.head, network.cost, NONE)
        forest = network.branching(self._expansion.tree)
        self._cost = forest.cost
        self._all_ints = all(type(link.cost) is int for link in network.links)
        # Only a lone source reaches everything, and each of its vertices does.
        self._best = network.vertex_of[forest.roots[0]] if len(forest.roots) == 1 else NONE

    def __reduce__(self) -> tuple[Any, ...]:
        network = self._network
        return type(self), (network.links if network.graph is None else network.graph,)

    def expand(self, root: Node) -> Branching:
        """The cheapest arborescence from `root`, in O(n)."""
        network = self._network
        vertex = network.vertex_of.get(root, NONE)
        if not network.nodes:
            return Branching([], 0, [root], network.graph)
        if vertex == NONE:
            raise _unreachable(f"{root!r} has no links, so it cannot reach", network.nodes)
        atree = self._expansion.atree
        if self._best == NONE or atree.top(vertex) != atree.top(self._best):
            return _spanning(network, vertex)  # which raises, and names what is out of reach
        self._expansion.reroot(vertex)
        return network.branching(self._expansion.tree)

    def root_costs(self) -> dict[Node, float]:
        """The cost of the cheapest arborescence from each node that has one, cheapest first."""
        if self._best == NONE:
            return {}
        atree = self._expansion.atree
        source = atree.top(self._best)
        # A root is spared the dual values of the sets that hold it.
        most = atree.offset_in(self._best, source).real
        costs = []
        for node, vertex in self._network.vertex_of.items():
            if atree.top(vertex) == source:
                extra = most - atree.offset_in(vertex, source).real
                costs.append((node, self._cost + (int(extra) if self._all_ints else extra)))
        return dict(sorted(costs, key=lambda item: item[1]))


def parent_edges(n: int, src: Any, dst: Any, cost: Any, root: int) -> "array[int]":
    """For each of the nodes 0 to n - 1, the index of its edge in the cheapest tree from `root`.

    `src` and `dst` are buffers of int32 and `cost` one of float64, such as NumPy arrays. The root
    and the nodes that it cannot reach get -1. O(m log n), or O(n²) where the graph is dense.
    """
    if not 0 <= root < n:
        raise ValueError(f"the root {root} is not one of the {n} nodes, which count from 0")
    tail, head = _buffer("src", src, "i", "int32"), _buffer("dst", dst, "i", "int32")
    weights = _buffer("cost", cost, "d", "float64")
    if not len(tail) == len(head) == len(weights):
        lengths = f"{len(tail)}, {len(head)} and {len(weights)}"
        raise ValueError(f"src, dst and cost must be equally long, not {lengths}")
    check_edges(n, tail, head, weights)
    return array("i", bytes(tree_from(root, n, tail, head, weights)))


def _buffer(name: str, values: Any, code: Any, kind: str) -> Any:
    try:
        view = memoryview(values)
    except TypeError:
        raise TypeError(f"{name} must be a buffer of {kind}, not {type(values).__name__}") from None
    given = view.format.lstrip("@=").replace("l", "i" if view.itemsize == 4 else "l")
    if view.ndim != 1 or given != code:
        shape = f"{view.ndim} dimensions of {view.itemsize}-byte {view.format!r}"
        raise TypeError(f"{name} must be a flat buffer of {kind}, not {shape}")
    if view.c_contiguous and view.format == code:
        return view
    return array(code, view.tobytes())
