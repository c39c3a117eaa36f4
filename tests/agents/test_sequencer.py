"""What the simulation cannot see or seldom meets: needless closing, flushes, lag and usurpers."""

from collections import deque

import pytest

from stream_dmst._daemon.agents.sequencer import PATIENCE_SECONDS, REPEAT_SECONDS, Sequencer
from stream_dmst._protocol.agents import ABSENT_SECONDS
from tests.agents.simulation import NODES, Daemon, Loop, World

CHAIN = {"ab": "p0:p0", "bc": "p2:p0", "cd": "p1:p0", "de": "p1:p0"}
MOVED = {"ab": "p0:p0", "bc": "p2:p0", "cd": "p1:p0", "ae": "p2:p1"}


class Calm(World):
    """Nothing is lost but the messages of the switches that are `deaf`."""

    deaf, latency, on_the_way = "", 0, ()

    def aim(self, tree):
        self.sequencer.aim([(*ends, key) for ends, key in tree.items()])

    def restart(self, **options):
        self.sequencer = Sequencer(f"driver at {self.now}", None, **options)
        self.daemons = [Daemon(self.sequencer)]

    def passes(self, seconds):
        for _ in range(round(seconds * 20)):
            self.now += 0.05
            for node in NODES:
                self.agent_turn()
                self._report(node)
            self.daemon_turn()
            sent = [*self.on_the_way, *((self.now + self.latency, m) for m in self.in_flight)]
            self.on_the_way = [(due, message) for due, message in sent if due > self.now]
            self.in_flight = deque(message for due, message in sent if due <= self.now)
            while self.in_flight:
                self.lose() if self.in_flight[0][1] in self.deaf else self.deliver()
                self._check_for_a_cycle()
        return {"".join(one.cable[:2]) for one, other in self.cables if one.open and other.open}


@pytest.fixture
def world():
    world = Calm(seed=1)
    world.restart(forget_after=20)
    world.aim(CHAIN)
    assert world.passes(2) == CHAIN.keys()
    assert world.sequencer.in_force
    return world


def test_a_daemon_that_starts_empty_closes_nothing_while_its_tree_fills(world):
    world.restart()
    assert world.passes(PATIENCE_SECONDS - 0.2) == CHAIN.keys()
    world.aim(MOVED)
    assert world.passes(1) == MOVED.keys()


def test_a_cut_is_repaired_at_once_by_a_daemon_that_has_just_started(world):
    world.restart()
    world.aim(MOVED)
    world.sockets["e"][0].flap(False)
    assert world.passes(0.3) == MOVED.keys()


def test_a_working_cable_stands_in_for_one_whose_switch_has_never_reported(world):
    world.deaf = "a"
    world.restart()
    world.aim(MOVED)
    assert world.passes(5) == CHAIN.keys()
    assert "a" in world.sequencer.lagging
    assert not world.sequencer.in_force
    world.deaf = ""
    assert world.passes(3) == MOVED.keys()
    assert not world.sequencer.lagging


def test_a_cable_that_the_tree_drops_is_closed_even_if_nothing_takes_its_place(world):
    world.aim({ends: key for ends, key in CHAIN.items() if ends != "de"})
    assert world.passes(0.1) == {"ab", "bc", "cd"}


def test_every_switch_with_two_ways_flushes_after_a_move(world):
    for agent in world.agents.values():
        agent.switch.flush_due = False
    world.aim(MOVED)
    world.passes(0.2)
    assert [node for node in NODES if world.agents[node].switch.flush_due] == ["a", "b", "c"]


def test_a_dead_switch_lags_until_it_is_forgotten_and_holds_no_change_up(world):
    world.deaf, world.agents["e"].frozen = "e", True
    world.aim({ends: key for ends, key in CHAIN.items() if ends != "de"})
    assert world.passes(ABSENT_SECONDS + 1) == {"ab", "bc", "cd"}
    assert (list(world.sequencer.lagging), world.sequencer.in_force) == (["e"], True)
    assert not world.sequencer.plan(world.now + 1)
    world.passes(20)
    assert not world.sequencer.lagging


def test_a_switch_whose_answers_take_longer_than_a_repeat_still_catches_up(world):
    world.latency = 3 * REPEAT_SECONDS
    world.aim(MOVED)
    assert world.passes(8) == MOVED.keys()
    assert not world.sequencer.lagging
    assert not world.sequencer.plan(world.now + 1)


def comes_back_to_some_switches(world):
    """A driver sleeps while another opens a-c. It wins b and d back, and wants to open b-d."""
    sleeper = world.sequencer, world.daemons
    world.restart()
    world.aim({"ab": "p0:p0", "ac": "p3:p2", "cd": "p1:p0", "de": "p1:p0"})
    assert "ac" in world.passes(2)
    (world.sequencer, world.daemons), world.deaf = sleeper, "ace"
    world.aim({"ab": "p0:p0", "bd": "p3:p2", "cd": "p1:p0", "de": "p1:p0"})
    return world.passes(2)


def test_a_driver_that_wins_a_switch_back_doubts_what_it_knew_of_the_others(world):
    assert comes_back_to_some_switches(world) == {"ab", "ac", "cd", "de"}


def test_without_that_doubt_it_makes_a_loop(world, monkeypatch):
    monkeypatch.setattr(Sequencer, "_trusts", lambda _, switch: switch.held)
    with pytest.raises(Loop):
        comes_back_to_some_switches(world)
