"""The demo's network: a real backbone if topohub is installed, else a generated radio mesh."""

import math
import random
from itertools import combinations
from typing import NamedTuple

from dmst_core import Link
from stream_dmst._formats.topology import NodeInfo, Topology

BACKBONE = "topozoo/TataNld"
BACKBONE_ROOT = "Mumbai"
_MESH_COLUMNS, _MESH_ROWS = 12, 8
_MESH_PITCH, _RADIO_RANGE = 100, 165  # metres


class DemoNetwork(NamedTuple):
    topology: Topology
    """Every link has its reverse, and the one default root reaches every node."""
    description: str


def demo_network() -> DemoNetwork:
    try:
        return backbone()
    except ImportError:
        return radio_mesh()


def backbone() -> DemoNetwork:
    import topohub

    graph = topohub.get(BACKBONE, use_names=True)
    nodes = {node["id"]: NodeInfo(position=tuple(node["pos"])) for node in graph["nodes"]}
    links = []
    for edge in graph["edges"]:
        ends = edge["source"], edge["target"]
        for (src, dst), load in ((ends, edge["ecmp_fwd"]), (ends[::-1], edge["ecmp_bwd"])):
            links.append(Link(src, dst, max(1, round(edge["dist"] * (1 + load["uni"] / 100)))))
    description = (
        "Tata's backbone in India, from the Internet Topology Zoo by way of topohub.\n"
        "A link costs its length in km, weighted by its modelled load in that direction."
    )
    return DemoNetwork(Topology(links, nodes, (BACKBONE_ROOT,)), description)


def radio_mesh() -> DemoNetwork:
    """A mesh of radios near the points of a grid, so that each is in range of the next."""
    rng = random.Random(1)
    places: dict[str, tuple[float, float]] = {}
    for index in range(_MESH_COLUMNS * _MESH_ROWS):
        row, column = divmod(index, _MESH_COLUMNS)
        name = "gateway" if (row, column) == (_MESH_ROWS // 2, _MESH_COLUMNS // 2) else f"r{index}"
        x, y = (_MESH_PITCH * (at + rng.uniform(-0.27, 0.27)) for at in (column, row))
        places[name] = x, y
    noise = {name: rng.uniform(1, 1.8) for name in places}
    links = [
        Link(src, dst, round(10 * noise[dst] * (1 + (distance / _MESH_PITCH) ** 2)))
        for a, b in combinations(places, 2)
        if (distance := math.dist(places[a], places[b])) < _RADIO_RANGE
        for src, dst in ((a, b), (b, a))
    ]
    nodes = {name: NodeInfo(position=place) for name, place in places.items()}
    description = (
        "A generated radio mesh. For a real backbone, install the topohub package "
        "(the 'demo' extra)."
    )
    return DemoNetwork(Topology(links, nodes, ("gateway",)), description)
