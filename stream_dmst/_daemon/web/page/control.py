"""The steering and the replicas, shortened for a browser that asks several times a second."""

import heapq
from collections.abc import Collection
from typing import Any

from stream_dmst._daemon.election.machine import Machine
from stream_dmst._network import Network
from stream_dmst._protocol import LinkId

MAX_NAMES = 20
MAX_LINKS = 8


def steering_of(network: Network) -> dict[str, Any]:
    steering, acting = network.steering, network.acting_roots
    return {
        "drain_count": drain_count(network),
        "roots": _some(acting),
        "backups": _some(set(steering.options.backup_roots).intersection(acting)),
        "drained": _some(steering.nodes),
        "drained_links": _some_links(steering.links),
        "leaves": len(steering.leaves),
    }


def drain_count(network: Network) -> int:
    """The number of drains. It tells a browser that has only the tree to load it again."""
    steering = network.steering
    return len(steering.nodes) + len(steering.links) + len(steering.leaves)


def replica_of(machine: Machine) -> dict[str, Any]:
    facts = machine.facts
    return {
        "name": facts.name,
        "role": "leader" if facts.term else "standby",
        "term": facts.highest_term,
        "leader": facts.name if facts.term else facts.etcd and facts.etcd.elected,
        "obstacle": machine.obstacle,
        "ready": sorted(facts.ready_standbys),
    }


def _some(names: Collection[str]) -> dict[str, Any]:
    return {"first": heapq.nsmallest(MAX_NAMES, names), "count": len(names)}


def _some_links(links: Collection[LinkId]) -> dict[str, Any]:
    """The first links and their count. Both directions of a cable make one entry."""
    listed: set[LinkId] = set()
    first: list[dict[str, Any]] = []
    for src, dst, key in heapq.nsmallest(2 * MAX_LINKS, links):
        if (src, dst, key) not in listed and len(first) < MAX_LINKS:
            both = (dst, src, key) in links
            listed |= {(src, dst, key), (dst, src, key)} if both else {(src, dst, key)}
            first.append({"src": src, "dst": dst, "key": key, "both": both})
    return {"first": first, "directions": len(listed), "count": len(links)}
