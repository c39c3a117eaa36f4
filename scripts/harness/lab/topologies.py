"""The cables of a lab, from a topology."""

import networkx

from dmst_core import Link
from harness.lab.fabric import Plan
from stream_dmst._common.errors import Failure
from stream_dmst._formats.topology import NodeInfo, Topology
from stream_dmst._network.diameter.two_way import two_way
from stream_dmst._protocol.agents import checked_switch

DESCRIPTION = "SNDlib's German backbone (nobel-germany), by way of topohub; costs are km"
MAX_SWITCHES = 64  # each is a process


def germany() -> Topology:
    import topohub

    graph = topohub.get("sndlib/nobel-germany", use_names=True)
    links = [
        Link(src, dst, round(edge["dist"]))
        for edge in graph["edges"]
        for src, dst in ((edge["source"], edge["target"]), (edge["target"], edge["source"]))
    ]
    nodes = {node["id"]: NodeInfo(position=tuple(node["pos"])) for node in graph["nodes"]}
    return Topology(links, nodes)


def cables_of(topology: Topology) -> Plan:
    """A cable for each link and its reverse, at the larger of their costs."""
    cables = [link[:3] for link in two_way(topology.links)]
    graph = networkx.MultiGraph(cable[:2] for cable in cables)
    if one_way := sum(link.src != link.dst for link in topology.links) - 2 * len(cables):
        raise Failure(f"{one_way} links have no reverse, but a cable has: try --undirected")
    if len(graph) > MAX_SWITCHES:
        raise Failure(f"{len(graph)} switches are too many: the most is {MAX_SWITCHES}")
    if len(cables) < max(2, len(graph)) or not networkx.is_connected(graph):
        raise Failure("the switches must all be connected, with at least one cable to spare")
    for node in graph:
        try:
            checked_switch(node)
        except ValueError as error:
            raise Failure(f"a switch's name {error}") from None
    return cables
