"""Seeded undirected graphs of about a given size, with integer costs."""

import math
import random
from collections.abc import Callable
from typing import Any

import networkx as nx

from dmst_core import Link


def _random(size: int) -> Any:
    graph = nx.gnm_random_graph(size, 5 * size, seed=1)
    return graph.subgraph(max(nx.connected_components(graph), key=len))


def _mesh(size: int) -> Any:
    graph = nx.random_geometric_graph(size, math.sqrt(10 / math.pi / size), seed=1)
    return graph.subgraph(max(nx.connected_components(graph), key=len))


SHAPES: dict[str, Callable[[int], Any]] = {
    "random": _random,
    "mesh": _mesh,
    "grid": lambda size: nx.grid_2d_graph(math.isqrt(size), size // math.isqrt(size)),
    "ladder": lambda size: nx.ladder_graph(size // 2),
    "ring": nx.cycle_graph,
}
# Every node is as central as any other, which is the worst case for finding the centre.
EVEN_SHAPES: dict[str, Callable[[int], Any]] = {
    "torus": lambda size: nx.grid_2d_graph(math.isqrt(size), math.isqrt(size), periodic=True),
    "hypercube": lambda size: nx.hypercube_graph(size.bit_length() - 1),
}


def links_of(shape: str, size: int, max_cost: int = 1000) -> list[Link]:
    graph = nx.convert_node_labels_to_integers((SHAPES | EVEN_SHAPES)[shape](size))
    rng = random.Random(1)
    return [Link(src, dst, rng.randint(1, max_cost)) for src, dst in graph.edges]


def thin_tree(links: list[Link]) -> list[Link]:
    """A depth-first tree: long and thin, so that most links could replace most tree links."""
    graph = nx.Graph((link.src, link.dst, {"link": link}) for link in links)
    return [graph.edges[ends]["link"] for ends in nx.dfs_edges(graph)]


def both_ways(links: list[Link]) -> list[tuple[str, str, float, str]]:
    """Each link and its reverse, in the form that the daemon keeps."""
    there = [(str(src), str(dst), cost, "") for src, dst, cost, _ in links]
    return there + [(dst, src, cost, key) for src, dst, cost, key in there]
