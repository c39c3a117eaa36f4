"""Small undirected graphs, and answers for them that follow straight from the definitions."""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import combinations

import networkx as nx

from dmst_core import Link

COSTS = {
    "unit": lambda rng: 1,
    "ties and zeros": lambda rng: rng.randint(0, 3),
    "spread": lambda rng: rng.randint(1, 1000),
    "lopsided": lambda rng: rng.choice((1, 2, 5, 40, 300, 10**10)),
    "tenths": lambda rng: rng.randint(0, 9) / 10,
    "fractions": lambda rng: rng.random(),
}


def random_graph(rng, node_count, extra, cost):
    """A tree, anything from a path to a bush, and more links, loops and parallel ones included."""
    span = rng.choice((1, 2, 4, node_count))
    names = rng.sample(range(node_count), node_count)
    pairs = [(rng.randrange(max(0, node - span), node), node) for node in range(1, node_count)]
    for _ in range(extra):
        node = rng.randrange(node_count)
        reach = rng.choice((3, node_count))
        pairs.append((node, (node + rng.randint(0, reach)) % node_count))
    links = [Link(names[a], names[b], cost(rng), key) for key, (a, b) in enumerate(pairs)]
    return rng.sample(links, len(links)), links[: node_count - 1]


def nodes_of(links):
    return {node for link in links for node in link[:2]}


def parts_of(links, nodes=()):
    graph = nx.Graph(link[:2] for link in links)
    graph.add_nodes_from(nodes)
    return set(map(frozenset, nx.connected_components(graph)))


def spans(tree, links):
    """Whether `tree` is one spanning tree for each part of `links`."""
    nodes, parts = nodes_of(links), parts_of(links)
    return (
        set(tree) <= set(links)
        and len(tree) == len(nodes) - len(parts)
        and parts_of(tree, nodes) == parts
    )


def distances(neighbours, start):
    found, stack = {start: 0}, [start]
    while stack:
        node = stack.pop()
        for other, cost in neighbours[node]:
            if other not in found:
                found[other] = found[node] + cost
                stack.append(other)
    return found


def neighbours_in(forest):
    neighbours = defaultdict(list)
    for src, dst, cost, *_ in forest:
        neighbours[src].append((dst, cost))
        neighbours[dst].append((src, cost))
    return neighbours


def diameter_of(forest):
    """The longest path in any of the trees."""
    neighbours = neighbours_in(forest)
    widest, left = 0, set(neighbours)
    while left:
        found = distances(neighbours, left.pop())
        left -= found.keys()
        widest = max(widest, *distances(neighbours, max(found, key=found.get)).values())
    return widest


def least_of_every_tree(links):
    nodes = nodes_of(links)
    return min(
        diameter_of(tree)
        for tree in combinations(links, len(nodes) - 1)
        if len(distances(neighbours_in(tree), links[0].src)) == len(nodes)
    )


def least_by_table(links):
    """Twice the least radius of any point of one part, from the table of all distances."""
    graph = nx.MultiGraph()
    exact = [(a, b, cost if type(cost) is int else Fraction(cost)) for a, b, cost, *_ in links]
    graph.add_weighted_edges_from(exact)
    table = dict(nx.all_pairs_dijkstra_path_length(graph))
    least = 2 * min(max(row.values()) for row in table.values())
    for a, b, cost in exact:
        for by_a in set(table[a].values()):
            by_b = max((table[b][node] for node in graph if table[a][node] > by_a), default=None)
            if by_b is not None and abs(by_a - by_b) <= cost:
                least = min(least, by_a + cost + by_b)
    return least


def swaps_for(failed, links, tree):
    """The diameter of the forest after each swap that is possible."""
    rest = [link for link in tree if link != failed]
    neighbours = neighbours_in(rest)
    side = distances(neighbours, failed.src)
    return {
        link: diameter_of([*rest, link])
        for link in links
        if link != failed and (link.src in side) != (link.dst in side)
    }


def same(found, expected):
    """Compare two costs: exactly, if they are integers."""
    if type(expected) is int:
        return found == expected
    return math.isclose(found, expected, rel_tol=1e-11)
