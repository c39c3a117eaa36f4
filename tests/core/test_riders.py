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


class Cables:
    """A seeded network of small whole costs both ways, whose tree links fail and return."""

    def __init__(self, r):
        self.random, size = r, r.choice([15, 30, 60, 150])
        self.dearest, self.roots = r.choice([1, 2, 3]), r.choice([None, [0], [0], [0, 1]])
        span, self.hysteresis = r.choice([4, size]), r.choice([0, 0, 0, 0.25])
        self.costs, self.down = {}, []
        for node in range(1, size):
            for _ in range(r.choice([1, 2, 2])):
                other = r.randrange(max(0, node - span), node)
                self.costs[other, node] = self.new_cost(other)
                self.costs[node, other] = self.new_cost(node)
        self.restart(())

    def new_cost(self, src):
        is_dear = self.dearest > 1 and src in (self.roots or ())
        return self.random.randint(1, self.dearest) + 9 * is_dear

    def restart(self, prefer):
        links = [(*ends, cost) for ends, cost in self.costs.items()]
        self.tree = DynamicTree(links, self.roots, hysteresis=self.hysteresis, prefer=prefer)

    def step(self):
        r, tree = self.random, self.tree
        chance = r.random()
        if self.down and chance < 0.45:
            links = self.down.pop(r.randrange(len(self.down)))
            self.costs |= {link[:2]: link[2] for link in links}
            tree.update(links)
        elif chance < 0.55:
            ends = r.choice(list(self.costs))
            self.costs[ends] = self.new_cost(ends[0])
            tree.set_link(*ends, self.costs[ends])
        elif tree.links:
            failing = r.sample(tree.links, min(len(tree.links), r.choice([1, 1, 1, 3])))
            ways = [way for s, d, *_ in failing for way in [(s, d), (d, s)][: r.choice([1, 2, 2])]]
            gone = [way for way in dict.fromkeys(ways) if way in self.costs]
            if chance > 0.9:
                tree.if_updated((), gone)
                assert not tree.update()
            self.down.append([(*way, self.costs.pop(way)) for way in gone])
            tree.update(remove=gone)


SEEDS = {
    "a cut-off rider pulled a member that stays": 8,
    "a blocked route held a member that had left": 61,
    "a growth's selected edge entered a cut-off rider": 138,
}


@pytest.mark.parametrize("seed", SEEDS.values(), ids=SEEDS)
def test_cables_fail_and_return_among_riders(monkeypatch, seed):
    r = random.Random(seed)
    monkeypatch.setattr(riders, "PULLED_VERTICES", r.choice([0, 1, 3, 8]))
    cables = Cables(r)
    for step in range(100):
        cables.step()
        cables.tree.verify()
        solver = cables.tree._solver
        assert all(solver.table.head[pull] >= 0 for pull in solver.atree.pull if pull >= 0)
        if step % 20 == 19:
            cables.restart(cables.tree.links)
