"""The decision, through thousands of simulated schedules, and with each of its guards taken out."""

import pytest

from stream_dmst._daemon.election import decision
from stream_dmst._daemon.election.decision import State
from tests.deploy.files import PROJECT
from tests.replicas.simulation import Unsafe, run

USUAL = ("stop", "kill", "freeze", "cut broker", "overflow", "reorder", "late retained")
# The two are apart, because nothing shows it when etcd and the broker go back together.
ETCD_GOES_BACK = (*USUAL, "lone daemon", "wipe broker", "restore etcd", "cut etcd")
BROKER_GOES_BACK = (*USUAL, "lone daemon", "wipe broker", "kill broker", "lose disk")


@pytest.mark.parametrize("faults", [ETCD_GOES_BACK, BROKER_GOES_BACK], ids=["etcd", "broker"])
def test_no_schedule_loses_an_acknowledged_event(faults):
    worlds = [run(seed, faults) for seed in range(1000)]
    assert sum(world.acknowledged.bit_count() for world in worlds) > 20_000
    assert sum(world.etcd.term > 2 for world in worlds) > 100


@pytest.mark.parametrize(
    ("guard", "answer", "faults"),
    [
        ("_is_new_on_a_used_broker", False, ("lone daemon", "kill")),
        ("_doubt_about_peers", None, ("stop", "restore etcd", "wipe broker")),
        ("_higher_position", None, ("stop", "kill", "reorder")),
        ("_higher_position", None, ("stop", "overflow")),
        ("_head_is_latest", True, ("stop", "overflow", "late retained")),
        ("_head_is_latest", True, ("kill", "kill broker")),
        ("_doubt_about_term", None, ("freeze", "restore etcd", "wipe broker")),
    ],
)
def test_the_schedules_find_the_loss_that_a_guard_prevents(guard, answer, faults, monkeypatch):
    def loses(seed):
        try:
            run(seed, faults)
        except Unsafe:
            return True
        except AssertionError:  # it does not recover, which is another fault
            return False

    with monkeypatch.context() as patch:
        patch.setattr(decision, guard, lambda *_: answer)
        seed = next(filter(loses, range(5000)))
    run(seed, faults)


def test_the_manual_has_every_state():
    manual = (PROJECT / "docs/reference/replicas.md").read_text()
    assert [state for state in State if f"| {state} |" not in manual] == []
