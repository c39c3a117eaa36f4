"""Links that fail or grow congested and nodes that lose power, each put right a little later."""

import random
from collections import deque
from collections.abc import Sequence
from typing import Any

from dmst_core import Link
from stream_dmst._formats.topology import Topology

OPEN_MISHAPS = 6
_CONGESTION = 4
Event = dict[str, Any]


class Faults:
    def __init__(self, topology: Topology, chance: random.Random) -> None:
        self._topology = topology
        self._chance = chance
        self._open: deque[list[Link]] = deque()
        """For each mishap, oldest first, the links that it touched, as they were."""

    def next_events(self, tree: Sequence[Link]) -> list[Event]:
        """Strikes at `tree`, since a mishap anywhere else would leave nothing to see."""
        troubled = {node for links in self._open for link in links for node in link[:2]}
        targets = [link for link in tree if troubled.isdisjoint(link[:2])]
        is_repair_due = self._chance.uniform(2, OPEN_MISHAPS) < len(self._open)
        if self._open and (is_repair_due or not targets):
            return [{"op": "up", **link._asdict()} for link in self._open.popleft()]
        return [self._strike(self._chance.choice(targets))] if targets else []

    def _strike(self, link: Link) -> Event:
        links, luck = self._topology.links, self._chance.random()
        if luck < 0.2:
            self._open.append([other for other in links if link.dst in other[:2]])
            return {"op": "node_down", "node": link.dst}
        if luck < 0.35:
            self._open.append([link])
            return {"op": "up", "src": link.src, "dst": link.dst, "cost": link.cost * _CONGESTION}
        self._open.append([other for other in links if {*other[:2]} == {*link[:2]}])
        return {"op": "down", "src": link.src, "dst": link.dst, "both": True}
