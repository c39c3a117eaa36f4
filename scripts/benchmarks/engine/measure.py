"""One workload with one seed: its updates, and fresh solves of the same graph."""

import gc
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter_ns
from typing import Any

import numpy as np

from benchmarks.engine import peers
from benchmarks.engine.graphs import Graph
from benchmarks.engine.workloads import Operation, new_tree
from dmst_core import DynamicTree
from dmst_core._engine.whole import solve_whole

# Past this, networkx takes minutes.
NETWORKX_LINKS = 6_000
# The graph drifts, and a fresh solve's time with it, so that is taken at this many even steps.
CHECKPOINTS = 4
# And after each of this many slowest operations.
SLOWEST = 3


@dataclass
class Run:
    """The results for one seed. Times are in seconds."""

    links: float
    ours: float
    lemon: float
    fresh: float
    """The faster of the two."""
    networkx: float
    load: float
    mean: float
    p99: float
    worst: float
    worst_in_solves: float
    """Compared with a fresh solve of the graph as it was after that update."""
    third_worst: float
    moved: float
    """Links added to the tree, for each operation."""
    selections: float
    """Edges selected by an update, as a share of those that a fresh solve selects."""


@dataclass
class _Pass:
    load: float
    times: list[int] = field(default_factory=list)
    costs: list[float] = field(default_factory=list)
    """Before the first operation, and after each."""
    moved: int = 0
    selections: int = 0


def measure(
    graph: Graph, operations: list[Operation], batched: bool, repeats: int, with_networkx: bool
) -> Run:
    """Time a workload `repeats` times. Keeping each least time takes out other load."""
    links = graph.links()
    passes = [_apply(graph, links, operations, batched) for _ in range(repeats)]
    times = np.min([one.times for one in passes], axis=0) / 1e9
    record = passes[0]
    index_of = {(src, dst, key): index for index, (src, dst, _, key) in enumerate(links)}

    def after(count: int) -> Graph:
        return _rooted(_changed(graph, index_of, operations[:count]))

    def solves(count: int) -> list[float]:
        state, cost = after(count), record.costs[count]
        return [_fresh(solve, state, cost, repeats) for solve in (peers.ours, peers.lemon)]

    fresh = np.array([solves(round(n)) for n in np.linspace(0, len(operations), CHECKPOINTS)])
    networkx = math.nan
    if with_networkx and len(links) <= NETWORKX_LINKS:
        networkx = _fresh(peers.networkx_edmonds, after(0), record.costs[0], 1)
    return Run(
        links=len(links),
        ours=fresh[:, 0].mean(),
        lemon=fresh[:, 1].mean(),
        fresh=fresh.min(axis=1).mean(),
        networkx=networkx,
        load=min(one.load for one in passes),
        mean=times.mean(),
        p99=np.quantile(times, 0.99),
        worst=times.max(),
        worst_in_solves=max(times[n] / min(solves(n + 1)) for n in times.argsort()[-SLOWEST:]),
        third_worst=np.sort(times)[-3],
        moved=record.moved / len(operations),
        selections=record.selections / len(operations) / _fresh_selections(after(0)),
    )


def _apply(
    graph: Graph, links: list[tuple[Any, ...]], operations: list[Operation], batched: bool
) -> _Pass:
    """Apply the operations to a new tree. Each one's time includes reading the clock."""
    gc.collect()
    gc.freeze()  # the workload's own objects are no part of the engine's cost
    started = perf_counter_ns()
    tree = new_tree(graph, links)
    record = _Pass((perf_counter_ns() - started) / 1e9)
    selections = tree._solver.graph.selections
    for operation in [[], *operations]:
        calls = _calls(tree, operation, batched)
        moved = 0
        started = perf_counter_ns()
        for call, arguments in calls:
            moved += len(call(*arguments).added)
        record.times.append(perf_counter_ns() - started)
        record.moved += moved
        record.costs.append(tree.cost)
    gc.unfreeze()
    del record.times[0]
    record.selections = tree._solver.graph.selections - selections
    return record


def _calls(tree: DynamicTree, operation: Operation, batched: bool) -> list[tuple[Any, Any]]:
    if not batched:
        return [(tree.set_link if len(link) == 4 else tree.remove_link, link) for link in operation]
    links, removed = ([link for link in operation if len(link) == size] for size in (4, 3))
    return [(tree.update, (links, removed))]


def _changed(graph: Graph, index_of: dict[Any, int], operations: list[Operation]) -> Graph:
    latest = {(link[0], link[1], link[-1]): link for links in operations for link in links}
    kept = np.ones(len(graph.src), bool)
    kept[[index_of[name] for name in latest if name in index_of]] = False
    new = [link for link in latest.values() if len(link) == 4]
    src, dst, cost = (
        np.append(old[kept], np.array([link[place] for link in new], old.dtype))
        for place, old in enumerate((graph.src, graph.dst, graph.cost))
    )
    return Graph(graph.size, src, dst, cost, graph.root)


def _rooted(graph: Graph) -> Graph:
    """The graph with its best root, and free links from that to the roots of any other trees."""
    if graph.root is not None:
        return graph
    root, *others = new_tree(graph, graph.links()).roots
    src, dst, cost = (
        np.append(old, np.array(new, old.dtype))
        for old, new in (
            (graph.src, [root] * len(others)),
            (graph.dst, others),
            (graph.cost, [0] * len(others)),
        )
    )
    return Graph(graph.size, src, dst, cost, root)


def _fresh(
    solve: Callable[[Graph], tuple[float, float]], graph: Graph, expected: float, repeats: int
) -> float:
    times: list[float] = []
    while len(times) < repeats and sum(times) < 0.5:
        cost, seconds = solve(graph)
        if not math.isclose(cost, expected, rel_tol=1e-9):
            raise SystemExit(f"{solve.__name__} found the cost {cost}, and DynamicTree {expected}")
        times.append(seconds)
    return min(times)


def _fresh_selections(graph: Graph) -> int:
    columns = graph.src.astype("i"), graph.dst.astype("i"), graph.cost.astype("d")
    return solve_whole(graph.size, *columns, graph.root).atree.graph.selections
