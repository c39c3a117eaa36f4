"""Each entry of a report, beside a plain model of the network after that failure."""

import random

import pytest

from dmst_core import Link
from stream_dmst._network import TreeOptions
from stream_dmst._network.diameter import DiameterObjective, least_diameter_forest
from stream_dmst._network.diameter.two_way import two_way
from stream_dmst._network.failover import FAILURES, failover, failover_of
from stream_dmst._network.static_tree import StaticTree
from tests.core.diameter.reference import diameter_of, nodes_of, parts_of, spans
from tests.core.oracles import is_forest, optimum, reachable
from tests.core.stretch.model import usable
from tests.failover.test_report import as_link, turned

STEERING = {
    "no roots": {},
    "no roots, a leaf": {"leaves": frozenset("3")},
    "two roots": {"roots": ("0", "1")},
    "backups": {"roots": ("0",), "backup_roots": ("1", "2")},
    "drains": {"roots": ("0",), "drained": frozenset("3"), "drained_links": {("0", "1", "")}},
    "shallow": {"roots": ("0",), "max_stretch": 1.5},
    "all": {"roots": ("0",), "backup_roots": ("1",), "leaves": frozenset("3"), "max_stretch": 1},
}


def network(rng, one_way):
    size = rng.randint(4, 10)
    costs = {}
    for _ in range(rng.randint(size, 2 * size)):
        (src, dst), key = rng.sample("0123456789"[:size], 2), rng.choice(["", "", "spare"])
        costs[src, dst, key] = rng.randint(0, 9)
        if rng.random() >= one_way:
            costs[dst, src, key] = rng.randint(0, 9)
    return [Link(src, dst, cost, key) for (src, dst, key), cost in costs.items()]


def survivors(links, entry, fail):
    if fail == "node":
        return [link for link in links if entry["node"] not in link[:2]]
    src, dst, _, key = as_link(entry["link"])
    lost = [(src, dst, key), (dst, src, key)][: 1 + (fail == "cable")]
    return [link for link in links if (link.src, link.dst, link.key) not in lost]


def tree_after(tree, entry):
    added, removed = (set(map(as_link, entry[name])) for name in ("added", "removed"))
    assert removed <= set(tree)
    assert added.isdisjoint(tree)
    return set(tree) - removed | added


def modelled(options, links, nodes):
    """The links that may be used, led away from the roots; the roots; the cost; the cut-off."""
    links = [link for link in links if (*link[:2], link.key) not in options.drained_links]
    links = turned(links) if options.direction == "in" else links
    links = [link for link in links if link.src not in options.leaves | options.drained]
    roots = list(options.roots)
    for backup in options.backup_roots:
        if backup not in reachable(links, roots):
            roots.append(backup)
    if options.max_stretch:
        links = usable(links, roots, options.max_stretch)
    return links, roots, *optimum(links, roots, nodes)


@pytest.mark.parametrize("fail", FAILURES)
@pytest.mark.parametrize("direction", ["out", "in"])
@pytest.mark.parametrize("steering", STEERING)
def test_a_failure_leads_to_the_cheapest_tree_that_steering_allows(steering, direction, fail):
    rng = random.Random(f"{steering}{direction}{fail}")
    options = TreeOptions(direction=direction, **STEERING[steering])
    for _ in range(8):
        links = network(rng, one_way=0.2)
        nodes, tree = nodes_of(links), StaticTree(options, links, ()).links
        _, roots_now, _, cut_off_now = modelled(options, links, nodes)
        entries = list(failover(options, links, tree, fail))
        assert len(entries) == len(nodes_of(tree) if fail == "node" else tree)
        harm = [(len(entry["cut_off"]), entry["splits"], entry["cost"]) for entry in entries]
        assert harm == sorted(harm, reverse=True)
        for entry in entries:
            allowed, roots, cost, cut_off = modelled(options, survivors(links, entry, fail), nodes)
            after = tree_after(tree, entry)
            outward = turned(after) if direction == "in" else after
            assert set(outward) <= set(allowed)
            assert is_forest(outward)
            assert entry["cost"] == cost == sum(link.cost for link in after)
            assert entry["cut_off"] == sorted(cut_off - cut_off_now - {entry.get("node")})
            assert entry.get("roots") == (None if roots == roots_now else roots)
            more_trees = len(after) + (fail == "node") < len(tree)
            assert entry["splits"] == (bool(entry["cut_off"]) if roots else more_trees)


def test_without_a_node_least_diameter_trees_are_repaired_as_in_the_daemon():
    rng, options = random.Random(1), TreeOptions(objective="diameter")
    for _ in range(40):
        links = network(rng, one_way=0)
        tree, _ = least_diameter_forest(links)
        entries = list(failover(options, links, tree, "node"))
        assert sorted(entry["node"] for entry in entries) == sorted(nodes_of(tree))
        for entry in entries:
            node, after = entry["node"], tree_after(tree, entry)
            live = DiameterObjective(options, links, (), tree, 0)
            live.update([], [(*link[:2], link.key) for link in links if node in link[:2]], 0)
            assert after == set(live.links)
            assert spans(after, two_way(survivors(links, entry, "node")))
            assert entry["diameter"] == (diameter_of(after) if after else 0)
            [own] = [set(part) - {node} for part in parts_of(tree) if node in part]
            pieces = [set(part) for part in parts_of(after, own) if own.issuperset(part)]
            assert own.difference(entry["cut_off"]) in pieces
            assert len(own) - len(entry["cut_off"]) == max(map(len, pieces))
            assert entry["splits"] == (len(pieces) > 1)
            assert failover_of(options, links, tree, node, "node") == entry


def test_a_drained_link_is_no_swap():
    ring = [Link("a", "b", 1), Link("b", "c", 1), Link("a", "c", 5)]
    options = TreeOptions(objective="diameter", drained_links=frozenset({("c", "a", "")}))
    assert all(entry["splits"] for entry in failover(options, ring + turned(ring), ring[:2]))


def test_a_node_outside_the_tree_has_no_entry():
    links = [Link("r", "a", 1), Link("x", "a", 1)]
    assert failover_of(TreeOptions(roots=("r",)), links, links[:1], "x", "node") is None
