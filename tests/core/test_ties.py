import random

import pytest

from dmst_core import DynamicTree, Link
from tests.core import graphs
from tests.core.churn import ROOTS, Churn
from tests.core.oracles import fewest_moves, optimum

every_root_mode = pytest.mark.parametrize("roots", ROOTS.values(), ids=ROOTS)


@every_root_mode
@pytest.mark.parametrize("costs", ["ones", "tied", "tenths", "mixed"])
def test_a_tree_that_is_still_optimal_stays(roots, costs):
    stayed = 0
    for seed in range(8):
        churn = Churn(seed, 25, roots, costs)
        for _ in range(150):
            old, cut_off = churn.tree.links, churn.seen_cut_off
            change = churn.step()
            now = [churn.costs.get((src, dst, key)) for src, dst, _, key in old]
            spans = None not in now and len(old) == len(churn.seen)
            if spans and cut_off == churn.seen_cut_off and abs(sum(now) - churn.tree.cost) < 1e-12:
                assert not change.added
                stayed += 1
    assert stayed > 200


@every_root_mode
def test_where_every_cost_is_1_no_optimal_tree_moves_fewer_links(roots):
    for seed in range(6):
        churn = Churn(seed, 30, roots, "ones")
        for _ in range(60):
            old = churn.tree.links
            assert len(churn.step().added) == fewest_moves(churn.links, roots, old)


def test_nor_on_a_mesh_whose_tree_links_keep_failing():
    links = set(graphs.mesh(12, cost=1))
    tree, r = DynamicTree(sorted(links), [0]), random.Random(0)
    down = []
    for _ in range(250):
        if len(down) > 60:
            back = down.pop(0)
            links |= back
            assert len(tree.update(sorted(back)).removed) == 0
        old = tree.links
        src, dst, *_ = r.choice(old)
        down.append({(src, dst, 1, ""), (dst, src, 1, "")})
        links -= down[-1]
        change = tree.update(remove=[(src, dst), (dst, src)])
        assert len(change.added) == fewest_moves(links, [0], old)


def test_hysteresis_moves_only_for_a_saving_of_its_share():
    tree = DynamicTree([("r", "a", 100)], ["r"], hysteresis=0.1)
    assert not tree.set_link("r", "a", 91, "other")
    assert tree.set_link("r", "a", 89, "other").added == [Link("r", "a", 89, "other")]
    assert not tree.set_link("r", "a", 81)
    assert tree.cost == 89


@every_root_mode
@pytest.mark.parametrize("costs", ["spread", "fractional"])
def test_hysteresis_is_the_optimum_with_the_old_tree_discounted(roots, costs):
    for seed in range(4):
        churn = Churn(seed, 15, roots, costs, hysteresis=0.25)
        for _ in range(60):
            old = {(src, dst, key) for src, dst, _, key in churn.tree.links}
            churn.step()

            def discounted(links, old=old):
                return [(s, d, c * (0.75 if (s, d, k) in old else 1)) for s, d, c, k in links]

            weight = sum(link[2] for link in discounted(churn.tree.links))
            assert weight == pytest.approx(optimum(discounted(churn.links), roots)[0])
            assert churn.tree.cost <= optimum(churn.links, roots)[0] / 0.75 + 1e-9
            churn.tree.verify()


@every_root_mode
@pytest.mark.parametrize("costs", ["ones", "tied", "tenths"])
@pytest.mark.parametrize("hysteresis", [0, 0.1])
def test_a_tree_is_rebuilt_as_it_was_from_prefer(roots, costs, hysteresis):
    for seed in range(5):
        churn = Churn(seed, 30, roots, costs, hysteresis=hysteresis)
        for _ in range(100):
            churn.step()
        links = churn.random.sample(churn.links, len(churn.links))
        again = DynamicTree(links, roots, hysteresis=hysteresis, prefer=churn.tree.links)
        assert set(again.links) == set(churn.tree.links)


def test_a_batch_solved_from_scratch_keeps_its_ties():
    tree = DynamicTree(graphs.mesh(30, cost=1), [0])
    solver = tree._solver
    assert not tree.update([(src, dst, 1, "twin") for src, dst, *_ in graphs.mesh(30)])
    assert tree._solver is not solver
