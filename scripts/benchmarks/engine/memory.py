"""The memory of a `DynamicTree` with 100,000 nodes and 1,000,000 links, under churn."""

import tracemalloc

import numpy as np
from tqdm import trange

from benchmarks.engine import graphs
from benchmarks.tables import markdown
from dmst_core import DynamicTree

NODES = 100_000
ROUND = 100_000


def memory_table(updates: int) -> str:
    """Each step removes a link and adds a new one. Only the tree's own allocations are counted."""
    random = np.random.default_rng(0)
    graph = graphs.sparse(random, NODES, 10)
    links = graph.links()
    nodes = list(range(NODES))
    tracemalloc.start()
    tree = DynamicTree(links, [graph.root])
    rows = [_row(tree, 0)]
    rounds = updates // ROUND
    for done in trange(1, rounds + 1, desc="memory", leave=False, disable=None):
        _churn(random, tree, graph, nodes)
        if done % max(rounds // 5, 1) == 0:
            rows.append(_row(tree, done * ROUND))
    tracemalloc.stop()
    return markdown(["Updates", "Links", "Bytes a link"], rows)


def _churn(random: graphs.Random, tree: DynamicTree, graph: graphs.Graph, nodes: list[int]) -> None:
    places = random.choice(len(graph.src), ROUND // 2, replace=False)
    for src, dst in zip(graph.src[places].tolist(), graph.dst[places].tolist(), strict=True):
        tree.remove_link(src, dst)
    graph.src[places], graph.dst[places] = ends = random.integers(NODES, size=(2, len(places)))
    costs = graphs.paper_costs(random, len(places)).tolist()
    for src, dst, cost in zip(*ends.tolist(), costs, strict=True):
        tree.set_link(nodes[src], nodes[dst], cost)


def _row(tree: DynamicTree, updates: int) -> list[str]:
    size = tracemalloc.get_traced_memory()[0]
    return [f"{updates:,}", f"{tree.link_count:,}", f"{size / tree.link_count:.1f}"]
