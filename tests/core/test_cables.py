"""An update that adds or removes both directions of one cable may take a single repair."""

import random

import pytest

from dmst_core import DynamicTree
from tests.core import graphs
from tests.core.churn import COSTS, ROOTS
from tests.core.oracles import fewest_moves, optimum


def random_cables(r, size, new_cost):
    span = r.choice([3, size])
    pairs = {(r.randrange(max(0, b - span), b), b) for b in range(1, size) for _ in range(2)}
    return [[(a, b, new_cost(r), ""), (b, a, new_cost(r), "")] for a, b in sorted(pairs)]


def fail_and_return(r, tree, up, steps):
    """Yields the links that are up, and the change, after each step."""
    down = []
    for _ in range(steps):
        if down and (r.random() < 0.55 or not up):
            up.append(down.pop(r.randrange(len(down))))
            change = tree.update(r.sample(up[-1], 2))
        else:
            down.append(up.pop(r.randrange(len(up))))
            change = tree.update(remove=r.sample(down[-1], 2))
        yield [link for cable in up for link in cable], change


@pytest.mark.parametrize("roots", ROOTS.values(), ids=ROOTS)
@pytest.mark.parametrize("costs", ["ones", "tied", "negative", "spread", "tenths", "fractional"])
def test_the_tree_stays_optimal_as_cables_fail_and_return(roots, costs):
    for seed in range(3):
        r, size = random.Random(seed), 10 + 12 * seed
        cables = random_cables(r, size, COSTS[costs])
        tree = DynamicTree([link for cable in cables for link in cable], roots)
        old = tree.links
        for links, change in fail_and_return(r, tree, cables, 50):
            tree.verify()
            assert tree.link_count == len(links)
            if costs == "ones":
                assert len(change.added) == fewest_moves(links, roots, old)
            old = tree.links
        assert tree.cost == pytest.approx(optimum(links, roots, set(range(size)))[0])


def test_one_update_for_a_cable_does_less_work_than_two():
    links = {link[:2]: link for link in graphs.mesh(40)}
    together, apart = DynamicTree(links.values(), [0]), DynamicTree(links.values(), [0])
    loading = together._solver.graph.visits
    for src, dst, *_ in random.Random(0).sample(together.links, 200):
        cable = [links[ends] for ends in sorted([(src, dst), (dst, src)])]
        together.update(remove=cable)
        together.update(cable)
        for link in cable:
            apart.remove_link(*link[:2])
        for link in cable:
            apart.set_link(*link)
    assert set(together.links) == set(apart.links)
    assert together._solver.graph.visits - loading < 0.7 * (apart._solver.graph.visits - loading)


def test_opposite_links_with_other_keys_are_kept_apart():
    tree = DynamicTree([("r", "a", 9), ("a", "b", 5), ("b", "a", 5)], ["r"])
    assert tree.update([("a", "b", 1, "x"), ("b", "a", 1, "y")]).added == [("a", "b", 1, "x")]
    assert tree.update(remove=[("a", "b", "x"), ("b", "a", "y")]).added == [("a", "b", 5, "")]
    assert tree.link_count == 3
    tree.verify()
