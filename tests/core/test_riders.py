"""Only large plateaus have riders, so these let the smallest have them too."""

import random

import pytest

from dmst_core import DynamicTree
from dmst_core._engine import riders
from tests.core.churn import ROOTS, Churn
from tests.core.oracles import fewest_moves


def has_riders(tree):
    atree = tree._solver.atree
    return any(owner >= 0 > pull for owner, pull in zip(atree.owner, atree.pull, strict=True))


@pytest.mark.parametrize("roots", ROOTS.values(), ids=ROOTS)
@pytest.mark.parametrize("costs", ["ones", "tied"])
def test_with_riders_the_tree_stays_proven_and_calm(monkeypatch, roots, costs):
    monkeypatch.setattr(riders, "PULLED_VERTICES", 1)
    with_riders = 0
    for seed in range(8):
        churn = Churn(seed, 30, roots, costs)
        # Dear ways out of the roots let a plateau form below them too.
        churn.costs = {churn.new_name(): churn.new_cost() for _ in range(120)}
        churn.costs = {n: cost + 9 * (n[0] in (roots or ())) for n, cost in churn.costs.items()}
        churn.restart()
        for _ in range(40):
            with_riders += has_riders(churn.tree)
            old = churn.tree.links
            change = churn.step()
            churn.tree.verify()
            if costs == "ones" and not roots:
                assert len(change.added) == fewest_moves(churn.links, roots, old)
    assert with_riders > 20


def test_a_rider_that_is_cut_off_pulls_nothing(monkeypatch):
    monkeypatch.setattr(riders, "PULLED_VERTICES", 1)
    for seed in range(20):
        r, links = random.Random(seed), [("root", 0, 9)]
        for node in range(1, 60):
            for other in r.choices(range(node), k=2):
                links += (node, other, r.randint(1, 2)), (other, node, r.randint(1, 2))
        tree = DynamicTree(links, ["root"])
        atree, table = tree._solver.atree, tree._solver.table
        for _ in range(60):
            src, dst, *_ = r.choice([link for link in tree.links if link.dst] or links[1:])
            tree.update(remove=[(src, dst), (dst, src)])
            assert all(table.head[pull] >= 0 for pull in atree.pull if pull >= 0)
        tree.verify()
