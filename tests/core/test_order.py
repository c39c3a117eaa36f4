import itertools
import random

import pytest

from dmst_core import DynamicTree, Link, safe_order
from dmst_core._order import root_first
from tests.core.oracles import is_forest
from tests.network.order import check_order


def test_every_pair_of_forests_on_four_nodes():
    choices = [[None, *(Link(src, dst, 1) for src in range(4) if src != dst)] for dst in range(4)]
    forests = [set(links) - {None} for links in itertools.product(*choices)]
    forests = [forest for forest in forests if is_forest(forest)]
    assert len(forests) == 125
    for old, new in itertools.product(forests, repeat=2):
        added, rounds = root_first(list(new - old), {link.dst: link for link in new}.get)
        assert set(added) == new - old
        check_order(old, old - new, added, rounds, "out")


@pytest.mark.parametrize("roots", [[0], [0, 1], None])
def test_the_rounds_of_a_changing_tree(roots):
    rng, tree, most_rounds = random.Random(1), DynamicTree(roots=roots), 0
    for _ in range(500):
        before = tree.links
        ends = [
            (node := rng.randrange(30), (node + rng.choice([1, 2, -1, -2])) % 30) for _ in "123456"
        ]
        change = tree.update([(*pair, rng.randrange(20)) for pair in ends[:4]], ends[4:])
        rounds = safe_order(change, tree)
        added = [link for links in rounds for link in links]
        numbers = [number for number, links in enumerate(rounds) for _ in links]
        assert sorted(added) == sorted(change.added)
        check_order(before, change.removed, added, numbers, "out")
        most_rounds = max(most_rounds, len(rounds))
    assert most_rounds > 4


def test_the_depth_above_a_change_is_not_climbed():
    tree = DynamicTree([(node, node + 1, 1) for node in range(1000)], [0])
    change, asked = tree.update([(999, "a", 1), (1000, "b", 1)]), []
    root_first(change.added, lambda node: asked.append(node) or tree.link_into(node))
    assert len(asked) <= 2


def test_a_change_that_the_tree_has_left_behind_is_refused():
    tree = DynamicTree(roots=["r"])
    change = tree.set_link("r", "a", 1)
    tree.remove_link("r", "a")
    with pytest.raises(ValueError, match="must be its latest"):
        safe_order(change, tree)
