"""The decision, through thousands of simulated schedules, and with each of its guards taken out."""

import pytest

from stream_dmst._daemon.election import decision
from stream_dmst._daemon.election.decision import State, decide
from stream_dmst._daemon.election.facts import BrokerFacts, EtcdFacts, Facts
from stream_dmst._daemon.replica.messages import Head, PeerReport
from stream_dmst._daemon.store.positions import History, Position
from tests.deploy.files import PROJECT
from tests.replicas.simulation import Unsafe, run

USUAL = ("stop", "kill", "freeze", "cut broker", "overflow", "reorder", "late retained")
# The two are apart, because nothing shows it when etcd and the broker go back together.
ETCD_GOES_BACK = (*USUAL, "lone daemon", "wipe broker", "restore etcd", "cut etcd")
BROKER_GOES_BACK = (*USUAL, "lone daemon", "wipe broker", "kill broker", "lose disk")


HERE, EARLIER, LATER = (Position(4, number, "t") for number in (50, 40, 60))
WILL = 4, "connection of a"


@pytest.mark.parametrize(
    ("head", "status", "recorded", "peer", "state", "reason"),
    [
        (HERE, WILL, EARLIER, None, State.CANDIDATE, "taking over"),
        (LATER, WILL, EARLIER, None, State.WAITING, "but a has reached position 60 of term 4"),
        (HERE, WILL, LATER, None, State.WAITING, "but a has reached position 60 of term 4"),
        # The broker has gone back to an old save.
        (EARLIER, WILL, HERE, None, State.WAITING, "the state of a may be beyond position 50"),
        (HERE, (4, None), HERE, None, State.WAITING, "the state of a may be beyond position 50"),
        (HERE, (4, "another"), HERE, None, State.WAITING, "the state of a may be beyond"),
        # a has run alone since.
        (HERE, (0, None), HERE, None, State.WAITING, "the state of a may be beyond"),
        # The broker was wiped.
        (None, None, HERE, None, State.WAITING, "the state of a may be beyond"),
        (None, None, HERE, HERE, State.CANDIDATE, "taking over"),
        (None, None, HERE, LATER, State.WAITING, "but a is at position 60"),
        (None, None, HERE, Position(), State.WAITING, "the state of a may be beyond"),
        # a has a change that it published, and never acknowledged.
        (HERE, WILL, HERE, LATER, State.WAITING, "a is ahead, at position 60"),
    ],
)
def test_whether_a_standby_that_was_away_may_lead(head, status, recorded, peer, state, reason):
    facts = Facts("b", History(HERE, replicas=("a", "b")), broker=BrokerFacts(connected_at=0))
    facts.hear_etcd(EtcdFacts(None, frozenset(), 4, recorded, "a"), 10)
    if head:
        facts.hear_head(Head(4, 1, head, "a", "connection of a"), True, 0)
        facts.hear_status(*status, 0)
    if peer:
        facts.hear_report(PeerReport("a", 4, peer, can_lead=True), 10)
    assert decide(facts, 10).state is state
    assert reason in decide(facts, 10).reason


@pytest.mark.parametrize(("has_gap", "state"), [(True, State.COPYING), (False, State.WAITING)])
def test_a_denied_replica_that_is_behind_names_the_acl(has_gap, state):
    facts = Facts("b", History(HERE, replicas=("a", "b")), broker=BrokerFacts(connected_at=0))
    facts.hear_etcd(EtcdFacts("a", frozenset("a"), 5, HERE), 10)
    facts.hear_head(Head(5, 1, Position(5, 51, "u"), "a", "1"), False, 10)
    facts.has_gap = has_gap
    assert decide(facts, 10).state is state
    assert "ACL" not in decide(facts, 10).reason
    facts.denied_at = 9
    assert decide(facts, 10).state is state
    assert "check its ACL" in decide(facts, 10).reason


def test_a_leader_that_wakes_with_entries_of_its_own_is_not_a_ready_standby():
    """It reads its own last heads and its successor's first ones at the same moment."""
    facts = Facts("b", History(LATER, replicas=("a", "b")), broker=BrokerFacts(connected_at=0))
    facts.hear_etcd(EtcdFacts("a", frozenset("a"), 5, HERE), 10)
    for serial, (term, position) in enumerate([(4, HERE), (5, HERE), (5, Position(5, 51, "u"))]):
        facts.hear_head(Head(term, serial, position, "b" if term == 4 else "a", "1"), False, 10)
    assert decide(facts, 10).state is State.WAITING


@pytest.mark.parametrize("faults", [ETCD_GOES_BACK, BROKER_GOES_BACK], ids=["etcd", "broker"])
def test_no_schedule_loses_an_acknowledged_event(faults):
    worlds = [run(seed, faults) for seed in range(1000)]
    assert sum(world.acknowledged.bit_count() for world in worlds) > 20_000
    assert sum(world.etcd.term > 2 for world in worlds) > 100


@pytest.mark.parametrize(
    ("guard", "answer", "faults"),
    [
        # An empty replica erases a lone daemon's network.
        ("_is_new_on_a_used_broker", False, ("lone daemon", "kill")),
        # After a restore and a wipe, an earlier leader undoes its successor's events.
        ("_doubt_about_peers", None, ("stop", "restore etcd", "wipe broker")),
        # A standby leads before its backlog has come, as topics have no order among them.
        ("_higher_position", None, ("stop", "kill", "reorder")),
        # A standby leads after its queue has overflowed, or before the retained head has come.
        ("_higher_position", None, ("stop", "overflow")),
        ("_head_is_latest", True, ("stop", "overflow", "late retained")),
        # A killed broker goes back to an old head; a frozen leader wakes to an old etcd.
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
