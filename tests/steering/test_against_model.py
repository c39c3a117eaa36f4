"""Steering mixed with link events, timers and restarts. The subscriber checks every order."""

import itertools
import random

import pytest

from stream_dmst._network import coalesce
from stream_dmst._network.steering import Steered
from stream_dmst._protocol.control import parse_any
from tests.core.oracles import optimum, reachable
from tests.diameter.driving import DiameterDriver
from tests.network.driving import Driver, Subscriber, down, drain, set_roots, undrain, up
from tests.network.model import Model
from tests.network.order import ancestors
from tests.network.test_against_model import NODES, outward, random_event, random_link, spans
from tests.steering.model import SteeringModel

FLAGS = {
    "forest": {"roots": ()},
    "leaf": {"leaves": frozenset("d"), "hysteresis": 0.25},
    "backups": {"backup_roots": ("s", "a"), "hold_down": 2},
    "stretch": {"max_stretch": 1.5, "roots": ("r", "s")},
    "shortest": {"max_stretch": 1, "backup_roots": ("s",), "leaves": frozenset("d")},
    "all": {"max_stretch": 2, "backup_roots": ("s", "a"), "hysteresis": 0.25, "hold_down": 2},
}


def random_order(rng, now, steering):
    [op] = rng.choices(["drain", "undrain", "set_roots"], [3, 5, 1])
    if op == "set_roots":
        names = rng.sample(NODES, 5)
        event = set_roots(names[: rng.choice([0, 1, 1, 1, 2])], names[1 : rng.randint(1, 4)])
    elif rng.random() < 0.4:
        event = {
            "op": op,
            "node": rng.choice(sorted((op == "undrain" and steering.nodes) or NODES)),
        }
    elif op == "undrain" and steering.links:
        src, dst, key = rng.choice(sorted(steering.links))
        event = undrain((src, dst), key=key, both=rng.random() < 0.5)
    else:
        event = {"op": op, **random_link(rng)}
    return event | ({"ts": now - rng.randint(0, 3)} if rng.random() < 0.5 else {})


def random_report(rng, now):
    event, source = random_event(rng, now)
    if event["op"] == "replace" and not event.keys() & {"src", "dst"}:
        event["leaves"] = rng.sample(NODES, rng.randint(0, 2))
        event.pop("ts", None)
    return event, source


def check(driver, model, steering, earlier_tree):
    options, network, held = driver.options, driver.network, driver.subscriber
    snapshot = driver.snapshot()
    fresh = Subscriber(snapshot)
    assert (fresh.seq, fresh.links, fresh.cut_off) == (held.seq, held.links, held.cut_off)
    assert snapshot["drained"] == sorted(steering.nodes | steering.leaves)
    assert [tuple(link.values()) for link in snapshot["drained_links"]] == sorted(steering.links)

    links, acting = steering.problem(model.usable())
    known = set(model.last_linked)
    best, cut_off = optimum(links, acting, known)
    assert list(network.acting_roots) == acting
    assert not acting or held.roots == snapshot["roots"] == acting
    assert held.cut_off == cut_off
    costs = {(src, dst, key): cost for src, dst, cost, key in links}
    tree = dict(zip(outward(held.links, options.direction), held.links.values(), strict=True))
    assert tree.items() <= costs.items()
    reached = (known | set(acting)) - cut_off
    assert spans(tree, reached, acting)
    assert best <= sum(tree.values()) <= best / (1 - options.hysteresis)
    parents = {dst: src for src, dst, _ in tree}
    depth = max((len(ancestors(parents, node)) - 1 for node in parents), default=0)
    assert network.objective.depth == depth

    if earlier_tree is not None and len(earlier_tree) == len(tree):
        earlier = set(outward(earlier_tree, options.direction))
        still_serves = earlier <= costs.keys() and spans(earlier, reached, acting)
        if still_serves and sum(map(costs.get, earlier)) == best:
            assert tree.keys() == earlier
    assert list(Steered(network.steered_options, network.usable_links()).options.roots) == acting


