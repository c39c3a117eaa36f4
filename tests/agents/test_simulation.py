import pytest

from stream_dmst._daemon.agents import sequencer, survey
from tests.agents.simulation import Loop, World


def test_a_million_steps_make_no_loop_and_every_calm_ends_on_the_tree():
    world = World(seed=1)
    world.run(1_000_000)
    assert world.tally["settled"] > 150
    assert world.tally["opened"] > 5000


def open_whatever_is_wanted(patch):
    patch.setattr(sequencer, "to_open", lambda ends, tree: {e for e in ends if e.cable in tree})


def believe_only_reports(patch):
    end = sequencer.End
    patch.setattr(sequencer, "End", lambda node, port, cable, _: end(node, port, cable, port.open))


def take_the_unknown_for_closed(patch):
    carries = property(lambda end: end.may_be_open and end.far and end.far.may_be_open)
    patch.setattr(survey.End, "may_carry", carries)


@pytest.mark.parametrize(
    "take_away",
    [open_whatever_is_wanted, believe_only_reports, take_the_unknown_for_closed],
)
def test_the_check_finds_a_loop_when_a_safeguard_is_taken_away(take_away, monkeypatch):
    take_away(monkeypatch)
    with pytest.raises(Loop):
        World(seed=1).run(100_000)
