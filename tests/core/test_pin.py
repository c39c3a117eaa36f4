"""Only a large source gets a pinned root, so most of these tests let the smallest get one too."""

import random

import pytest

from dmst_core import DynamicTree, min_arborescence
from dmst_core._engine import pin, plateaus, root_search
from tests.core.cables import Cables
from tests.core.churn import COSTS, Churn
from tests.core.oracles import fewest_moves, optimum

UNPINNED = -1


@pytest.fixture
def small_pins(monkeypatch):
    monkeypatch.setattr(pin, "SMALLEST_SOURCE", 2)
    monkeypatch.setattr(pin, "UNDONE_SHARE", 0)
    monkeypatch.setattr(root_search, "FIRST_BUDGET", 1)


def pinned(tree):
    return tree._solver.pin.root


def connected_churn(seed, size, costs, **options):
    churn = Churn(seed, size, None, costs)
    churn.usual = 4 * size
    churn.costs = {churn.new_name(): churn.new_cost() for _ in range(churn.usual)}
    churn.restart(**options)
    return churn


@pytest.mark.parametrize("costs", COSTS)
def test_the_tree_is_optimal_while_pins_are_set_moved_and_removed(small_pins, costs):
    seen = set()
    for seed in range(8):
        churn = connected_churn(seed, 8 + 2 * seed, costs)
        for _ in range(60):
            before, old = pinned(churn.tree), churn.tree.links
            change = churn.step()
            tree, after = churn.tree, pinned(churn.tree)
            tree.verify()
            if before != after:
                seen.add((before == UNPINNED, after == UNPINNED))
                assert tree.cost == pytest.approx(optimum(churn.links, None, churn.nodes)[0])
            if costs == "ones":
                assert len(change.added) == fewest_moves(churn.links, None, old)
    assert len(seen) == 3


@pytest.mark.parametrize("costs", ["tied", "tenths", "mixed"])
def test_a_pinned_tree_that_is_still_optimal_stays(small_pins, costs):
    stayed = 0
    for seed in range(10):
        churn = connected_churn(seed, 20, costs)
        for _ in range(100):
            old, was_pinned = churn.tree.links, pinned(churn.tree) != UNPINNED
            change = churn.step()
            now = [churn.costs.get((src, dst, key)) for src, dst, _, key in old]
            spans = None not in now and len(old) == len(churn.seen)
            if spans and abs(sum(now) - churn.tree.cost) < 1e-12:
                assert not change.added
                stayed += was_pinned
    assert stayed > 50


def test_hysteresis_is_exact_with_a_pin(small_pins):
    checked = 0
    for seed in range(6):
        churn = connected_churn(seed, 15, "spread", hysteresis=0.25)
        for _ in range(60):
            old = {(src, dst, key) for src, dst, _, key in churn.tree.links}
            churn.step()
            if pinned(churn.tree) != UNPINNED:
                links = [
                    (s, d, c * (0.75 if (s, d, k) in old else 1), k) for s, d, c, k in churn.links
                ]
                in_tree = {(src, dst, key) for src, dst, _, key in churn.tree.links}
                weight = sum(c for s, d, c, k in links if (s, d, k) in in_tree)
                assert weight == optimum(links, None)[0]
                checked += 1
    assert checked > 50


def test_cables_fail_and_return_with_a_pin_and_early_members(small_pins, monkeypatch):
    monkeypatch.setattr(plateaus, "PULLED_VERTICES", 1)
    with_pin = 0
    for seed in range(6):
        cables = Cables(random.Random(seed), [None])
        for _ in range(60):
            cables.step()
            cables.tree.verify()
            with_pin += pinned(cables.tree) != UNPINNED
    assert with_pin > 50


def random_network(size):
    r = random.Random(1)
    ends = [(r.randrange(size), node) for node in range(size) for _ in range(12)]
    return {pair: r.randint(1, 1000) for pair in ends}


def flap(tree, costs, count):
    for src, dst, *_ in random.Random(0).sample(tree.links, count):
        tree.remove_link(src, dst)
        tree.set_link(src, dst, costs[src, dst])


@pytest.fixture
def network():
    costs = random_network(2000)
    tree = DynamicTree([(*ends, cost) for ends, cost in costs.items()])
    flap(tree, costs, 100)
    assert pinned(tree) != UNPINNED
    return tree, costs


def test_a_pin_saves_most_of_the_work(network, monkeypatch):
    tree, costs = network
    monkeypatch.setattr(pin, "SMALLEST_SOURCE", 10**6)
    visits = []
    for one in tree, DynamicTree([(*ends, cost) for ends, cost in costs.items()]):
        before = one._solver.graph.visits
        flap(one, costs, 300)
        visits.append(one._solver.graph.visits - before)
        one.verify()
    assert 3 * visits[0] < visits[1]


def links_into(node, costs, extra=0):
    return [(*ends, cost + extra) for ends, cost in costs.items() if ends[1] == node]


def test_a_root_that_is_best_only_briefly_leaves_the_pin_in_place(network):
    tree, costs = network
    pin_before, cost_before, node = pinned(tree), tree.cost, tree.links[0].dst
    tree.update(links_into(node, costs, 5000))
    assert tree.roots == [node]
    assert pinned(tree) == pin_before
    tree.verify()
    tree.update(links_into(node, costs))
    assert (pinned(tree), tree.cost) == (pin_before, cost_before)


def test_the_pin_moves_to_a_root_that_stays_the_best(network):
    tree, costs = network
    node = tree.links[0].dst
    costs |= {(src, dst): cost for src, dst, cost in links_into(node, costs, 5000)}
    tree.update(links_into(node, costs))
    flap(tree, costs, 50)
    assert pinned(tree) == tree._solver.table.vertex(node)
    assert tree.cost == min_arborescence([(*ends, cost) for ends, cost in costs.items()]).cost


def test_a_link_from_an_unreached_node_ends_the_pin(network):
    tree, _ = network
    tree.set_link("new", tree.links[0].dst, 10**6)
    assert tree.roots == ["new"]
    tree.verify()


def test_a_leaf_comes_and_goes_without_a_search(network):
    tree, _ = network
    graph, cable = tree._solver.graph, [("leaf", 5, 1), (5, "leaf", 1)]
    tree.update(cable)
    before = graph.visits
    for _ in range(20):
        tree.update(remove=cable)
        tree.update(cable)
    assert pinned(tree) != UNPINNED
    assert graph.visits - before < 2000  # one search visits every node


def test_verify_refuses_a_pinned_root_that_is_not_the_best(network):
    tree, _ = network
    table, root = tree._solver.table, pinned(tree)
    for edge, head in enumerate(table.head):
        if head == root:
            table.cost[edge] = 0
    with pytest.raises(AssertionError, match="not proven optimal"):
        tree.verify()
