"""Time least-diameter trees, best swaps beside trying every pair, and the live tree.

All times are CPU time. Every swap is checked against the peer's answer.
"""

import argparse
import gc
import random
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from time import process_time
from typing import Any

import numpy as np

from benchmarks.swaps.graphs import EVEN_SHAPES, SHAPES, both_ways, links_of, thin_tree
from benchmarks.swaps.peer import EveryPair
from benchmarks.tables import print_table
from dmst_core import COMPILED, Link, best_swaps, min_diameter_tree
from dmst_core._diameter.numbering import Numbering
from dmst_core._diameter.swaps import Swaps
from stream_dmst._network import TreeOptions
from stream_dmst._network.diameter import DiameterObjective

Rows = Iterator[list[Any]]
GROWTH = 10
# Measuring each pair's whole tree takes up to half an hour on a depth-first tree, so there its
# time is scaled from this many tree links.
SAMPLE = 25
DIAMETER = TreeOptions(objective="diameter")


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The CPU time of the fastest of several runs."""
    times = []
    for _ in range(repeats):
        started = process_time()
        work()
        times.append(process_time() - started)
    return min(times)


def trees(size: int) -> Rows:
    yield ["Graph", "Nodes", "Links", "Costs 1 to 1,000, s", "Every cost 1, s"]
    for shape in SHAPES | EVEN_SHAPES:
        varied, unit = links_of(shape, size), links_of(shape, size, max_cost=1)
        nodes = {node for link in unit for node in link[:2]}
        times = [seconds(partial(min_diameter_tree, links)) for links in (varied, unit)]
        yield [shape, len(nodes), len(unit), *times]


def _cases(size: int) -> Iterator[tuple[str, list[Link], list[Link]]]:
    for shape in SHAPES:
        links = links_of(shape, size)
        if shape == "ring":
            most_expensive = max(links, key=lambda link: link.cost)
            yield shape, links, [link for link in links if link != most_expensive]
        else:
            yield shape, links, min_diameter_tree(links).links
        if shape in ("random", "ladder"):
            yield f"{shape}, depth-first tree", links, thin_tree(links)


def _time_swaps(links: list[Link], tree: list[Link]) -> tuple[float, float, float]:
    """The time of the whole call, of its work on the arrays alone, and of the O(1) peer."""
    graph = Numbering(links)
    graph.plant(tree)
    gc.freeze()  # so that the timed calls do not collect garbage in the benchmark's own graphs
    expected, peer = EveryPair(links, tree).run(np.arange(len(tree)), whole=False)
    if [swap.diameter for swap in best_swaps(links, tree)] != expected:
        raise SystemExit("best_swaps and the peer disagree")
    call = seconds(partial(best_swaps, links, tree), 9)
    return call, seconds(partial(Swaps, graph.edges), 9), peer


def swaps(size: int) -> Rows:
    yield [
        *("Graph", "`best_swaps`, ms", "Whole tree, ms", "Whole tree ÷ `best_swaps`"),
        *("On arrays, ms", "By pieces, ms", "By pieces ÷ on arrays", "By pieces ÷ `best_swaps`"),
    ]
    for name, links, tree in _cases(size):
        call, arrays, peer = _time_swaps(links, tree)
        is_thin = "depth-first" in name
        chosen = np.arange(0, len(tree), max(1, len(tree) // SAMPLE) if is_thin else 1)
        whole = EveryPair(links, tree).run(chosen, whole=True)[1] * len(tree) / len(chosen)
        first = [1e3 * call, 1e3 * whole, whole / call]
        yield [name, *first, 1e3 * arrays, 1e3 * peer, peer / arrays, peer / call]


def growth(size: int) -> Rows:
    yield ["Graph", "`best_swaps`, ms", "Its growth", "On arrays", "By pieces", "n√m"]
    for (name, *small), (_, *large) in zip(_cases(size), _cases(GROWTH * size), strict=True):
        before, after = _time_swaps(*small), _time_swaps(*large)
        bounds = [len(tree) * len(links) ** 0.5 for links, tree in (small, large)]
        ratios = [new / old for old, new in zip(before, after, strict=True)]
        yield [name, 1e3 * after[0], *ratios, bounds[1] / bounds[0]]


def live(size: int) -> Rows:
    yield [
        "Mesh nodes",
        "Precomputed swap, µs",
        "Swap found on demand, µs",
        "Undoing, µs",
        "Job, ms",
    ]
    for count in (size, GROWTH * size):
        objective = DiameterObjective(DIAMETER, both_ways(links_of("mesh", count)), (), (), 0)
        rounds = []
        for turn, (src, dst, cost, key) in enumerate(random.Random(1).sample(objective.links, 25)):
            now = (turn + 1) * DIAMETER.optimise_within
            job = seconds(partial(_run_job, objective, now))
            fail = partial(_update, objective, [], [(src, dst, key)], now)
            restore = partial(_update, objective, [(src, dst, cost, key)], [], now)
            ready, undo, found, _ = map(seconds, (fail, restore, fail, restore))
            rounds.append((1e6 * ready, 1e6 * found, 1e6 * undo, 1e3 * job))
        yield [count, *map(median, zip(*rounds, strict=True))]


def _run_job(objective: DiameterObjective, now: float) -> None:
    if job := objective.take_job(now):
        objective.finish_job(job(), now)


def _update(objective: DiameterObjective, *arguments: Any) -> None:
    objective.update(*arguments)
    objective.totals()


TABLES = {"trees": trees, "swaps": swaps, "growth": growth, "live": live}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench-swaps", description=__doc__)
    parser.add_argument("--only", choices=TABLES, action="append", help="a table (default: all)")
    parser.add_argument("--nodes", type=int, default=5000, help="the base size (default: 5000)")
    arguments = parser.parse_args()
    if arguments.nodes < 100:
        parser.error("--nodes must be at least 100")
    if not COMPILED:
        raise SystemExit("The engine is not compiled.")
    for name in arguments.only or TABLES:
        print(f"{name}\n")
        rows = TABLES[name](arguments.nodes)
        print_table(next(rows), rows)


if __name__ == "__main__":
    main()
