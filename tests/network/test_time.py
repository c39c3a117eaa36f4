"""Hold-down, `ttl`, `ts` and forgetting. Each test also runs with a restart after every step."""

import pytest

from tests.network.driving import START, down, replace, up

DAY = 86_400


def seconds_until(driver, tree):
    start = driver.now
    while driver.tree != tree:
        assert driver.now < start + 100
        driver.wait(1)
    return driver.now - start


def test_an_older_snapshot_does_not_overwrite_a_newer_up(drive):
    driver = drive()
    driver.send(replace("ra", "rb", ts=START - 20))
    driver.send(up("rc", ts=START - 5), up("ra", 9, ts=START - 5))
    outcome = driver.send({"op": "replace", "links": [up("ra", 1)], "ts": START - 10})
    assert outcome.stale
    assert driver.subscriber.links == {("r", "a", ""): 9, ("r", "c", ""): 1}


@pytest.mark.parametrize("seen_before", [True, False])
@pytest.mark.parametrize(
    "death",
    [down("ra"), {"op": "node_down", "node": "a"}, replace(), replace(src="r"), replace(dst="a")],
)
def test_a_late_up_does_not_bring_a_dead_link_back(drive, death, seen_before):
    driver = drive()
    if seen_before:
        driver.send(up("ra", ts=START - 30))
    driver.send(death | {"ts": START - 10})
    assert driver.send(up("ra", ts=START - 20)).stale
    assert driver.tree == ""
    assert not driver.send(up("ra", ts=START - 10)).stale
    assert driver.tree == "ra"


def test_a_second_copy_of_an_expired_up_brings_no_link_back(drive):
    driver = drive()
    event = up("ra", ts=START, ttl=5)
    driver.send(event)
    driver.wait(6)
    assert driver.send(event).stale
    assert driver.tree == ""


@pytest.mark.parametrize("stray", [up("ra"), replace("ra"), replace("ra", src="r")])
def test_a_stamp_in_milliseconds_freezes_nothing(drive, stray):
    driver = drive()
    assert driver.send(stray | {"ts": START * 1000}).ahead
    assert driver.tree == "ra"
    driver.send(down("ra", ts=START - 1))
    assert driver.tree == ""


@pytest.mark.parametrize("early", [up("ra"), replace("ra")])
def test_a_clock_that_ran_fast_freezes_nothing_once_it_is_corrected(drive, early):
    driver = drive()
    driver.now = START + DAY
    driver.send(early | {"ts": driver.now})
    driver.now = START
    driver.send(replace(ts=START))
    assert driver.tree == ""
    assert driver.send(up("ra", ts=START - 1)).stale


def test_parallel_links_stay_apart(drive):
    driver = drive(hold_down=5)
    driver.send(up("ra", 1, key="fibre", ts=START), up("ra", 8, key="radio", ts=START - 9))
    driver.send(down("ra"))
    assert driver.tree == "rafibre"
    driver.send(down("ra", key="fibre"))
    assert driver.subscriber.links == {("r", "a", "radio"): 8}


def test_a_link_goes_down_unless_its_ttl_is_renewed(drive):
    driver = drive()
    driver.send(up("ra", ttl=5, both=True))
    driver.wait(4)
    driver.send(up("ra", ttl=5, both=True))
    assert seconds_until(driver, "") == 5
    assert driver.changes[-1]["cause"] == {
        "op": "expire", "src": "a", "dst": "r", "key": "", "both": True
    }  # fmt: skip


def test_the_latest_up_sets_the_ttl_or_ends_it(drive):
    driver = drive()
    driver.send(up("ra", ttl=2), up("rb", ttl=50), up("ra"), up("rb", ttl=3))
    assert seconds_until(driver, "ra") == 3
    assert driver.network.next_deadline() == START + 3 + DAY


def test_a_held_link_returns_by_itself_and_not_before_its_hold_ends(drive):
    driver = drive(hold_down=10)
    driver.send(up("ra"))
    assert driver.tree == "ra"
    driver.send(down("ra"))
    assert driver.tree == ""
    driver.wait(30)
    driver.send(up("ra"))
    driver.wait(6)
    driver.send(up("ra", 4), replace("ra"))
    assert (driver.network.held_count, seconds_until(driver, "ra")) == (1, 4)
    assert (driver.changes[-1]["cause"]["op"], driver.changes[-1]["cost"]) == ("release", 4)


def test_the_hold_doubles_to_a_cap_and_resets_once_the_link_is_stable(drive):
    driver = drive(hold_down=2, hold_down_max=10)
    driver.send(up("ra"))
    holds = []
    for calm in (0, 0, 0, 0, 9, 10):
        driver.wait(calm)
        driver.send(down("ra"), down("ra"), up("ra"))
        holds.append(seconds_until(driver, "ra"))
    assert holds == [2, 4, 8, 10, 10, 2]


def test_a_link_does_not_stay_down_after_it_stops_flapping(drive):
    driver = drive(hold_down=1, hold_down_max=8)
    driver.send(up("ra"), *[down("ra"), up("ra")] * 2000)
    assert seconds_until(driver, "ra") == 8


@pytest.mark.parametrize("ending", [down("ra"), up("ra", ttl=3)])
def test_a_link_that_dies_during_its_hold_is_not_released(drive, ending):
    driver = drive(hold_down=5)
    driver.send(up("ra"), down("ra"), up("ra"), ending)
    driver.wait(100)
    assert len(driver.changes) == 2


def test_a_node_is_known_until_it_has_long_had_no_link(drive):
    driver = drive(forget_after=20)
    driver.send(up("ra"), up("xy"), down("ra"))
    driver.wait(19)
    assert driver.cut_off == "axy"
    driver.wait(1)
    assert (driver.cut_off, driver.changes[-1]["cause"]["op"]) == ("xy", "forget")
    driver.send(up("rx"))
    assert driver.tree == "rx xy"


def test_a_link_keeps_its_cost_for_as_long_as_its_nodes_are_known(drive):
    driver = drive()
    driver.send(up("ra", 7), up("ar"), up("rb", 7), down("ra"), down("rb"))
    driver.wait(30 * DAY)
    driver.send(up("ra"), up("rb"))
    assert driver.subscriber.links == {("r", "a", ""): 7, ("r", "b", ""): 1}


def test_timers_can_be_run_a_few_at_a_time(drive):
    driver = drive()
    driver.send(up("ra", ttl=1), up("rb", ttl=2), up("rc", ttl=3))
    updates = driver.network.advance(START + 9, at_most=2)
    assert [update.cause["dst"] for update in updates] == ["a", "b"]
    assert driver.network.next_deadline() == START + 3
