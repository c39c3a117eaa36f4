"""Which links the drains allow the tree to use."""

from collections.abc import Set
from typing import Any, NamedTuple

from stream_dmst._network.options import End
from stream_dmst._protocol import LinkId


class Drains(NamedTuple):
    nodes: Set[str]
    """Nodes that forward for no other node: no link may lead from them away from the roots."""
    links: Set[LinkId]
    parent_end: End

    def allow(self, link: Any) -> bool:
        return link[self.parent_end] not in self.nodes and not (
            self.links and (link[0], link[1], link[3]) in self.links
        )
