import json

import pytest

from stream_dmst._cli import main
from stream_dmst._network.diameter import objective
from tests.diameter.driving import LONGEST, QUIET, WHEEL, DiameterDriver, down, replace, up

STAR = "ah bh ch dh"


@pytest.fixture
def wheel(tmp_path):
    driver = DiameterDriver(tmp_path)
    driver.send(replace(**WHEEL))
    driver.idle(5)
    yield driver
    driver.close()


def test_the_first_links_give_the_best_tree_at_once(wheel):
    (change,) = wheel.changes
    assert (wheel.tree, change["diameter"], change["cost"]) == (STAR, 6, 11)
    assert type(change["diameter"]) is int
    assert wheel.snapshot()["roots"] == []


def test_a_small_network_is_optimal_while_it_loads_link_by_link():
    driver = DiameterDriver()
    for link, cost in reversed(WHEEL.items()):
        driver.send(up(link, cost))
        assert driver.is_optimal()
    assert driver.tree == STAR


def test_a_large_network_is_optimised_at_the_first_pause(monkeypatch):
    monkeypatch.setattr(objective, "SMALL", 2)
    driver = DiameterDriver()
    driver.send(*(up(link, cost) for link, cost in reversed(WHEEL.items())))
    assert not driver.is_optimal()
    driver.idle(1)
    assert driver.tree == STAR


def test_a_first_search_that_takes_too_long_goes_on_as_a_job(monkeypatch):
    monkeypatch.setattr(objective, "INLINE_EFFORT", 0)
    driver = DiameterDriver()
    driver.send(replace(ab=4, ac=3, ae=3, bd=3, bf=3, ad=6, bc=6))
    driver.check()
    assert not driver.is_optimal()
    driver.idle(0)
    assert driver.is_optimal()


def test_a_link_counts_while_up_both_ways_at_its_larger_cost():
    driver = DiameterDriver()
    driver.send(up("ba", 2, both=False), up("ab", 9, both=False, key="other"), up("aa"))
    assert not driver.changes
    driver.send(up("ab", 1, both=False))
    assert driver.links == {("a", "b", 2, "")}
    driver.send(up("ab", 0, both=False))
    assert len(driver.changes) == 1
    driver.send(up("ab", 2.5, both=False))
    assert (driver.moves, driver.diameter) == ("~ab", 2.5)
    driver.send(down("ba", both=False))
    assert (driver.moves, driver.diameter) == ("-ab", 0)


def test_each_part_has_a_tree_and_the_widest_gives_the_diameter(wheel):
    wheel.send(up("xy", 7))
    assert (wheel.moves, wheel.diameter) == ("+xy", 7)
    wheel.send(down("xy"))
    assert (wheel.tree, wheel.diameter) == (STAR, 6)


def test_a_failure_is_one_swap_and_a_return_undoes_it(wheel):
    wheel.send(down("ah"))
    assert (wheel.moves, wheel.diameter) == ("-ah +ab", 12)
    wheel.idle(QUIET - 1)
    wheel.send(up("ah", 2))
    assert (wheel.moves, wheel.diameter) == ("-ab +ah", 6)
    wheel.idle(LONGEST)
    assert len(wheel.changes) == 3


def test_a_precomputed_swap_is_what_goes_out(wheel, monkeypatch):
    """Shown with a table that has been tampered with."""

    def tampered(edges):
        plan = plan_swaps(edges)
        for edge in range(len(plan.swaps.diameter)):
            plan.swaps.diameter[edge] += 1000
        return plan

    plan_swaps = objective.plan_swaps
    monkeypatch.setattr(objective, "plan_swaps", tampered)
    wheel.send(up("ac", 8))
    wheel.idle(1)
    wheel.send(down("ah"))
    assert wheel.diameter == 1012


def test_the_tree_is_optimised_after_the_quiet_time(wheel):
    wheel.send(down("ah"))
    wheel.idle(QUIET - 0.5)
    assert wheel.diameter == 12
    wheel.idle(0.5)
    assert (wheel.changes[-1]["cause"], wheel.diameter) == ({"op": "optimise"}, 10)
    wheel.send(up("ah", 2))
    assert wheel.diameter == 10
    wheel.idle(QUIET)
    assert wheel.diameter == 6
    assert wheel.network.objective.next_deadline() is None


def test_reports_that_change_nothing_do_not_break_the_quiet(wheel):
    wheel.send(down("ah"))
    wheel.idle(QUIET - 1)
    wheel.send(down("ah"), up("bc", 4), up("xy", both=False))
    wheel.idle(1)
    assert wheel.diameter == 10


