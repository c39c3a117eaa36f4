"""A `ShallowTree`'s updates beside SciPy's Dijkstra from scratch, and what its bound costs."""

from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean
from time import process_time
from typing import Any

import numpy as np
import topohub
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from benchmarks.engine.graphs import Graph, Random, mesh
from benchmarks.engine.workloads import Operation, fail_or_return
from benchmarks.swaps.speed import seconds
from dmst_core import DynamicTree, ShallowTree
from dmst_core._stretch.distances import shortest_distances

NODES = 5_000
OPERATIONS = 2_000
SEEDS = 5
REPEATS = 3
NETWORKS = {
    "Tata": "topozoo/TataNld",
    "Gabriel graph": "gabriel/500/0",
    "AS7018": "caida/2024-08/7018",
}


def _any_cables(random: Random, graph: Graph, _: ShallowTree) -> list[Operation]:
    return fail_or_return(random, graph, OPERATIONS)


def _tree_cables(random: Random, graph: Graph, tree: ShallowTree) -> list[Operation]:
    """Each operation, with equal chance, fails a cable of the current tree or restores one."""
    costs = {link[:2]: link[2] for link in graph.links()}
    operations, down = [], []
    while len(operations) < OPERATIONS:
        if down and random.random() < 0.5:
            cable = down.pop(random.integers(len(down)))
            operations.append([(*ends, costs[ends], "") for ends in cable])
        elif link := tree.link_into(int(random.integers(graph.size))):
            down.append([(link.src, link.dst), (link.dst, link.src)])
            operations.append([(*ends, "") for ends in down[-1]])
        else:
            continue
        _apply(tree, operations[-1:])
    return operations


def _noise(random: Random, graph: Graph, _: ShallowTree) -> list[Operation]:
    """Each operation gives a random link a new cost, within 20% of its first."""
    links = graph.links()
    chosen = [links[index] for index in random.integers(len(links), size=OPERATIONS)]
    return [[(src, dst, cost * random.uniform(0.8, 1.2), key)] for src, dst, cost, key in chosen]


def _apply(tree: ShallowTree, operations: list[Operation]) -> None:
    for operation in operations:
        if len(operation[0]) == 4:
            tree.update(operation)
        else:
            tree.update((), operation)


def _matrix(graph: Graph, operations: list[Operation]) -> Any:
    costs = {link[:2]: link[2] for link in graph.links()}
    for link in (link for operation in operations for link in operation):
        if len(link) == 4:
            costs[link[:2]] = link[2]
        else:
            del costs[link[:2]]
    ends = np.array(list(costs), dtype="i").T
    return csr_array((np.fromiter(costs.values(), float), tuple(ends)), (graph.size, graph.size))


def _measure(workload: Any, stretch: float, seed: int) -> tuple[float, float]:
    """The seconds of a mean update, and of one search by SciPy on a matrix that is ready."""
    random = np.random.default_rng(seed)
    graph = mesh(random, NODES)
    new_tree = partial(ShallowTree, graph.links(), [graph.root], max_stretch=stretch)
    operations = workload(random, graph, new_tree())
    search = partial(dijkstra, _matrix(graph, operations), indices=graph.root)
    ours, theirs = [], []
    for _ in range(REPEATS):
        tree = new_tree()
        started = process_time()
        _apply(tree, operations)
        ours.append((process_time() - started) / len(operations))
        theirs.append(seconds(search, 20))
    if list(map(tree.distance, range(graph.size))) != search().tolist():
        raise SystemExit("ShallowTree and SciPy disagree")
    return min(ours), min(theirs)


def updates() -> Iterator[list[str]]:
    yield ["Updates", "A", "Mean, µs", "SciPy, µs", "SciPy ÷ mean"]
    workloads = {"any cable": _any_cables, "a tree cable": _tree_cables, "any cost": _noise}
    for name, workload in workloads.items():
        for stretch in 1, 2:
            runs = [_measure(workload, stretch, seed) for seed in range(SEEDS)]
            ours, theirs = (1e6 * geometric_mean(times) for times in zip(*runs, strict=True))
            yield [name, str(stretch), f"{ours:.1f}", f"{theirs:,.0f}", f"{theirs / ours:.0f}"]


def _worst_stretch(tree: DynamicTree) -> float:
    shortest = shortest_distances(tree)
    along = shortest_distances(DynamicTree(tree.links, tree.roots))
    return max(length / shortest[node] for node, length in along.items() if shortest[node])


def depths() -> Iterator[list[str]]:
    """Depth and cost on real networks. A link costs its length, and the first node is the root."""
    bounds = 1, 2
    yield ["Network", "Cheapest: hops, stretch", *(f"A = {a}: hops, extra cost" for a in bounds)]
    for name, key in NETWORKS.items():
        network = topohub.get(key)
        edges = [(edge["source"], edge["target"], edge["dist"]) for edge in network["edges"]]
        links = edges + [(dst, src, cost) for src, dst, cost in edges]
        roots = [network["nodes"][0]["id"]]
        cheapest = DynamicTree(links, roots)
        trees = [ShallowTree(links, roots, max_stretch=bound) for bound in bounds]
        yield [
            f"{name}, {cheapest.node_count} nodes",
            f"{cheapest.depth}, {_worst_stretch(cheapest):.1f}",
            *(f"{tree.depth}, {tree.cost / cheapest.cost - 1:.0%}" for tree in trees),
        ]