@pytest.mark.parametrize(("flags", "direction"), list(itertools.product(FLAGS, ["out", "in"])))
def test_the_steered_network_matches_a_plain_model(flags, direction, tmp_path):
    rng = random.Random(f"{flags}{direction}")
    driver = Driver(tmp_path, direction=direction, forget_after=8, **FLAGS[flags])
    model, steering = Model(driver.options, driver.now), SteeringModel(driver.options)
    for _ in range(400):
        earlier_tree, chance = set(driver.subscriber.links), rng.random()
        if chance < 0.04:
            driver.restart()
        elif chance < 0.18:
            earlier_tree = None  # it may have passed through other trees
            seconds = rng.choice([1, 1, 2, 3, 12])
            driver.wait(seconds)
            for _ in range(seconds):
                model.tick()
        elif chance < 0.42:
            event = random_order(rng, driver.now, steering)
            assert bool(driver.send(event).refusal) == steering.refuses(event), event
            if not steering.refuses(event):
                steering.obey(event)
        else:
            event, source = random_report(rng, driver.now)
            assert driver.send(event, source=source).refusal is None
            model.apply(event, source)
            steering.state_leaves(event, source)
        check(driver, model, steering, earlier_tree)
    driver.close()
    assert len(driver.changes) > 50


@pytest.mark.parametrize("direction", ["out", "in"])
def test_a_coalesced_change_is_in_order_and_names_the_roots_it_leaves(direction):
    rng = random.Random(direction)
    driver = Driver(direction=direction, backup_roots=("s",), forget_after=3)
    network = driver.network
    for _ in range(300):
        roots, updates = network.acting_roots, network.advance(driver.now)
        for _ in range(rng.randint(1, 8)):
            is_order = rng.random() < 0.3
            order = random_order(rng, driver.now, network.steering)
            event = parse_any(order if is_order else random_report(rng, driver.now)[0])
            updates.append(network.apply(event, driver.now).update)
        driver.publish(net := coalesce(list(filter(None, updates)), event))
        assert bool(net and "roots" in driver.changes[-1]) == (roots != network.acting_roots)
        fresh, held = Subscriber(driver.snapshot()), driver.subscriber
        assert (fresh.links, fresh.cut_off) == (held.links, held.cut_off)
        assert not network.acting_roots or fresh.roots == held.roots
        driver.now += rng.randint(0, 3)


@pytest.mark.parametrize("direction", ["out", "in"])
def test_backups_follow_a_sparse_grid_that_splits_and_joins(direction):
    """Here paths are long enough for detours, and both sides of a cut are large."""
    rng, size = random.Random(direction), 7
    cells = list(itertools.product(range(size), repeat=2))
    cables = [
        (f"{x}{y}", f"{x + dx}{y + dy}")
        for x, y in cells
        for dx, dy in ((0, 1), (1, 0))
        if max(x + dx, y + dy) < size
    ]
    driver = Driver(roots=("00",), backup_roots=("66", "06", "33"), direction=direction)
    steering, seen = SteeringModel(driver.options), set()
    for step in range(1500):
        cable = rng.choice(cables)[:: rng.choice([1, -1])]
        downs = 10 if step // 250 % 2 else 2
        [op] = rng.choices([up, down, drain, undrain], [12, downs, 1, 7])
        event = op(cable, both=rng.random() < 0.7)
        driver.send(event)
        if op in (drain, undrain):
            steering.obey(event)
        usable = driver.network.usable_links()
        links, acting = steering.problem(usable)
        assert driver.subscriber.roots == acting
        seen.add(tuple(acting))
        if step % 30 == 0:
            assert driver.network.cost == optimum(links, acting)[0]
            lost = rng.sample(usable, min(8, len(usable)))
            steered = Steered(driver.network.steered_options, usable)
            foreseen = steered.roots_without([(src, dst, key) for src, dst, _, key in lost])
            assert list(foreseen) == steering.problem(set(usable) - set(lost))[1]
    assert len(seen) >= 6


def test_a_least_diameter_tree_spans_the_cables_that_are_drained_neither_way(tmp_path):
    rng, driver = random.Random(1), DiameterDriver(tmp_path)
    steering = SteeringModel(driver.options)
    for _ in range(400):
        [op] = rng.choices([up, down, drain, undrain], [5, 2, 2, 5])
        driver.send(event := op(rng.sample(NODES, 2), both=rng.random() < 0.8))
        if op in (drain, undrain):
            steering.obey(event)
        driver.idle(rng.choice([0, 0, 2, 40]))
        if rng.random() < 0.05:
            driver.restart()
        allowed = {link[:2] for link in steering.problem(driver.network.usable_links())[0]}
        cables = [link for link in allowed if link[::-1] in allowed]
        tree = [ends for link in driver.links for ends in (link[:2], link[1::-1])]
        assert set(tree) <= set(cables)
        assert all(reachable(tree, [node]) == reachable(cables, [node]) for node in NODES)
    driver.close()
    assert len(driver.changes) > 50
