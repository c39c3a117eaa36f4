"""The rule of a shallow tree, in exact arithmetic. Links are (src, dst, cost[, key])."""

from fractions import Fraction


def exact(number):
    """The number that a person meant: 0.1 is a tenth."""
    return number if isinstance(number, int) else Fraction(str(number))


def distances(links, roots):
    """The Bellman-Ford distances of the nodes that the roots reach."""
    costs = [(src, dst, exact(cost)) for src, dst, cost, *_ in links]
    found = dict.fromkeys(roots, 0)
    while shorter := {
        dst: found[src] + cost
        for src, dst, cost in costs
        if src in found and (dst not in found or found[src] + cost < found[dst])
    }:
        found |= shorter
    return found


def usable(links, roots, max_stretch):
    at, bound = distances(links, roots), exact(max_stretch)
    return [
        link
        for link in links
        if link[0] in at and exact(link[2]) <= bound * (at[link[1]] - at[link[0]])
    ]
