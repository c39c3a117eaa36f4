"""Slow, plain solvers that share nothing with the engine. Links are (src, dst, cost[, key])."""

import itertools
from collections import defaultdict
from fractions import Fraction


def optimum(links, roots, nodes=()):
    """The least cost, by Edmonds' algorithm in exact arithmetic, and the cut-off nodes."""
    edges, spanned, cut_off = _problem(links, roots, nodes)
    top = object()
    # Without roots, a tree may start anywhere, at a price that no links can outweigh.
    price = 0 if roots else 1 + 2 * sum(abs(cost) for _, _, cost in edges)
    edges += [(top, node, price) for node in roots or spanned]
    total = _edmonds(edges, top)
    if price:
        total -= (2 * total + price) // (2 * price) * price
    return (total if isinstance(total, int) else float(total)), cut_off


def brute_force(links, roots, nodes=()):
    """As `optimum`, by trying every choice of a link into each node."""
    edges, spanned, cut_off = _problem(links, roots, nodes)
    choices = [
        [edge for edge in edges if edge[1] == node] + ([] if roots else [None])
        for node in spanned - set(roots or ())
    ]
    forests = ([edge for edge in choice if edge] for choice in itertools.product(*choices))
    _, total = min(
        (-len(forest), sum(cost for _, _, cost in forest))
        for forest in forests
        if is_forest(forest)
    )
    return (total if isinstance(total, int) else float(total)), cut_off


def fewest_moves(links, roots, old_tree):
    """The fewest links that an optimal tree adds to `old_tree`. Costs must be integers."""
    kept = {(src, dst, key) for src, dst, _, key in old_tree}
    scale = 2 * len(links) + 2
    priced = [(s, d, cost * scale + ((s, d, key) not in kept)) for s, d, cost, key in links]
    return optimum(priced, roots)[0] % scale


def is_forest(links):
    parent = {link[1]: link[0] for link in links}
    if len(parent) != len(links):
        return False
    return _cycles(parent) == []


def reachable(links, roots):
    successors = defaultdict(list)
    for link in links:
        successors[link[0]].append(link[1])
    found, waiting = set(roots), list(roots)
    while waiting:
        for node in successors[waiting.pop()]:
            if node not in found:
                found.add(node)
                waiting.append(node)
    return found


def _problem(links, roots, nodes):
    links = list(links)
    known = {*nodes, *(roots or ()), *(end for link in links for end in link[:2])}
    spanned = reachable(links, roots) if roots else known
    edges = [
        (src, dst, cost if isinstance(cost, int) else Fraction(cost))
        for src, dst, cost, *_ in links
        if src in spanned and src != dst and dst not in (roots or ())
    ]
    return edges, spanned, known - spanned


def _edmonds(edges, root):
    total = 0
    while True:
        best = {}
        for src, dst, cost in edges:
            if dst not in best or cost < best[dst][1]:
                best[dst] = (src, cost)
        total += sum(cost for _, cost in best.values())
        cycles = _cycles({dst: src for dst, (src, _) in best.items()})
        if not cycles:
            return total
        merged = {node: cycle[0] for cycle in cycles for node in cycle}
        edges = [
            (merged.get(src, src), merged.get(dst, dst), cost - best[dst][1])
            for src, dst, cost in edges
            if merged.get(src, src) != merged.get(dst, dst) and dst != root
        ]


def _cycles(parent):
    """Every cycle of a mapping from node to parent."""
    cycles, walk_of = [], {}
    for walk, node in enumerate(parent):
        path = []
        while node in parent and node not in walk_of:
            walk_of[node] = walk
            path.append(node)
            node = parent[node]
        if walk_of.get(node) == walk:
            cycles.append(path[path.index(node) :])
    return cycles
