import random

import pytest

from dmst_core import Link
from stream_dmst._common.errors import Failure
from stream_dmst._network import TreeOptions
from stream_dmst._network.cost import CostObjective
from stream_dmst._network.diameter import least_diameter_forest
from stream_dmst._network.failover import failover, failover_of, report
from tests.core.diameter.reference import (
    COSTS,
    diameter_of,
    nodes_of,
    parts_of,
    random_graph,
    same,
    spans,
    swaps_for,
)
from tests.core.oracles import is_forest, optimum

DIAMETER = TreeOptions(objective="diameter")


def as_link(plain):
    return Link(**plain)


def named(links, prefix=""):
    return [Link(f"{prefix}{a}", f"{prefix}{b}", cost, str(key)) for a, b, cost, key in links]


def turned(links):
    return [Link(dst, src, cost, key) for src, dst, cost, key in links]


def tree_after(tree, entry):
    added, removed = (set(map(as_link, entry[name])) for name in ("added", "removed"))
    assert as_link(entry["link"]) in removed <= set(tree)
    assert added.isdisjoint(tree)
    after = set(tree) - removed | added
    assert same(entry["cost"], sum(link.cost for link in after))
    return after


def check_report(options, links, tree, entries, figure):
    assert sorted(as_link(entry["link"]) for entry in entries) == sorted(tree)
    harm = [(len(entry["cut_off"]), entry["splits"], entry[figure]) for entry in entries]
    assert harm == sorted(harm, reverse=True)
    for entry in entries[:3]:
        src, dst, _, key = as_link(entry["link"])
        assert failover_of(options, links, tree, (src, dst, key))["cost"] == entry["cost"]
    assert failover_of(options, links, tree, ("no", "such", "link")) is None


@pytest.mark.parametrize("direction", ["out", "in"])
@pytest.mark.parametrize("roots", [(), ("0",), ("0", "1")])
def test_each_loss_leads_to_the_cheapest_tree_without_the_link(roots, direction):
    rng = random.Random(f"{roots}{direction}")
    options = TreeOptions(roots=roots, direction=direction)
    outward = list if direction == "out" else turned
    for cost in [*COSTS.values()] * 3:
        links = named(random_graph(rng, rng.randint(2, 12), rng.randint(0, 25), cost)[0])
        links += turned(link for link in links if link.src != link.dst and rng.random() < 0.5)
        live = CostObjective(options, links, (), ())
        entries = list(failover(options, links, live.links))
        check_report(options, links, live.links, entries, "cost")
        for entry in entries:
            rest = outward(link for link in links if link != as_link(entry["link"]))
            least, cut_off = optimum(rest, roots, nodes_of(links))
            after = tree_after(live.links, entry)
            assert is_forest(outward(after))
            assert same(entry["cost"], least)
            assert entry["cut_off"] == sorted(cut_off - set(live.cut_off))
            assert entry["splits"] == (len(after) < len(live.links))


@pytest.mark.parametrize("costs", COSTS)
def test_each_loss_leads_to_the_best_swap_or_cuts_off_the_smaller_side(costs):
    rng = random.Random(costs)
    for _ in range(8):
        pairs = [
            Link(*sorted(link[:2]), *link[2:])
            for prefix in "ab"[: rng.randint(1, 2)]
            for link in named(
                random_graph(rng, rng.randint(2, 12), rng.randint(0, 9), COSTS[costs])[0], prefix
            )
        ]
        links = [*pairs, *turned(pairs), Link("a0", "one way", 0)]
        tree, _ = least_diameter_forest(links)
        entries = list(failover(DIAMETER, links, tree))
        if len(parts_of(pairs)) == 1:
            check_report(DIAMETER, links, tree, entries, "diameter")
        for entry in entries:
            failed, after = as_link(entry["link"]), tree_after(tree, entry)
            assert spans(after, [link for link in pairs if link != failed and link.src != link.dst])
            assert same(entry["diameter"], diameter_of(after))
            possible = swaps_for(failed, pairs, tree)
            assert entry["splits"] == (not possible)
            if possible:
                assert same(entry["diameter"], min(possible.values()))
                assert entry["cut_off"] == []
            else:
                parts = parts_of(after, failed[:2])
                sides = [part for end in failed[1::-1] for part in parts if end in part]
                assert entry["cut_off"] == sorted(min(sides, key=len))


@pytest.mark.parametrize(("hysteresis", "moved"), [(0, 2), (0.2, 1)])
def test_hysteresis_keeps_the_links_that_the_live_tree_would_keep(hysteresis, moved):
    tree = [Link("r", "a", 1), Link("a", "b", 10)]
    links = [*tree, Link("r", "a", 30, "spare"), Link("r", "b", 11), Link("b", "a", 28)]
    options = TreeOptions(roots=("r",), hysteresis=hysteresis)
    entry = failover_of(options, links, tree, ("r", "a", ""))
    assert (len(entry["added"]), entry["cost"]) == (moved, 41 - moved)
    live = CostObjective(options, links, (), tree)
    assert sorted(live.update([], [("r", "a", "")], 0).added) == list(map(as_link, entry["added"]))


def test_costs_stay_exact_and_whole():
    links = [Link("r", "a", 1e12), Link("r", "b", 0.001), Link("r", "c", 2)]
    options = TreeOptions(roots=("r",))
    assert failover_of(options, links, links, ("r", "a", ""))["cost"] == 2.001
    assert repr(failover_of(options, links[1:], links[1:], ("r", "b", ""))["cost"]) == "2"


def test_a_report_too_long_to_hold_is_refused(monkeypatch):
    monkeypatch.setattr(report, "MOST_ITEMS", 100)
    chain = [Link(str(node), str(node + 1), 1) for node in range(10)]
    options = TreeOptions(roots=("0",))
    assert len(list(failover(options, chain[:9], chain[:9]))) == 9
    with pytest.raises(Failure, match="more than 100 links and nodes"):
        failover(options, chain, chain)
