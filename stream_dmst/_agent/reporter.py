"""What an agent tells the daemon: its links as events, and its ports in reports."""

import json
import math
from typing import Any, TypeAlias

from stream_dmst._agent.switch import Switch
from stream_dmst._common.logs import log
from stream_dmst._mqtt import Connection
from stream_dmst._protocol.agents import HEARTBEAT_SECONDS, AgentTopics, cable_key, encode

# Both ends report a cable, so a late event from one can undo the other's. Restating all links
# corrects that, and whatever a daemon missed.
_RESTATE_SOON_SECONDS = 1.0
_RESTATE_SECONDS = 10.0
SEGMENT_COST = 200_000_000
"""The cost of crossing a segment: the highest in RSTP, so that the tree prefers any cable."""

Cables: TypeAlias = dict[tuple[str, str], tuple[float, float]]
"""By neighbour and key: the cost out, and the cost in."""


class Reporter:
    """A cable is reported in both directions, since the switch at its far end may be dead."""

    def __init__(self, switch: Switch, topics: AgentTopics) -> None:
        self._switch, self._node, self._topics = switch, switch.node, topics
        self._cables: Cables = {}
        self._ports: object = None
        self._report_due = -math.inf
        self._restate_due: float | None = None

    def report_soon(self) -> None:
        self._report_due = -math.inf

    def restate(self) -> None:
        """Send everything again, for a daemon that may know nothing."""
        self.report_soon()
        if self._restate_due is not None:  # the first time, wait to hear of a twin
            self._restate_due = -math.inf

    def tell(self, connection: Connection, now: float) -> None:
        """Call it only when the kernel's ports are as the switch has them."""
        ports = self._switch.port_reports(), self._switch.segment_changes
        if events := self._events(now):
            connection.publish(self._topics.events(self._node), json.dumps(events).encode())
        if ports != self._ports or now >= self._report_due:
            self._ports, self._report_due = ports, now + HEARTBEAT_SECONDS
            connection.publish(self._topics.report(self._node), encode(self._switch.report()))
        connection.flush()

    def _events(self, now: float) -> list[dict[str, Any]]:
        before, cables = self._cables, self._present_cables()
        self._cables = cables
        if self._restate_due is None:
            self._restate_due = now + _RESTATE_SOON_SECONDS
        if now >= self._restate_due and cables == before and not self._switch.twin:
            self._restate_due = now + _RESTATE_SECONDS
            return self._statement()
        if cables == before:
            return []
        self._restate_due = min(self._restate_due, now + _RESTATE_SOON_SECONDS)
        events = []
        for peer, key in before.keys() - cables.keys():
            log.info("link down", peer=peer, key=key)
            events.append({"op": "down", "src": self._node, "dst": peer, "key": key, "both": True})
        for (peer, key), (out, back) in cables.items() - before.items():
            log.info("link up", peer=peer, key=key, cost=out)
            link = {"op": "up", "src": self._node, "dst": peer, "key": key, "cost": out}
            reverse = link | {"src": peer, "dst": self._node, "cost": back}
            events += [link | {"both": True}] if out == back else [link, reverse]
        return events

    def _present_cables(self) -> Cables:
        node = self._node
        cables: Cables = {}
        for port in self._switch.ports.values():
            if port.forwarding and port.segment and port.segment.crossed:
                for far in port.segment.neighbours:
                    if far.forwarding and far.node != node:
                        key = cable_key(node, port.name, far.node, far.port)
                        cables[far.node, key] = SEGMENT_COST, SEGMENT_COST
        return cables | {
            (port.peer.node, port.key): (port.cost, port.peer.cost)
            for port in self._switch.listed
            if port.peer and port.up
        }

    def _statement(self) -> list[dict[str, Any]]:
        cables = self._cables.items()
        outward = [{"dst": peer, "key": key, "cost": out} for (peer, key), (out, _) in cables]
        inward = [{"src": peer, "key": key, "cost": back} for (peer, key), (_, back) in cables]
        return [
            {"op": "replace", "src": self._node, "links": outward},
            {"op": "replace", "dst": self._node, "links": inward},
        ]
