import pytest

from stream_dmst._agent import switch
from stream_dmst._daemon.agents import sequencer, survey
from tests.agents.simulation import ForeignWorld, Loop, TimelyWorld, World


def test_cables_between_listed_ports_never_make_a_cycle_and_every_calm_ends_on_the_tree():
    world = World(seed=1)
    world.run(300_000)
    assert world.tally["settled"] > 45
    assert min(world.tally[what] for what in ("unblocked", "resumed", "withdrawn")) > 100


def test_a_cycle_through_anything_foreign_ends_at_once_and_every_host_is_served():
    world = ForeignWorld(seed=1)
    world.run(60_000)
    assert min(world.tally[what] for what in ("settled", "ticks in a loop")) > 10


def test_no_order_closes_a_cycle_through_a_segment_or_a_port_that_left_its_list():
    world = TimelyWorld(seed=1)
    world.run(40_000)
    assert world.tally["unblocked"] > 130


def unblock_whatever_is_wanted(patch):
    patch.setattr(sequencer, "to_unblock", lambda ends, waiting, legs: (set(waiting), []))


def believe_only_reports(patch):
    end = survey.End
    patch.setattr(survey, "End", lambda node, port, cable, _: end(node, port, cable, port.open))


def forget_that_a_cable_may_resume(patch):
    end = survey.End

    def without_resuming(node, port, cable, may_forward):
        return end(node, port, cable, may_forward and not port.resumable)

    patch.setattr(survey, "End", without_resuming)


def take_the_unknown_for_blocked(patch):
    patch.setattr(survey.Survey, "_trace", lambda *_: None)


def overlook_segments(patch):
    patch.setattr(survey.Survey, "legs", lambda *_: [])


def ignore_returning_probes(patch):
    patch.setattr(switch.Switch, "_hear_own_probe", lambda *_: None)


@pytest.mark.parametrize(
    ("take_away", "world"),
    [
        (unblock_whatever_is_wanted, World),
        (believe_only_reports, World),
        (forget_that_a_cable_may_resume, World),
        (take_the_unknown_for_blocked, World),
        (overlook_segments, TimelyWorld),
        (ignore_returning_probes, ForeignWorld),
    ],
)
def test_the_check_finds_a_loop_when_a_safeguard_is_taken_away(take_away, world, monkeypatch):
    take_away(monkeypatch)
    with pytest.raises(Loop):
        world(seed=1).run(400_000)