def keep_busy(driver, seconds):
    for _ in range(seconds):
        driver.send(up("ac", 8 + driver.now % 2))
        driver.start_job()
        driver.send(up("ac", 20))
        if driver.job:
            driver.finish_job()
        driver.wait(1)


def test_a_network_that_is_never_quiet_is_optimised_at_the_longer_time(wheel):
    wheel.send(down("ah"))
    keep_busy(wheel, LONGEST)
    assert wheel.diameter == 12
    keep_busy(wheel, 1)
    assert wheel.diameter == 10


def test_a_job_overtaken_by_an_event_is_dropped_but_not_its_deadline(wheel):
    wheel.send(down("ah"))
    wheel.wait(QUIET)
    assert wheel.start_job()
    assert wheel.network.objective.next_deadline() is None
    wheel.send(up("ac", 20))
    wheel.finish_job()
    assert wheel.diameter == 12
    keep_busy(wheel, LONGEST - QUIET + 1)
    assert wheel.diameter == 10


@pytest.mark.parametrize("seconds", [QUIET, LONGEST])
def test_a_link_that_returns_during_the_job_brings_the_old_tree_back_permanently(wheel, seconds):
    wheel.send(down("ah"))
    wheel.wait(seconds)
    assert wheel.start_job()
    wheel.send(up("ah", 2))
    wheel.finish_job()
    wheel.idle(LONGEST)
    assert (wheel.tree, len(wheel.changes)) == (STAR, 3)


def test_a_link_that_the_job_removed_does_not_return_to_the_tree(wheel):
    wheel.send(down("ah"))
    wheel.wait(LONGEST)
    assert wheel.start_job()
    wheel.send(down("ch"))
    wheel.finish_job()
    wheel.send(up("ch", 3))
    assert (wheel.tree, wheel.diameter) == ("ab bc bd bh", 10)


def test_a_replacement_that_fails_is_replaced_too(wheel):
    for event, moves in [
        (down("ah"), "-ah +ab"),
        (down("ab"), "-ab +ac"),
        (up("ab", 6), "-ac +ab"),
        (down("ab"), "-ab +ac"),
        (up("ah", 2), "-ac +ah"),
    ]:
        wheel.send(event)
        assert wheel.moves == moves
    wheel.send(up("ab", 6))
    assert wheel.tree == STAR


def test_a_node_that_fails_and_returns_brings_the_old_tree_back(wheel):
    wheel.send({"op": "node_down", "node": "h"})
    wheel.check()
    wheel.send(*(up(link, WHEEL[link]) for link in STAR.split()))
    assert wheel.tree == STAR


def test_a_restart_moves_no_link_and_optimises_later(wheel):
    wheel.send(down("ah"))
    wheel.restart()
    wheel.idle(QUIET - 1)
    assert wheel.diameter == 12
    wheel.idle(1)
    assert wheel.diameter == 10


def test_optimising_leaves_links_that_do_no_harm():
    driver = DiameterDriver()
    driver.send(replace(ah=10, bh=10, hx=1, xy=1))
    driver.idle(5)
    driver.send(up("hy", 1), up("ah", 30), up("ax", 9))
    driver.idle(QUIET)
    assert (driver.moves, driver.diameter) == ("-ah +ax", 20)


def test_one_new_link_serves_all_that_hangs_below_it():
    driver = DiameterDriver()
    driver.send(replace(ah=10, bh=10, hx=1, xy=3, xz=5))
    driver.idle(5)
    driver.send(up("hx", 30), up("hx", 1, key="2"), up("hy", 1))
    driver.idle(QUIET)
    assert (driver.moves, driver.diameter) == ("-hx +hx2", 20)


def test_replay_swaps_undoes_and_optimises(tmp_path, capsys):
    events = [replace(**WHEEL), down("ah"), up("ah", 2), down("ah")]
    file = tmp_path / "events.jsonl"
    file.write_text("".join(json.dumps(e | {"ts": 10 * n}) + "\n" for n, e in enumerate(events, 1)))
    flags = "--objective", "diameter", "--optimise-after", "15", "--until", "100"
    assert main(["replay", str(file), *flags]) == 0
    changes = map(json.loads, capsys.readouterr().out.splitlines())
    assert [(c["ts"], c["cause"]["op"], c["diameter"]) for c in changes] == [
        (10, "replace", 6),
        (20, "down", 12),
        (30, "up", 6),
        (40, "down", 12),
        (55, "optimise", 10),
    ]
