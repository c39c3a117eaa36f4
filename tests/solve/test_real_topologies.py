"""Every real topology, read a second time by other means and solved by the plain oracle."""

import csv
import gzip
import json

import networkx as nx
import pytest

from tests.core.oracles import optimum
from tests.real_data import real_data


def both_ways(links):
    return [*links, *[(dst, src, cost) for src, dst, cost in links]]


def mirrored(links):
    listed = {link[:2] for link in links}
    return links + [(dst, src, cost) for src, dst, cost in links if (dst, src) not in listed]


def graphml(path):
    return both_ways([(a, b, 1) for a, b in nx.read_graphml(path).edges()]), []


def gml(path):
    text = path.read_text("utf-8").replace("graph [", "graph [ multigraph 1", 1)
    return both_ways([(str(a), str(b), 1) for a, b in nx.parse_gml(text, label="id").edges()]), []


def edge_list(path):
    rows = map(str.split, path.read_text("utf-8").splitlines())
    return [(src, dst, float(cost)) for src, dst, cost in rows], []


def netjson(path):
    links = json.loads(path.read_bytes())["links"]
    return mirrored([(link["source"], link["target"], link["cost"]) for link in links]), []


def meshviewer(path):
    document = json.loads(path.read_bytes())
    links = [
        (link[tail], link[head], 1 / link[f"{tail}_tq"])
        for link in document["links"]
        for tail, head in (("source", "target"), ("target", "source"))
        if link[f"{tail}_tq"]
    ]
    return links, [node["node_id"] for node in document["nodes"] if node.get("is_gateway")]


def zigbee(path):
    network = json.loads(path.read_bytes())["data"]["value"]
    kinds = {node["ieeeAddr"]: node["type"] for node in network["nodes"]}
    links = [
        (link["source"]["ieeeAddr"], link["target"]["ieeeAddr"], 256 - link["lqi"])
        for link in network["links"]
        if link["source"]["ieeeAddr"] in kinds
    ]
    roots, leaves = (
        [n for n in kinds if kinds[n] == kind] for kind in ("Coordinator", "EndDevice")
    )
    return mirrored(links), roots, *leaves


def k7(path):
    rows = csv.DictReader(gzip.decompress(path.read_bytes()).decode().splitlines()[1:])
    latest = {(row["src"], row["dst"]): float(row["pdr"]) for row in rows if row["channel"] == "11"}
    return [(*ends, 1 / pdr) for ends, pdr in latest.items() if pdr], []


TOPOLOGIES = {
    **{f"zoo/{name}.graphml": graphml for name in ("Abilene", "Interoute", "Kdl", "Ntt")},
    **{f"zoo/{name}.gml": gml for name in ("Abilene", "Interoute", "Ntt")},
    "meshviewer/aachen.json": meshviewer,
    "meshviewer/ulm.json": meshviewer,
    "netjson/ninux.json": netjson,
    "rocketfuel/rocketfuel-1239.weights.intra": edge_list,
    "zigbee2mqtt/networkmap.json": zigbee,
    "k7/grenoble.k7.gz": k7,
}


@pytest.mark.parametrize("name", TOPOLOGIES)
def test_it_solves_to_the_optimum(solve, name):
    path = real_data(name)
    links, own_roots, *leaves = TOPOLOGIES[name](path)
    reading = ["--channel", "11"] if name.startswith("k7") else []
    turned = [(dst, src, cost) for src, dst, cost in links]
    root = links[0][0]
    for flags, oriented, roots in (
        ([], links, own_roots),
        (["--root", root, "--direction", "in"], turned, [root]),
    ):
        tree = solve.json(path, *reading, *flags)
        allowed = [link for link in oriented if link[0] in roots or link[0] not in leaves]
        cost, cut_off = optimum(allowed, roots, {node for link in links for node in link[:2]})
        assert tree["cost"] == pytest.approx(cost, rel=1e-12)
        assert set(tree["cut_off"]) == cut_off
        assert {(link["src"], link["dst"], link["cost"]) for link in tree["links"]} <= set(links)
