"""From the caller's links to numbered edges, with every check on them, and back."""

from math import inf as INFINITY
from typing import Any

import cython

from dmst_core._diameter.edges import Edges
from dmst_core._diameter.sets import Sets
from dmst_core._diameter.swaps import Swaps
from dmst_core._diameter.walk import Walk
from dmst_core._engine.arrays import NONE, Ints, flags, floats, ints
from dmst_core._links import MAX_COST, Link, Links, Node, graph_nodes, is_graph, read_links

if not cython.compiled:
    from dmst_core._diameter.walk import adjacency
    from dmst_core._engine.records import record

_DEAREST = MAX_COST


def listed(links: Links) -> list[Any]:
    """Checked links as plain tuples or `Link`s. Making a `Link` of each would double the work."""
    if is_graph(links):
        return list(read_links(links, mirror_undirected=False))
    return [link if _is_plain(link) else next(read_links([link])) for link in links]


def _is_plain(link: Any) -> bool:
    if (type(link) is not tuple and type(link) is not Link) or not 3 <= len(link) <= 4:
        return False
    cost = _field(link, 2)
    return (type(cost) is int or type(cost) is float) and 0 <= cost <= _DEAREST


def _field(link: Any, index: int) -> Any:
    """`link[index]`, read as quickly from a `Link` as from a plain tuple."""
    return cython.cast(tuple, link)[index]


def _key(link: Any) -> Any:
    return _field(link, 3) if len(link) == 4 else ""


def as_link(link: Any) -> Link:
    if type(link) is Link:
        return link
    return record(Link, (_field(link, 0), _field(link, 1), _field(link, 2), _key(link)))


def _fit(wanted: Any, link: Any) -> int:
    """How well a link between the same nodes matches. A tree link with no key may have any."""
    same_key = bool(_key(wanted) == _key(link))
    if _field(wanted, 2) != _field(link, 2) or not (same_key or _key(wanted) == ""):
        return 0
    return 1 + 2 * same_key + bool(_field(wanted, 0) == _field(link, 0))


class Numbering:
    """Links as numbered edges: edge `e` of `edges` is `links[e]`. A loop's number is unused."""

    def __init__(self, links: Links) -> None:
        self.links = listed(links)
        self.whole = True  # every cost is an integer
        self._numbers: dict[Node, int] = {node: n for n, node in enumerate(graph_nodes(links))}
        count = len(self.links)
        self._ends = ends = ints(2 * count)
        self._cost = cost = floats(count)
        self._precedence = precedence = ints(count)
        self._in_tree = in_tree = flags(count)
        for edge in range(len(self.links)):
            self._take(edge, self.links[edge])
        self.edges = Edges(len(self._numbers), ends, cost, precedence, in_tree)

    def require_connected(self, chosen: "Ints | None", problem: str) -> None:
        sets = Sets(len(self._numbers))
        for edge in range(len(self.links)):
            if self._ends[2 * edge] != NONE and (chosen is None or chosen[edge]):
                sets.join(self._ends[2 * edge], self._ends[2 * edge + 1])
        for vertex in range(1, len(self._numbers)):
            if sets.find(vertex) != sets.find(0):
                nodes = list(self._numbers)
                raise ValueError(f"{problem}: no path joins {nodes[0]!r} and {nodes[vertex]!r}")

    def plant(self, tree: list[Any]) -> Ints:
        """Flag the edge of each tree link, and return them in the same order."""
        found = ints(len(tree))
        upper = ints(len(self._numbers))
        index_of = ints(len(self._numbers))
        self._hang(self._tree_ends(tree), upper, index_of)
        for arc in range(len(self._ends)):
            vertex = self._ends[arc]
            if vertex != NONE and upper[vertex] == self._ends[arc ^ 1]:
                index = index_of[vertex]
                candidate = (
                    0 if found[index] == NONE else _fit(tree[index], self.links[found[index]])
                )
                if _fit(tree[index], self.links[arc >> 1]) > candidate:
                    found[index] = arc >> 1
        for index in range(len(tree)):
            if found[index] == NONE:
                raise ValueError(f"the tree link {tuple(tree[index])!r} is not among the links")
            self._in_tree[found[index]] = True
        if len(tree) < len(self._numbers) - 1:
            self.require_connected(self._in_tree, "the tree links do not span the graph")
        return found

    def swaps(self, tree: list[Any], kind: Any) -> list[Any]:
        """For each tree link, a tuple of this `kind`: the link, its best swap and the diameter."""
        planted = self.plant(tree)
        best = Swaps(self.edges)
        swaps = []
        for index in range(len(tree)):
            edge = planted[index]
            replacement = None
            diameter: Any = INFINITY
            if best.replacement[edge] != NONE:
                # One link is often the best swap for many, so it is made a `Link` only once.
                spare = best.replacement[edge]
                replacement = self.links[spare] = as_link(self.links[spare])
                diameter = best.diameter[edge]
                diameter = int(diameter) if self.whole else diameter
            swaps.append(record(kind, (as_link(tree[index]), replacement, diameter)))
        return swaps

    def _take(self, edge: int, link: Any) -> None:
        self._cost[edge] = _field(link, 2)
        if self._cost[edge] < 0:
            raise ValueError(
                f"the link between {link[0]!r} and {link[1]!r} costs {link[2]}, "
                "but a diameter needs costs of 0 or more"
            )
        self.whole &= type(_field(link, 2)) is int
        self._precedence[edge] = edge
        tail = self._number(_field(link, 0))
        head = self._number(_field(link, 1))
        if tail != head:
            self._ends[2 * edge] = tail
            self._ends[2 * edge + 1] = head

    def _number(self, node: Node) -> int:
        number = self._numbers.get(node)
        if number is None:
            number = self._numbers[node] = len(self._numbers)
        return number

    def _tree_ends(self, tree: list[Any]) -> Ints:
        sets = Sets(len(self._numbers))
        ends = ints(2 * len(tree))
        for index in range(len(tree)):
            tail = self._numbers.get(_field(tree[index], 0), NONE)
            head = self._numbers.get(_field(tree[index], 1), NONE)
            if tail != NONE and head != NONE:
                if not sets.join(tail, head):
                    raise ValueError(f"the tree link {tuple(tree[index])!r} closes a cycle")
                ends[2 * index] = tail
                ends[2 * index + 1] = head
        return ends

    def _hang(self, ends: Ints, upper: Ints, index_of: Ints) -> None:
        """Root the tree, so that each of its links has a vertex to be looked up by."""
        tree = Edges(len(upper), ends, floats(len(ends) // 2), ints(), flags())
        walk = Walk(adjacency(tree, None))
        for root in range(len(upper)):
            if upper[root] == NONE:
                walk.run(root)
                for place in range(1, walk.count):
                    vertex = walk.order[place]
                    upper[vertex] = walk.parent[vertex]
                    index_of[vertex] = walk.via[vertex]
