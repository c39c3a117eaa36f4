import itertools
import random

import pytest

from stream_dmst._network import coalesce
from stream_dmst._protocol import parse_event
from tests.core.oracles import optimum
from tests.network.driving import Driver, Subscriber
from tests.network.model import Model

NODES = "rsabcd"
SETUPS = list(itertools.product([("r",), ("r", "s"), ()], ["out", "in"], [0, 2]))


def random_link(rng, **ends):
    link = {"src": rng.choice(NODES), "dst": rng.choice(NODES), **ends}
    for name, chance, value in (
        ("cost", 0.7, rng.choice([0, 1, 1, 1, 2, 2.5, 7])),
        ("key", 0.2, "k"),
        ("both", 0.3, True),
        ("ttl", 0.2, rng.randint(1, 9)),
    ):
        if rng.random() < chance:
            link[name] = value
    return link


def random_event(rng, now):
    """An event and the live source that it came from, if any."""
    [op] = rng.choices(["up", "down", "node_down", "replace"], [10, 5, 1, 3])
    event, source = {"op": op}, None
    if op == "node_down":
        event["node"] = rng.choice(NODES)
    elif op == "replace":
        scope = rng.choice(["src", "dst", "all", "one source", "another source"])
        ends = {scope: rng.choice(NODES)} if scope in ("src", "dst") else {}
        event |= ends | {"links": [random_link(rng, **ends) for _ in range(rng.randint(0, 6))]}
        source = scope if "source" in scope else None
    else:
        event |= random_link(rng)
    if rng.random() < 0.6:
        event["ts"] = now * 1000 if rng.random() < 0.05 else now - rng.randint(0, 5)
    return event, source


def outward(links, direction):
    return links if direction == "out" else [(dst, src, *rest) for src, dst, *rest in links]


def spans(tree, nodes, roots):
    """Whether these links are a forest over all of `nodes`, from `roots` if there are any."""
    parents = {dst: src for src, dst, *_ in tree}
    tops = set(nodes) - parents.keys()
    reached = set(tops)
    for _ in tree:
        reached |= {dst for dst, src in parents.items() if src in reached}
    whole = len(parents) == len(tree) and reached == set(nodes) >= parents.keys()
    return whole and (not roots or tops == set(roots))


def check(driver, model, earlier_tree):
    options, network, held = driver.options, driver.network, driver.subscriber
    usable, known = model.usable(), set(model.last_linked)
    assert sorted(network.usable_links()) == usable
    assert (set(network.nodes), network.link_count) == (known, len(usable))
    fresh = Subscriber(driver.snapshot())
    assert (fresh.seq, fresh.links, fresh.cut_off) == (held.seq, held.links, held.cut_off)

    best, cut_off = optimum(outward(usable, options.direction), options.roots, known)
    assert held.cut_off == cut_off
    costs = {(src, dst, key): cost for src, dst, cost, key in usable}
    assert held.links.items() <= costs.items()
    reached = (known | set(options.roots)) - cut_off
    assert spans(outward(held.links, options.direction), reached, options.roots)
    assert best <= sum(held.links.values()) <= best / (1 - options.hysteresis)

    still_serves = (
        earlier_tree is not None
        and earlier_tree <= costs.keys()
        and len(earlier_tree) == len(held.links)
        and spans(outward(earlier_tree, options.direction), reached, options.roots)
    )
    if still_serves and sum(costs[link] for link in earlier_tree) == best:
        assert held.links.keys() == earlier_tree


@pytest.mark.parametrize(("roots", "direction", "hold_down"), SETUPS)
@pytest.mark.parametrize("hysteresis", [0, 0.25])
def test_the_network_matches_a_plain_model(roots, direction, hold_down, hysteresis, tmp_path):
    rng = random.Random(f"{roots}{direction}{hold_down}{hysteresis}")
    driver = Driver(
        tmp_path,
        roots=roots,
        direction=direction,
        hysteresis=hysteresis,
        hold_down=hold_down,
        hold_down_max=4 * hold_down,
        forget_after=rng.choice([6, 15]),
    )
    model = Model(driver.options, driver.now)
    for _ in range(400):
        earlier_tree, chance = set(driver.subscriber.links), rng.random()
        if chance < 0.05:
            driver.restart()
        elif chance < 0.3:
            earlier_tree = None  # it may have passed through other trees
            seconds = rng.choice([1, 1, 2, 3, 12])
            driver.wait(seconds)
            for _ in range(seconds):
                model.tick()
        else:
            event, source = random_event(rng, driver.now)
            assert driver.send(event, source=source).refusal is None
            model.apply(event, source)
        check(driver, model, earlier_tree)
    driver.close()
    assert len(driver.changes) > 50


@pytest.mark.parametrize("roots", [("r",), ()])
def test_one_coalesced_change_does_what_its_batch_did(roots):
    rng = random.Random(len(roots))
    driver = Driver(roots=roots, forget_after=3)
    for _ in range(400):
        updates = driver.network.advance(driver.now)
        for _ in range(rng.randint(1, 8)):
            event = parse_event(random_event(rng, driver.now)[0])
            updates.append(driver.network.apply(event, driver.now).update)
        driver.publish(coalesce(list(filter(None, updates)), event))
        fresh = Subscriber(driver.snapshot())
        assert (fresh.links, fresh.cut_off) == (driver.subscriber.links, driver.subscriber.cut_off)
        driver.now += rng.randint(0, 3)


@pytest.mark.parametrize("stamped", [False, True])
def test_redelivering_the_latest_events_leaves_the_same_links(stamped):
    rng = random.Random(stamped)
    driver = Driver()
    for _ in range(200):
        events = [random_event(rng, driver.now)[0] for _ in range(rng.randint(1, 10))]
        for event in events:
            event["ts"] = driver.now - rng.randint(0, 3) if stamped else None
        driver.send(*events)
        before = sorted(driver.network.usable_links())
        driver.send(*events[rng.randrange(len(events)) :])
        assert sorted(driver.network.usable_links()) == before
        driver.wait(1)
