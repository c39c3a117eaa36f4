"""The loss of a tree link or of a node, and what it does to the tree's cost."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol

from dmst_core import Link


class Loss(NamedTuple):
    """The change that would follow if a tree link or a node failed. The lists are in no order."""

    failed: Link | str
    added: Sequence[Link]
    removed: Sequence[Link]
    """The links that leave the tree, including the failed link or the failed node's links."""
    cut_off: Sequence[str]
    """The nodes that are cut off, without the node that failed."""
    splits: bool
    """Whether no link can repair the loss, even if the tree has no roots."""
    cost: float
    roots: Sequence[str] | None = None
    """The acting roots after the loss, if they change."""
    diameter: float | None = None
    own_diameter: float = 0
    """The diameter of the affected tree. A wider tree elsewhere may set `diameter`."""

    def rank(self) -> tuple[Any, ...]:
        """Sorts the worst first."""
        harm = (len(self.cut_off), self.splits, self.own_diameter, self.cost, len(self.removed))
        return *(-figure for figure in harm), self.failed


class Losses(Protocol):
    """The losses of one tree, which is not changed. Ask about its links or its nodes, not both."""

    def of_link(self, link: Link, both_ways: bool) -> Loss: ...

    def of_node(self, node: str) -> Loss: ...


def links_by_node(links: Iterable[Any]) -> dict[str, list[Any]]:
    """The links into and out of each node."""
    found = defaultdict(list)
    for link in links:
        found[link[0]].append(link)
        found[link[1]].append(link)
    return found


class TreeCost:
    """The cost of a tree after a change, in the time it takes to read the change."""

    def __init__(self, tree: Sequence[Link]) -> None:
        costs = [link.cost for link in tree]
        self._whole = sum(cost for cost in costs if type(cost) is int)
        self._fraction_count = sum(type(cost) is not int for cost in costs)
        # Keep the rounding error too, so that subtracting a large cost leaves the small ones.
        rounded = math.fsum(costs)
        self._parts = [rounded, math.fsum([*costs, -rounded])]

    def after(self, added: Sequence[Link], removed: Sequence[Link]) -> float:
        terms = [link.cost for link in added] + [-link.cost for link in removed]
        whole = [term for term in terms if type(term) is int]
        gained = sum(type(link.cost) is not int for link in added)
        lost = len(terms) - len(whole) - gained
        if gained or lost < self._fraction_count:
            return math.fsum(self._parts + terms)
        return self._whole + sum(whole)
