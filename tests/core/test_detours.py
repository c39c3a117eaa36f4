"""The search for detours, beside a solver that shares nothing with it."""

import random

import pytest

from dmst_core import DynamicTree
from dmst_core._detours.named import Detours
from tests.core.churn import COSTS, ROOTS, Churn
from tests.core.graphs import mesh
from tests.core.oracles import fewest_moves, is_forest, optimum


class Watched(DynamicTree):
    """Counts the questions that the search leaves to the engine."""

    asked = 0

    def if_updated(self, links, remove):
        self.asked += 1
        return super().if_updated(links, remove)


def rise(change):
    return sum(link.cost for link in change.added) - sum(link.cost for link in change.removed)


@pytest.mark.parametrize("roots", ROOTS.values(), ids=ROOTS)
@pytest.mark.parametrize("costs", COSTS)
def test_a_detour_is_the_cheapest_tree_and_moves_the_fewest_links(costs, roots):
    for seed in range(6):
        churn = Churn(seed, 4 + 2 * seed, roots, costs)
        churn.batch(churn.usual, 0)
        back = [(dst, src, cost, key) for src, dst, cost, key in churn.links[:: 1 + seed % 2]]
        links = list({(*link[:2], link[3]): link for link in churn.links + back}.values())
        tree = Watched(links, roots)
        detours, before, splits = Detours(tree, most_candidates=1 + seed), tree.links, 0
        for src, dst, _, key in before:
            both_ways = churn.random.random() < 0.5
            lost = [(src, dst, key), (dst, src, key)][: 1 + both_ways]
            rest = [link for link in links if (*link[:2], link[3]) not in lost]
            change = detours.if_removed(src, dst, key, both_ways)
            after = set(before).difference(change.removed).union(change.added)
            cost, cut_off = optimum(rest, roots, tree.nodes)
            assert after <= set(rest)
            assert is_forest(after)
            assert sum(link.cost for link in after) == pytest.approx(cost, rel=0, abs=1e-11)
            assert {*tree.cut_off, *change.cut_off} == cut_off
            if costs in ("ones", "tied", "negative", "huge") and roots:
                assert len(change.added) == fewest_moves(rest, roots, before)
            splits += len(after) < len(before)
        assert tree.asked == splits if roots else tree.asked >= splits


@pytest.mark.parametrize("roots", [None, [0]])
@pytest.mark.parametrize("hysteresis", [0, 0.2])
@pytest.mark.parametrize("kind", ["unequal", "tenths", "ones"])
def test_on_a_mesh_it_agrees_with_the_engine(kind, hysteresis, roots):
    rng = random.Random(1)
    links = mesh(16, cost=1 if kind == "ones" else None)
    if kind == "tenths":
        links = [(src, dst, rng.randint(1, 4) / 10, key) for src, dst, _, key in links]
    tree = Watched(links, roots, hysteresis=hysteresis)
    engine = DynamicTree(links, roots, hysteresis=hysteresis, prefer=tree.links)
    detours = Detours(tree, most_candidates=4)
    for src, dst, _, key in tree.links:
        found = detours.if_removed(src, dst, key, True)
        expected = engine.if_updated(remove=[(src, dst), (dst, src)])
        if kind == "unequal":
            assert sorted(found.added) == sorted(expected.added)
        elif not hysteresis:
            assert rise(found) == pytest.approx(rise(expected), abs=1e-12)
        assert is_forest(set(tree.links).difference(found.removed).union(found.added))
    assert not tree.asked


def test_a_chain_that_rounding_has_made_wrong_is_left_to_the_engine():
    """Beside a billion, sums of tenths round enough to hide which chain is the shorter."""
    links = [(0, 1, 0.1), (1, 4, 1e9), (1, 2, 0), (3, 2, 0.1), (2, 3, 0.1), (4, 3, 0.3)]
    tree = Watched([*links, (3, 6, 0.1), (3, 1, 0), (6, 4, 1e9)], [0])
    change = Detours(tree).if_removed(1, 2, "", False)
    after = set(tree.links).difference(change.removed).union(change.added)
    assert sorted(link[:2] for link in after) == [(0, 1), (1, 4), (3, 2), (3, 6), (4, 3)]
