"""The cheapest tree of a network that does not change, steered as the daemon would steer it."""

from collections.abc import Sequence
from typing import Any

from dmst_core import Link
from stream_dmst._network.cost import CostObjective
from stream_dmst._network.options import TreeOptions
from stream_dmst._network.steering import Steered


class StaticTree(CostObjective):
    def __init__(self, options: TreeOptions, links: Sequence[Any], prefer: Sequence[Link]) -> None:
        self.steered = steered = Steered(options, links)
        # A node counts even if all its links are withheld.
        nodes = () if steered.links is links else (node for link in links for node in link[:2])
        super().__init__(steered.options, steered.links, dict.fromkeys(nodes), prefer)
