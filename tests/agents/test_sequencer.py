"""What the simulation cannot see or seldom meets: needless blocking, flushes, lag and rivals."""

from collections import deque

import pytest

from stream_dmst._daemon.agents.sequencer import REPEAT_SECONDS, STARTUP_SECONDS, Sequencer
from stream_dmst._protocol.agents import ABSENT_SECONDS
from tests.agents.simulation import NODES, Daemon, Loop, World

CHAIN = {"ab": "p0:p0", "bc": "p2:p0", "cd": "p1:p0", "de": "p1:p0"}
MOVED = {"ab": "p0:p0", "bc": "p2:p0", "cd": "p1:p0", "ae": "p2:p1"}


class Calm(World):
    """Nothing is lost but the messages of the switches that are `unmanaged`."""

    latency, on_the_way = 0, ()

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
                self.deliver()
                self.check_wires(self.deliver)
        cables = [m.sockets for m in self.media if all(end.forwards for end in m.sockets)]
        return {"".join(sorted(one.node + other.node)) for one, other in cables}


@pytest.fixture
def world():
    world = Calm(seed=1)
    world.restart(forget_after=20)
    world.aim(CHAIN)
    assert world.passes(2) == CHAIN.keys()
    assert world.sequencer.in_force
    return world


def test_a_daemon_that_starts_empty_blocks_nothing_while_its_tree_fills(world):
    world.restart()
    assert world.passes(STARTUP_SECONDS - 0.2) == CHAIN.keys()
    world.aim(MOVED)
    assert world.passes(1) == MOVED.keys()


def test_a_cut_is_repaired_at_once_by_a_daemon_that_has_just_started(world):
    world.restart()
    world.aim(MOVED)
    world.sockets["e"][0].flap(False)
    assert world.passes(0.3) == MOVED.keys()


def test_a_working_cable_replaces_one_whose_switch_has_never_reported(world):
    world.unmanaged = "a"
    world.restart()
    world.aim(MOVED)
    assert world.passes(5) == CHAIN.keys()
    assert "a" in world.sequencer.lagging
    assert not world.sequencer.in_force
    world.unmanaged = ""
    assert world.passes(3) == MOVED.keys()
    assert not world.sequencer.lagging


def test_a_cable_that_the_tree_drops_is_blocked_even_if_nothing_takes_its_place(world):
    world.aim({ends: key for ends, key in CHAIN.items() if ends != "de"})
    assert world.passes(0.1) == {"ab", "bc", "cd"}


def test_every_switch_flushes_after_a_move_even_one_without_management(world):
    for agent in world.agents.values():
        agent.switch.flushes.due = False
    world.unmanaged = "c"
    world.aim(MOVED)
    assert world.passes(0.3) == MOVED.keys()
    assert all(agent.switch.flushes.due for agent in world.agents.values())


def test_cables_to_a_switch_that_does_not_answer_are_withdrawn_once_one_is_needed(world):
    world.unmanaged = "a"
    world.passes(ABSENT_SECONDS + 1)
    assert len(world.links()) == len(world.media)
    world.aim(MOVED)
    world.passes(0.3)
    assert [link for link in world.links() if "a" in link] == [("a", "b", "p0:p0")]
    world.unmanaged = ""
    assert world.passes(1) == MOVED.keys()
    assert len(world.links()) == len(world.media)


def test_a_port_that_a_released_agent_no_longer_reports_may_still_forward(world):
    """It does not block a port that has left its list."""
    switch = world.agents["c"].switch
    del switch.ports[switch.listed.pop(0).name], world.agents["c"].ports[0]
    world.aim({"ab": "p0:p0", "ac": "p3:p2", "cd": "p1:p0", "de": "p1:p0"})
    assert world.passes(2) == {"ab", "ac", "cd", "de"}


def test_a_dead_switch_lags_until_it_is_forgotten_and_holds_no_change_up(world):
    world.unmanaged, world.agents["e"].frozen = "e", True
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
    """A driver sleeps while another unblocks a-c. It wins b and d back, and wants b-d."""
    sleeper = world.sequencer, world.daemons
    world.restart()
    world.aim({"ab": "p0:p0", "ac": "p3:p2", "cd": "p1:p0", "de": "p1:p0"})
    assert "ac" in world.passes(2)
    (world.sequencer, world.daemons), world.unmanaged = sleeper, "ace"
    world.aim({"ab": "p0:p0", "bd": "p3:p2", "cd": "p1:p0", "de": "p1:p0"})
    return world.passes(2)


def test_a_driver_that_wins_a_switch_back_doubts_what_it_knew_of_the_others(world):
    assert comes_back_to_some_switches(world) == {"ab", "ac", "cd", "de"}


def test_without_that_doubt_it_makes_a_loop(world, monkeypatch):
    monkeypatch.setattr(Sequencer, "_trusts", lambda _, switch: switch.held)
    with pytest.raises(Loop):
        comes_back_to_some_switches(world)
