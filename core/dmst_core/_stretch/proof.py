"""The proof that the engine was given the right links. It does not trust the search.

Distances are the shortest if no link offers a shorter one, and each is that of a real path.
"""

from collections import defaultdict
from math import inf
from typing import NoReturn

from dmst_core._dynamic import DynamicTree
from dmst_core._engine.arrays import NONE
from dmst_core._links import Link, Node
from dmst_core._stretch.link_filter import LinkFilter, qualifies


def verify(link_filter: LinkFilter, tree: DynamicTree) -> None:
    distance = {node: link_filter.distance(node) for node in link_filter.table.vertex_of}
    links = link_filter.links(False)
    _prove_distances(links, tree.roots, distance)
    usable = {
        link
        for link in links
        if qualifies(link.cost, distance[link.src], distance[link.dst], link_filter.max_stretch)
    }
    table = tree._solver.table
    given = {table.link(edge) for edge, head in enumerate(table.head) if head != NONE}
    for link in (usable ^ given) | (usable ^ set(link_filter.links(True))):
        _fail(f"{link} is {'left out' if link in usable else 'let in'} against the bound")
    if set(tree.cut_off) != {node for node, length in distance.items() if length == inf}:
        _fail("the cut-off nodes are not those that no root reaches")


def _prove_distances(links: list[Link], roots: list[Node], distance: dict[Node, float]) -> None:
    tight = defaultdict(list)
    for link in links:
        offered = distance[link.src] + link.cost
        if offered < distance[link.dst]:
            _fail(f"{link} makes a shorter path")
        if offered == distance[link.dst]:
            tight[link.src].append(link.dst)
    waiting = [root for root in roots if distance[root] == 0]
    proven = set(waiting)
    while waiting:
        for node in tight.pop(waiting.pop(), ()):
            proven.add(node)
            waiting.append(node)
    for node, length in distance.items():
        if node not in proven and (length != inf or node in roots):
            _fail(f"no shortest path to {node!r} is {length} long")


def _fail(problem: str) -> NoReturn:
    raise AssertionError(f"the tree is not proven shallow: {problem}")
