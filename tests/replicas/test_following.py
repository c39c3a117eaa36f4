"""A network that follows a leader's rows must be able to go on exactly as the leader would."""

import json
import random

import pytest

from stream_dmst._network import Network, TreeOptions
from stream_dmst._network.saved import Delta, Saved
from stream_dmst._protocol import Limits, decode
from stream_dmst._protocol.control import parse_any
from tests.network.driving import START, down, drain, replace, set_roots, undrain, up

NODES = "rsabcde"
KEY_WIDTHS = {"links": 3, "tree": 3, "marks": 2, "steering": 2}


def random_event(choose, now):
    link, node = "".join(choose.sample(NODES, 2)), choose.choice(NODES)
    extra = choose.choice([{}, {"ts": now - choose.randrange(3)}])
    extra |= choose.choice([{}, {"producer": node, "n": choose.randrange(9)}])
    listed = ["".join(choose.sample(NODES, 2)) for _ in range(4)]
    events = [
        (12, up(link, choose.randrange(1, 4), **choose.choice([{}, {"ttl": 6}]))),
        (6, down(link)),
        (1, {"op": "node_down", "node": node}),
        (2, replace(*listed)),
        (1, choose.choice([drain, undrain])(choose.choice([node, link]))),
        (0.3, set_roots(choose.choice("rs"), choose.choice(["", "a"]))),
    ]
    (event,) = choose.choices([event for _, event in events], [weight for weight, _ in events])
    (item,) = decode(json.dumps(event | extra).encode(), Limits(), parse_any)
    is_map = event["op"] == "replace" and choose.random() < 0.8
    return item._replace(source=choose.choice("xy")) if is_map else item


def store_in(tables, dirty):
    for name, (written, deleted) in dirty.items():
        table = tables.setdefault(name, {})
        table |= {row[: KEY_WIDTHS.get(name, 1)]: row for row in written}
        for key in deleted:
            table.pop(key, None)


def facts(network, tables):
    """What is in memory, with the row of each key that is stored or was."""
    rows = {
        name: {key: row_of(key if len(key) > 1 else key[0]) for key in tables.get(name, ())}
        for name, _, row_of in network._journals
        if name not in ("tree", "settings")
    }
    counts = network.link_count, network.held_count, network.lifetime_count, network.cost
    return rows, counts, set(network.nodes), set(network.usable_links()), network.acting_roots


@pytest.mark.parametrize("seed", range(40))
def test_a_follower_has_its_leaders_rows_and_takes_over_with_its_tree(seed):
    choose, now, tables = random.Random(seed), START, {}
    options = TreeOptions(roots=("r",), hold_down=choose.choice([0, 1]), forget_after=8)
    leader, follower = (Network(options, Limits(), Saved(), now) for _ in range(2))
    for step in range(60):
        for _ in range(choose.randrange(1, 8)):
            now += choose.choice([0, 0, 1, 1, 5, 40 * (choose.random() < 0.1)])
            leader.advance(now)
            leader.apply(random_event(choose, now), now)
        dirty = leader.take_dirty()
        named = {name: dict(rows) for name, rows in tables.items()}
        store_in(tables, dirty)
        store_in(named, {name: Delta(delta.written, []) for name, delta in dirty.items()})
        follower.follow(dirty, now)
        assert facts(follower, named) == facts(leader, named)
        assert not follower.take_dirty()
        if step % 10 == 9:
            follower.adopt_tree(Saved(**{n: rows.values() for n, rows in tables.items()}), now)
            assert set(follower.tree_links()) == set(leader.tree_links())
            leader, follower = follower, leader
