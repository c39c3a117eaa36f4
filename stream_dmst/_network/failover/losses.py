"""The loss of one tree link, and what it does to the tree's cost."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from dmst_core import Link


class Loss(NamedTuple):
    """The change that would follow if `link` failed. The lists are in no order."""

    link: Link
    added: Sequence[Link]
    removed: Sequence[Link]
    """`link` is among them."""
    cut_off: Sequence[str]
    cost: float
    diameter: float | None = None
    own_diameter: float = 0
    """Of the link's own tree, where a wider one elsewhere may set `diameter`."""

    @property
    def splits(self) -> bool:
        """Whether nothing can make up for the link, even if there are no roots to lose."""
        return len(self.added) < len(self.removed)

    def rank(self) -> tuple[Any, ...]:
        """Sorts the worst first."""
        harm = (len(self.cut_off), self.splits, self.own_diameter, self.cost, len(self.removed))
        return *(-figure for figure in harm), self.link


class Ledger:
    """The cost of a tree after a change, in the time it takes to read the change."""

    def __init__(self, tree: Sequence[Link]) -> None:
        costs = [link.cost for link in tree]
        self._whole = sum(cost for cost in costs if type(cost) is int)
        self._fraction_count = sum(type(cost) is not int for cost in costs)
        # With what its rounding lost, so that taking a large cost away leaves the small ones.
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
