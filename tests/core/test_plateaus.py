"""Only large plateaus have early members, so these let the smallest have them too."""

import random

import pytest

from dmst_core._engine import plateaus
from tests.core.cables import Cables
from tests.core.churn import ROOTS, Churn
from tests.core.oracles import fewest_moves


def has_early_members(tree):
    atree = tree._solver.atree
    return any(owner >= 0 > pull for owner, pull in zip(atree.owner, atree.pull, strict=True))


@pytest.mark.parametrize("roots", ROOTS.values(), ids=ROOTS)
@pytest.mark.parametrize("costs", ["ones", "tied"])
def test_with_early_members_the_tree_stays_proven_and_stable(monkeypatch, roots, costs):
    monkeypatch.setattr(plateaus, "PULLED_VERTICES", 1)
    with_early_members = 0
    for seed in range(8):
        churn = Churn(seed, 30, roots, costs)
        # Expensive links out of the roots let a plateau form below them too.
        churn.costs = {churn.new_name(): churn.new_cost() for _ in range(120)}
        churn.costs = {n: cost + 9 * (n[0] in (roots or ())) for n, cost in churn.costs.items()}
        churn.restart()
        for _ in range(40):
            with_early_members += has_early_members(churn.tree)
            old = churn.tree.links
            change = churn.step()
            churn.tree.verify()
            if costs == "ones" and not roots:
                assert len(change.added) == fewest_moves(churn.links, roots, old)
    assert with_early_members > 20


SEEDS = {
    "a cut-off early member pulled a member that stays": 8,
    "a blocked route held a member that had left": 61,
    "a growth's selected edge entered a cut-off early member": 138,
}


@pytest.mark.parametrize("seed", SEEDS.values(), ids=SEEDS)
def test_cables_fail_and_return_among_early_members(monkeypatch, seed):
    r = random.Random(seed)
    monkeypatch.setattr(plateaus, "PULLED_VERTICES", r.choice([0, 1, 3, 8]))
    cables = Cables(r)
    for step in range(100):
        cables.step()
        cables.tree.verify()
        solver = cables.tree._solver
        assert all(solver.table.head[pull] >= 0 for pull in solver.atree.pull if pull >= 0)
        if step % 20 == 19:
            cables.restart(cables.tree.links)
