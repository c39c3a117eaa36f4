"""After every operation, the tree is checked against a solver that shares nothing with it."""

import pytest

from dmst_core import DynamicTree
from tests.core.churn import COSTS, ROOTS, Churn
from tests.core.oracles import brute_force, is_forest, optimum

every_root_mode = pytest.mark.parametrize("roots", ROOTS.values(), ids=ROOTS)
every_cost = pytest.mark.parametrize("costs", COSTS)


def check(churn, oracle):
    tree = churn.tree
    cost, cut_off = oracle(churn.links, churn.roots, churn.nodes)
    assert tree.cost == (cost if isinstance(cost, int) else pytest.approx(cost, abs=1e-11))
    assert set(tree.cut_off) == cut_off
    assert set(tree.nodes) == churn.nodes
    assert set(tree.links) <= set(churn.links)
    assert is_forest(tree.links)
    assert {link.dst for link in tree.links} == churn.nodes - cut_off - set(tree.roots)
    assert not {link.src for link in tree.links} & cut_off
    assert tree.depth == max((hops(tree, node) for node in churn.nodes), default=0)
    tree.verify()


def hops(tree, node):
    link = tree.link_into(node)
    return 0 if link is None else 1 + hops(tree, link.src)


@every_root_mode
@every_cost
def test_small_graphs_match_brute_force(roots, costs):
    for seed in range(6):
        churn = Churn(seed, 3 + seed % 3, roots, costs)
        for _ in range(30):
            check(churn, brute_force)
            churn.step()


@every_root_mode
@every_cost
def test_larger_graphs_match_edmonds(roots, costs):
    for seed in range(4):
        churn = Churn(seed, 10 + 8 * seed, roots, costs)
        for _ in range(50):
            check(churn, optimum)
            churn.step()


@every_root_mode
@pytest.mark.parametrize("costs", ["tied", "spread", "fractional"])
def test_graphs_large_enough_to_exhaust_a_repair_stay_proven(roots, costs):
    for seed in range(2):
        churn = Churn(seed, 300, roots, costs)
        churn.follow(churn.batch(churn.usual, 0))
        for step in range(300):
            churn.step()
            if step % 10 == 0:
                churn.tree.verify()
        check(churn, optimum)


@every_root_mode
@pytest.mark.parametrize("costs", ["ones", "tied", "tenths"])
@pytest.mark.parametrize("hysteresis", [0, 0.2])
def test_asking_what_a_removal_would_do_changes_nothing(roots, costs, hysteresis):
    for seed in range(4):
        churn = Churn(seed, 12, roots, costs, hysteresis=hysteresis)
        for _ in range(30):
            churn.step()
            if not churn.costs:
                continue
            name = churn.old_name()
            preview = churn.tree.if_removed(*name)
            assert not churn.tree.update()
            churn.tree.verify()
            before = churn.tree.cost
            del churn.costs[name]
            change = churn.tree.remove_link(*name)
            churn.follow(change)
            assert set(preview.cut_off) == set(change.cut_off)
            if not hysteresis:
                extra = sum(link.cost for link in preview.added)
                extra -= sum(link.cost for link in preview.removed)
                assert before + extra == pytest.approx(churn.tree.cost)


@every_root_mode
@pytest.mark.parametrize("costs", ["ones", "tied", "spread"])
def test_asking_what_an_update_would_do_changes_nothing(roots, costs):
    for seed in range(4):
        churn = Churn(seed, 12, roots, costs)
        for _ in range(30):
            churn.step()
            tree, r = churn.tree, churn.random
            names = [churn.new_name() for _ in range(r.randrange(4))]
            new = {
                name: churn.new_cost()
                for name in names
                if name not in churn.costs and {*name[:2]} <= churn.nodes
            }
            links = [(src, dst, cost, key) for (src, dst, key), cost in new.items()]
            gone = r.sample(list(churn.costs), min(3, len(churn.costs)))
            preview = tree.if_updated(links, gone)
            assert not tree.update()
            assert tree.link_count == len(churn.costs)
            tree.verify()
            kept = [link for link in churn.links if (*link[:2], link[3]) not in gone]
            cost, cut_off = optimum(kept + links, roots, churn.nodes)
            after = set(tree.links) - set(preview.removed) | set(preview.added)
            assert sum(link.cost for link in after) == cost
            assert set(tree.cut_off) - set(preview.restored) | set(preview.cut_off) == cut_off


@pytest.mark.parametrize(("link", "cause"), [((0, 1, 2), "already"), ((0, 9, 1), "unknown node")])
def test_only_new_links_between_known_nodes_can_be_asked_about(link, cause):
    with pytest.raises(ValueError, match=cause):
        DynamicTree([(0, 1, 1)]).if_updated([link])
