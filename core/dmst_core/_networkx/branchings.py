"""From a networkx graph to the engine's arrays, and from its answer back to a graph."""

import math
from array import array
from collections.abc import Iterable
from numbers import Integral
from operator import ge, le
from typing import Any

import networkx as nx

from dmst_core._engine.arrays import NONE
from dmst_core._engine.whole import solve_whole
from dmst_core._links import MAX_COST, Node
from dmst_core._static import parent_edges

Edge = tuple[Node, Node, dict[Any, Any]]


class Problem:
    """The arguments of one call.

    The edges that the partition includes are contracted first: each tree that they form is one
    vertex, which other edges can enter only at its root. So any branching of the rest fits them.
    """

    def __init__(
        self, graph: Any, attr: Any, default: Any, preserve_attrs: bool, partition: Any
    ) -> None:
        self._graph, self._preserve_attrs = graph, preserve_attrs
        self._attr, self._default = attr, default
        # As in networkx, an undirected edge has the one direction in which the graph lists it.
        edges: Iterable[Edge] = graph.edges(data=True)
        self._included: list[Edge] = []
        if partition is not None:
            included, excluded = nx.EdgePartition.INCLUDED, nx.EdgePartition.EXCLUDED
            self._included = [edge for edge in edges if edge[2].get(partition) == included]
            entered = {dst for _, dst, _ in self._included}
            edges = (e for e in edges if e[1] not in entered and e[2].get(partition) != excluded)
        self._vertex_of, self._size = _contract(graph, self._included)
        vertex_of = self._vertex_of
        self._open = [edge for edge in edges if vertex_of[edge[0]] != vertex_of[edge[1]]]

    def of_any_size(self, *, maximum: bool) -> Any:
        """The best branching. An edge that gains nothing is left out."""
        attr, default, is_useless = self._attr, self._default, le if maximum else ge
        edges = [edge for edge in self._open if not is_useless(edge[2].get(attr, default), 0)]
        tail, head, cost = self._arrays(edges, maximum)
        # An extra root has a free edge to every vertex. To take that edge is to have no parent.
        root = size = self._size
        tail = array("i", [root]) * size + tail
        head = array("i", range(size)) + head
        cost = array("d", [0]) * size + cost
        chosen = parent_edges(size + 1, tail, head, cost, root)
        return self._result(edges[index - size] for index in chosen if index >= size)

    def with_fewest_trees(self, *, maximum: bool) -> Any:
        """The best of the branchings that have the most edges."""
        chosen = solve_whole(self._size, *self._arrays(self._open, maximum), NONE).tree
        return self._result(self._open[index] for index in chosen if index != NONE)

    def _arrays(
        self, edges: list[Edge], maximum: bool
    ) -> "tuple[array[int], array[int], array[float]]":
        vertex_of, attr, default = self._vertex_of, self._attr, self._default
        return (
            array("i", [vertex_of[edge[0]] for edge in edges]),
            array("i", [vertex_of[edge[1]] for edge in edges]),
            _costs([edge[2].get(attr, default) for edge in edges], maximum),
        )

    def _result(self, chosen: Iterable[Edge]) -> Any:
        """As networkx makes it: of the input's class, with new keys and no node attributes."""
        attr, default, preserve = self._attr, self._default, self._preserve_attrs
        result = type(self._graph)()
        result.add_nodes_from(self._graph)
        result.add_edges_from(
            (src, dst, {attr: data.get(attr, default), **(data if preserve else {})})
            for src, dst, data in (*self._included, *chosen)
        )
        return result


def _contract(nodes: Iterable[Node], included: list[Edge]) -> tuple[dict[Node, int], int]:
    """Each node's vertex, and the number of vertices. A tree of included edges shares one."""
    children: dict[Node, list[Node]] = {}
    entered = set()
    for src, dst, _ in included:
        if dst in entered:
            raise nx.NetworkXException(f"The partition includes two edges into {dst!r}.")
        entered.add(dst)
        children.setdefault(src, []).append(dst)
    roots = [node for node in nodes if node not in entered]
    # The order only breaks ties. This one gives the trees that networkx's own tests expect.
    vertex_of = {root: vertex for vertex, root in enumerate(reversed(roots))}
    parents = [node for node in children if node in vertex_of]
    while parents:
        below = children.pop(parent := parents.pop(), [])
        vertex_of.update(dict.fromkeys(below, vertex_of[parent]))
        parents += below
    if children:
        raise nx.NetworkXException("The partition includes a cycle.")
    return vertex_of, len(roots)


def _costs(weights: list[Any], maximum: bool) -> "array[float]":
    """Costs within the engine's range whose minimum is the wanted optimum.

    `NotImplementedError` is how a backend tells networkx to try the next one.
    """
    factor = -1.0 if maximum else 1.0
    try:
        floats = array("d", weights)
    except OverflowError:
        raise NotImplementedError("dmst takes integer weights from -1e12 to 1e12") from None
    if not all(map(math.isfinite, floats)):
        raise NotImplementedError("dmst takes only finite weights")
    if (largest := max(map(abs, floats), default=0)) > MAX_COST:
        if any(isinstance(weight, Integral) and abs(int(weight)) > MAX_COST for weight in weights):
            raise NotImplementedError("dmst takes integer weights from -1e12 to 1e12")
        factor /= 2.0 ** math.frexp(largest / MAX_COST)[1]  # a power of two rounds nothing
    return floats if factor == 1 else array("d", [factor * weight for weight in floats])
