"""Timers go by steady time; stamps, messages and the state go by Unix time."""

import pytest

from tests.network.driving import START, Driver, down, replace, up
from tests.network.test_time import seconds_until

each_step = pytest.mark.parametrize("step", [60, 10**9, -3600])


@pytest.fixture
def driver(tmp_path):
    driver = Driver(tmp_path, hold_down=8, forget_after=20)
    driver.send(up("ra", ttl=5), up("rb"), down("rb"), up("rb"), up("rc"), down("rc"))
    driver.wait(2)
    yield driver
    driver.close()


def check_timers(driver):
    assert seconds_until(driver, "") == 3
    assert seconds_until(driver, "rb") == 3
    driver.wait(11)
    assert driver.cut_off == "ac"
    driver.wait(1)
    assert driver.cut_off == "a"


@each_step
@pytest.mark.parametrize("restarts", [False, True])
def test_a_step_moves_no_timer(driver, step, restarts):
    driver.network.clock_stepped(step, driver.now)
    driver.wait(0)
    if restarts:
        driver.now += step
        driver.restart()
    check_timers(driver)


def test_timers_go_on_after_a_start_with_the_clock_far_behind(driver):
    driver.send(up("ra", ttl=3))
    driver.now = 10
    driver.restart()
    driver.wait(0)
    driver.restart()
    driver.network.clock_stepped(START, driver.now)
    driver.wait(0)
    driver.now += START
    driver.restart()
    check_timers(driver)


@each_step
def test_stamps_are_judged_and_changes_dated_by_the_clock_as_it_is(driver, step):
    driver.network.clock_stepped(step, driver.now)
    unix = driver.now + step
    assert driver.send(up("rd", ts=unix + 61)).ahead
    assert not driver.send(replace(ts=unix + 59)).ahead
    assert driver.changes[-1]["ts"] == unix
    assert driver.send(up("re", ts=unix)).stale


def test_an_extension_is_stored_and_lengthens_only_lifetimes(driver):
    driver.network.extend_lifetimes(10, driver.now)
    driver.wait(0)
    driver.restart()
    assert seconds_until(driver, "ra rb") == 6
    assert seconds_until(driver, "rb") == 7
