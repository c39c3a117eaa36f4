"""The demo's faults: links fail or get congested, and nodes lose power. Each is repaired later."""

import random
from collections import deque
from collections.abc import Sequence
from typing import Any

from dmst_core import Link
from stream_dmst._formats.topology import Topology

MAX_ACTIVE_FAULTS = 6
_CONGESTION = 4
Event = dict[str, Any]


class Faults:
    def __init__(self, topology: Topology, rng: random.Random) -> None:
        self._topology = topology
        self._rng = rng
        self._active: deque[list[Link]] = deque()
        """For each active fault, oldest first, the links that it changed, as they were before."""

    def next_events(self, tree: Sequence[Link]) -> list[Event]:
        """A repair, or a fault in `tree`. A fault anywhere else would change nothing visible."""
        affected = {node for links in self._active for link in links for node in link[:2]}
        targets = [link for link in tree if affected.isdisjoint(link[:2])]
        is_repair_due = self._rng.uniform(2, MAX_ACTIVE_FAULTS) < len(self._active)
        if self._active and (is_repair_due or not targets):
            return [{"op": "up", **link._asdict()} for link in self._active.popleft()]
        return [self._fail(self._rng.choice(targets))] if targets else []

    def _fail(self, link: Link) -> Event:
        links, draw = self._topology.links, self._rng.random()
        if draw < 0.2:
            self._active.append([other for other in links if link.dst in other[:2]])
            return {"op": "node_down", "node": link.dst}
        if draw < 0.35:
            self._active.append([link])
            return {"op": "up", "src": link.src, "dst": link.dst, "cost": link.cost * _CONGESTION}
        self._active.append([other for other in links if {*other[:2]} == {*link[:2]}])
        return {"op": "down", "src": link.src, "dst": link.dst, "both": True}
