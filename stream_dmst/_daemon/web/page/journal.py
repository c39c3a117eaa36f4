"""What a browser asks for several times a second: the totals, and the changes it has not seen."""

import time
from collections import deque
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any, TypeAlias

from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.web.page.control import replica_of, steering_of
from stream_dmst._daemon.web.page.picture import detail_of
from stream_dmst._protocol import Message

KEPT_CHANGES = 200
FIRST_CHANGES = 50
MAX_LISTED = 200
"""The limit on each list in a change. A browser that gets only a part loads a new picture."""
MAX_REPORTED = 2000
"""The limit on links and names in one response."""
_TOTALS = ("cost", "diameter")
_Entry: TypeAlias = tuple[dict[str, Any], dict[str, Any], Mapping[str, Any]]
"""A change's head, its lists, and the head before it."""


class Journal:
    """The latest changes. Keeping one costs the same whether or not a browser is open."""

    def __init__(self, live: LiveNetwork) -> None:
        self._live = live
        self._entries: deque[_Entry] = deque(maxlen=KEPT_CHANGES)
        self._last_head: Mapping[str, Any] = live.network.objective.totals()
        live.listeners.append(self._keep)

    def report(self, after: int | None) -> dict[str, Any]:
        live, network = self._live, self._live.network
        return {
            "network": live.name,
            "epoch": network.epoch,
            "seq": network.seq,
            "revision": live.revision,
            "detail": detail_of(network),
            "clock": time.monotonic(),
            "connected": live.connected,
            "events": live.events,
            "refused": live.rejected,
            "latency": median(live.latencies) if live.latencies else None,
            **network.objective.totals(),
            "nodes": network.node_count,
            "links": network.link_count,
            "tree_links": network.tree_link_count,
            "cut_off": network.cut_off_count,
            "steering": steering_of(network),
            "switches": live.switches and live.switches.summary(),
            "replica": live.replica and replica_of(live.replica),
            "doubts": live.doubts,
            "changes": self._since(network.seq - FIRST_CHANGES if after is None else after),
        }

    def _keep(self, change: Message) -> None:
        head, lists = change
        is_long = max(map(len, lists.values())) > MAX_LISTED  # the others can wait for a browser
        self._entries.append((head, truncated(lists) if is_long else lists, self._last_head))
        self._last_head = head

    def _since(self, seq: int) -> list[dict[str, Any]]:
        changes, room = [], MAX_REPORTED
        for head, kept, before in reversed(self._entries):
            lists = kept if "counts" in kept else truncated(kept)
            room -= sum(len(lists[name]) for name in lists["counts"])
            if head["seq"] <= seq or room < 0 or head["epoch"] != self._live.network.epoch:
                break
            changes.append(head | lists | totals_before(before))
        return changes[::-1]


def truncated(lists: Mapping[str, Sequence[Any]]) -> dict[str, Any]:
    """The start of each list, their true lengths as `counts`, and whether they are `whole`."""
    counts = {name: len(items) for name, items in lists.items()}
    if max(counts.values()) <= MAX_LISTED:
        return {**lists, "counts": counts, "whole": True}
    starts = {name: items[:MAX_LISTED] for name, items in lists.items()}
    return {**starts, "counts": counts, "whole": False}


def totals_before(totals: Mapping[str, Any]) -> dict[str, float]:
    return {f"{name}_before": totals[name] for name in _TOTALS if name in totals}
