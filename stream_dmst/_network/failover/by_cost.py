"""Losses from a least-cost tree: the engine removes each link and puts it back."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from dmst_core import Link
from stream_dmst._network.cost import CostObjective, turned
from stream_dmst._network.failover.losses import Ledger, Loss
from stream_dmst._network.options import TreeOptions


def cost_losses(
    options: TreeOptions,
    links: Sequence[Any],
    tree: Sequence[Link],
    failing: Iterable[Link],
) -> Iterator[Loss]:
    def turn(some: Sequence[Link]) -> Sequence[Link]:
        """The engine grows trees away from their roots."""
        return turned(some) if options.direction == "in" else some

    engine = CostObjective(options, links, (), tree).tree
    ledger = Ledger(tree)
    for link in failing:
        src, dst, _, key = turn([link])[0]
        added, removed, _, cut_off, _ = engine.if_removed(src, dst, key)
        yield Loss(link, turn(added), turn(removed), cut_off, ledger.after(added, removed))
