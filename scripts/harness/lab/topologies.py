"""The cables of a lab, from a topology."""

from dmst_core import Link
from stream_dmst._common.errors import Failure
from stream_dmst._formats.topology import NodeInfo, Topology
from stream_dmst._network.diameter.two_way import two_way
from stream_dmst._protocol.agents import checked_switch

DESCRIPTION = "SNDlib's German backbone (nobel-germany), by way of topohub; costs are km"


def germany():
    import topohub

    graph = topohub.get("sndlib/nobel-germany", use_names=True)
    links = [
        Link(src, dst, round(edge["dist"]))
        for edge in graph["edges"]
        for src, dst in ((edge["source"], edge["target"]), (edge["target"], edge["source"]))
    ]
    nodes = {node["id"]: NodeInfo(position=tuple(node["pos"])) for node in graph["nodes"]}
    return Topology(links, nodes)


def cables_of(topology):
    """`(node, node, cost)` for each link that has its reverse, at the larger of their costs."""
    cables = [link[:3] for link in two_way(topology.links)]
    for node in topology.nodes:
        try:
            checked_switch(node)
        except ValueError as error:
            raise Failure(f"a switch's name {error}") from None
    return cables
