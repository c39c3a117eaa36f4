"""Time the networkx backend beside networkx's own code, from a graph to a graph.

The graphs are random, with 10 edges a node and weights from 1 to 1,000. Times are CPU time, the
best of three runs. The weights of the two results must be equal.
"""

import argparse
import random
from collections.abc import Iterator
from functools import partial

import networkx as nx
from networkx.algorithms.tree import branchings

from benchmarks.swaps.speed import seconds
from benchmarks.tables import Row, print_table

FUNCTIONS = (
    "minimum_spanning_arborescence",
    "maximum_spanning_arborescence",
    "minimal_branching",
    "maximum_branching",
)


def rows(size: int) -> Iterator[Row]:
    graph, rng = nx.gnm_random_graph(size, 10 * size, seed=1, directed=True), random.Random(1)
    nx.set_edge_attributes(graph, {edge: rng.randint(1, 1000) for edge in graph.edges}, "weight")
    for name in FUNCTIONS:
        function = getattr(branchings, name)
        calls = [partial(function, graph, backend=backend) for backend in ("dmst", "networkx")]
        if len({call().size("weight") for call in calls}) > 1:
            raise SystemExit(f"{name}: the backend and networkx disagree")
        ours, theirs = (seconds(call, 3) for call in calls)
        yield [f"`{name}`", size, 1e3 * ours, 1e3 * theirs, theirs / ours]


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench-networkx", description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[300, 1000])
    sizes = parser.parse_args().nodes
    header = ["Function", "Nodes", "dmst, ms", "networkx, ms", "Times faster"]
    print_table(header, (row for size in sizes for row in rows(size)))


if __name__ == "__main__":
    main()
