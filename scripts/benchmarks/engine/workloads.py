"""Seeded operations on a graph.

An operation is a list of links: with a cost to set them, and as `(src, dst, key)` to remove them.
"""

import csv
import gzip
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.engine.graphs import Graph, Random, paper_costs
from dmst_core import DynamicTree

Operation = list[tuple[Any, ...]]


def new_tree(graph: Graph, links: list[tuple[Any, ...]]) -> DynamicTree:
    return DynamicTree(links, None if graph.root is None else [graph.root])


def _take(random: Random, items: list[Any]) -> Any:
    index = random.integers(len(items))
    items[index], items[-1] = items[-1], items[index]
    return items.pop()


def _removal(links: Operation) -> Operation:
    return [(src, dst, key) for src, dst, _, key in links]


def insert_or_delete(random: Random, graph: Graph, count: int) -> list[Operation]:
    """The paper's operations: with equal chance, add a new link or remove any one."""
    size = graph.size
    present = (graph.src * size + graph.dst).tolist()
    is_present = set(present)
    # In a complete graph, only what was deleted can be inserted.
    is_complete = len(present) == size * (size - 1)
    deleted: list[int] = []
    operations = []
    for cost in paper_costs(random, count).tolist():
        if random.random() < 0.5 or (is_complete and not deleted):
            pair = _take(random, present)
            is_present.remove(pair)
            deleted.append(pair)
            operations.append([(*divmod(pair, size), "")])
            continue
        pair = _take(random, deleted) if is_complete else 0
        while pair in is_present or pair // size == pair % size:
            pair = int(random.integers(size * size))
        present.append(pair)
        is_present.add(pair)
        operations.append([(*divmod(pair, size), cost, "")])
    return operations


def _cables(graph: Graph) -> dict[frozenset[int], Operation]:
    """All the links between each two nodes."""
    cables = defaultdict(list)
    for link in graph.links():
        cables[frozenset(link[:2])].append(link)
    return cables


def fail_or_return(random: Random, graph: Graph, count: int) -> list[Operation]:
    """With equal chance, both directions of any link go down, or those of a failed one return."""
    up, down = list(_cables(graph).values()), []
    operations = []
    for _ in range(count):
        if down and random.random() < 0.5:
            up.append(_take(random, down))
            operations.append(up[-1])
        else:
            down.append(_take(random, up))
            operations.append(_removal(down[-1]))
    return operations


def tree_links_fail(random: Random, graph: Graph, count: int) -> list[Operation]:
    """As `fail_or_return`, but each failure is of a link in the tree at that moment."""
    cables, down = _cables(graph), []
    tree = new_tree(graph, graph.links())
    operations = []
    while len(operations) < count:
        if down and random.random() < 0.5:
            operations.append(_take(random, down))
            tree.update(operations[-1])
        elif link := tree.link_into(int(random.integers(graph.size))):
            down.append(cables[frozenset(link[:2])])
            operations.append(_removal(down[-1]))
            tree.update(remove=operations[-1])
    return operations


def tree_links_flap(random: Random, graph: Graph, count: int) -> list[Operation]:
    """The tree link into a random node fails, with its reverse if there is one, and returns."""
    cables = _cables(graph)
    tree = new_tree(graph, graph.links())
    operations: list[Operation] = []
    while len(operations) < count:
        if link := tree.link_into(int(random.integers(graph.size))):
            cable = cables[frozenset(link[:2])]
            operations += _removal(cable), cable
            tree.update(remove=_removal(cable))
            tree.update(cable)
    return operations


def one_way_links(random: Random, graph: Graph, count: int) -> list[Operation]:
    """The last node is left unreached. It links cheaply into the network, and leaves again."""
    last, cheap = graph.size - 1, float(graph.cost.min())
    operations = [_removal([link for link in graph.links() if last in link[:2]])]
    for node in random.integers(last, size=count // 2).tolist():
        link = [(last, node, cheap, "")]
        operations += link, _removal(link)
    return operations


def flip(_: Random, graph: Graph, count: int) -> list[Operation]:
    """The last link of the paper's line goes and returns, and each time the whole tree turns."""
    link = [(graph.size - 2, graph.size - 1, 100, "")]
    return [_removal(link), link] * (count // 2)


def bridge_flaps(_: Random, graph: Graph, count: int) -> list[Operation]:
    bridge = graph.links()[-2:]
    return [_removal(bridge), bridge] * (count // 2)


def radio_trace(random: Random, path: Path, channel: int) -> tuple[Graph, list[Operation]]:
    """A K7 trace: each link as first measured, then every later measurement, at 1 / pdr."""
    with gzip.open(path, "rt") as lines:
        next(lines)
        rows = [row for row in csv.DictReader(lines) if row["channel"] == str(channel)]
    first: dict[tuple[int, int], float] = {}
    operations = []
    for row in rows:
        ends, ratio = (int(row["src"]), int(row["dst"])), float(row["pdr"])
        if ends in first:
            operations.append([(*ends, 1 / ratio, "") if ratio else (*ends, "")])
        elif ratio:
            first[ends] = 1 / ratio
    src, dst = map(np.array, zip(*first, strict=True))
    size = int(max(src.max(), dst.max())) + 1
    graph = Graph(size, src, dst, np.array(list(first.values())), int(random.choice(src)))
    return graph, operations
