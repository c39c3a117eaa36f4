"""After every operation, a shallow tree is checked against a model that shares nothing with it."""

import math

import pytest

from dmst_core import ShallowTree
from tests.core import churn as churn_module
from tests.core.churn import Churn
from tests.core.oracles import fewest_moves, optimum
from tests.core.stretch.model import distances, usable

COSTS = ["ones", "tied", "spread", "huge", "fractional", "tenths"]
every_cost = pytest.mark.parametrize("costs", COSTS)
every_stretch = pytest.mark.parametrize("stretch", [1, 1.15, 2])


@pytest.fixture(autouse=True)
def churn_shallow_trees(monkeypatch):
    monkeypatch.setattr(churn_module, "DynamicTree", ShallowTree)


def check(churn):
    tree, roots = churn.tree, churn.roots
    allowed = usable(churn.links, roots, tree.max_stretch)
    cost, cut_off = optimum(allowed, roots, churn.nodes)
    assert set(tree.links) <= set(allowed)
    assert tree.cost == (cost if isinstance(cost, int) else pytest.approx(cost, abs=1e-11))
    assert (set(tree.nodes), set(tree.cut_off)) == (churn.nodes, cut_off)
    assert tree.link_count == len(churn.links)
    shortest, along_tree = distances(churn.links, roots), distances(tree.links, roots)
    assert shortest.keys() == along_tree.keys()
    for node in churn.nodes:
        assert math.isclose(tree.distance(node), shortest.get(node, math.inf), rel_tol=1e-14)
    for node, length in along_tree.items():
        assert length <= tree.max_stretch * shortest[node] * (1 + 1e-14)
    tree.verify()


@every_stretch
@every_cost
def test_the_tree_is_the_cheapest_over_the_links_that_qualify(costs, stretch):
    for seed in range(4):
        churn = Churn(seed, 4 + 4 * seed, [0, 1][: 1 + seed % 2], costs, max_stretch=stretch)
        for _ in range(40):
            check(churn)
            churn.step()


@every_cost
def test_large_graphs_stay_proven(costs):
    for seed, stretch in enumerate([1, 3]):
        churn = Churn(seed, 300, [0], costs, max_stretch=stretch)
        churn.follow(churn.batch(churn.usual, 0))
        for step in range(200):
            churn.step()
            if step % 20 == 0:
                churn.tree.verify()


@every_stretch
@pytest.mark.parametrize("costs", ["ones", "tied"])
def test_ties_move_no_more_links_than_they_must(costs, stretch):
    for seed in range(4):
        churn = Churn(seed, 12, [0], costs, max_stretch=stretch)
        for _ in range(40):
            before = churn.tree.links
            change = churn.step()
            allowed = usable(churn.links, [0], stretch)
            assert len(change.added) == fewest_moves(allowed, [0], before)


@pytest.mark.parametrize("hysteresis", [0, 0.3])
@pytest.mark.parametrize("costs", ["ones", "tied", "tenths"])
def test_asking_what_removals_would_do_changes_nothing(costs, hysteresis):
    for seed in range(4):
        churn = Churn(seed, 12, [0], costs, max_stretch=1.5, hysteresis=hysteresis)
        for _ in range(30):
            churn.step()
            names = {churn.old_name() for _ in range(2) if churn.costs}
            preview = churn.tree.if_updated(remove=names)
            assert not churn.tree.update()
            churn.tree.verify()
            before = churn.tree.cost
            for name in names:
                del churn.costs[name]
            change = churn.tree.update(remove=names)
            churn.follow(change)
            assert set(preview.cut_off) == set(change.cut_off)
            assert set(churn.tree.links) <= set(usable(churn.links, [0], 1.5))
            if not hysteresis:
                extra = sum(link.cost for link in preview.added)
                extra -= sum(link.cost for link in preview.removed)
                assert before + extra == pytest.approx(churn.tree.cost)
