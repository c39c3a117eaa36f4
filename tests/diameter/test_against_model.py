"""Random events, jobs and restarts, against answers worked out from the definitions."""

import random

import pytest

from stream_dmst._network.failover import failover_of
from tests.core.diameter.reference import (
    COSTS,
    diameter_of,
    parts_of,
    random_graph,
    same,
    swaps_for,
)
from tests.diameter.driving import LONGEST, QUIET, DiameterDriver, down, up, within

SEEDS = range(3)


def link_up(link):
    return up((str(link.src), str(link.dst)), link.cost, key=str(link.key))


def link_down(link):
    return down((str(link.src), str(link.dst)), key=str(link.key))


def loaded(rng, costs, node_count):
    driver = DiameterDriver()
    links, _ = random_graph(rng, node_count, rng.randint(0, 2 * node_count), COSTS[costs])
    driver.send({"op": "replace", "links": list(map(link_up, links))})
    return driver


def random_event(rng, nodes, cost):
    def some_up():
        both = rng.random() < 0.8
        return up(rng.choices(nodes, k=2), cost(rng), key=rng.choice(["", "", "x"]), both=both)

    kind = rng.random()
    if kind < 0.55:
        return some_up()
    if kind < 0.9:
        return down(rng.choices(nodes, k=2), both=rng.random() < 0.5)
    if kind < 0.97:
        return {"op": "node_down", "node": rng.choice(nodes)}
    return {"op": "replace", "links": [some_up() for _ in range(rng.randint(0, 3 * len(nodes)))]}


@pytest.mark.parametrize("costs", COSTS)
def test_the_trees_always_span_and_are_optimal_after_the_quiet_time(costs, tmp_path):
    rng = random.Random(costs)
    for seed in SEEDS:
        driver = DiameterDriver(tmp_path / "state" if seed == 0 else None)
        nodes = [f"n{number}" for number in range(rng.choice((5, 9, 24)))]
        for _ in range(300):
            step, before = rng.random(), driver.links
            if step < 0.65:
                driver.send(random_event(rng, nodes, COSTS[costs]))
            elif step < 0.75 and before:
                driver.send(link_down(rng.choice(sorted(before))))
            elif step < 0.88:
                driver.wait(rng.choice((1, QUIET, LONGEST)))
                driver.start_job()
            elif step < 0.95 and driver.job:
                driver.finish_job()
            elif step > 0.99 and driver.store:
                driver.restart()
            elif step > 0.97:
                was_settled = driver.is_optimal() and not driver.job
                driver.idle(QUIET)
                assert driver.is_optimal()
                assert driver.links == before or not was_settled
            driver.check()
        driver.close()


@pytest.mark.parametrize("costs", COSTS)
def test_every_failure_gets_its_best_swap_and_all_are_undone(costs):
    rng = random.Random(costs)
    for _ in range(12):
        driver = loaded(rng, costs, rng.randint(4, 20))
        history = []
        while driver.links and len(history) < 6:
            driver.idle(rng.choice((0, 1)))  # without and with the swaps precomputed
            tree, links = driver.links, driver.two_way
            failed = rng.choice(sorted(tree))
            (part,) = (part for part in parts_of(links) if failed.src in part)
            possible = swaps_for(failed, within(part, links), within(part, tree))
            driver.send(link_down(failed))
            driver.check()
            assert (tree - driver.links, len(driver.links - tree)) == ({failed}, bool(possible))
            if possible:
                assert same(diameter_of(within(part, driver.links)), min(possible.values()))
            history.append((failed, tree))
        first_tree, last_first = history[0][1], rng.random() < 0.5
        for failed, tree in history[::-1] if last_first else rng.sample(history, len(history)):
            driver.send(link_up(failed))
            driver.check()
            assert driver.links == tree or not last_first
        assert driver.links == first_tree


@pytest.mark.parametrize("costs", ["unit", "ties and zeros", "spread"])
def test_the_failover_report_names_the_same_swap_that_is_made(costs):
    rng = random.Random(costs)
    for _ in range(10):
        driver = loaded(rng, costs, rng.randint(4, 20))
        network = driver.network
        for _ in range(min(len(driver.links), 6)):
            driver.idle(rng.choice((0, 1)))
            failed = rng.choice(sorted(driver.links))
            links = rng.sample(network.usable_links(), network.link_count)
            name = failed.dst, failed.src, failed.key
            foreseen = failover_of(network.options, links, network.tree_links(), name)
            driver.send(link_down(failed))
            for field in ("added", "removed", "cost", "diameter"):
                assert driver.changes[-1][field] == foreseen[field]


@pytest.mark.parametrize("costs", COSTS)
def test_a_network_that_grows_leaf_by_leaf_knows_its_diameter(costs):
    rng = random.Random(costs)
    driver = loaded(rng, costs, 10)
    for leaf in range(10, 70):
        driver.idle(1)
        if rng.random() < 0.2:
            driver.send(link_down(rng.choice(sorted(driver.links))))
        ends = rng.sample([str(leaf), str(rng.randrange(leaf))], 2)
        driver.send(up(ends, COSTS[costs](rng)))
        driver.check()
