"""What a replica must do now: a pure function of what it knows.

No replica may lead from a state that lacks an acknowledged event. Every source of positions can
be wrong in one direction only: etcd can be restored, and a broker can lose or delay messages. So a
higher position always counts, but the lack of one counts only with a proof. The manual's page on
replicas has the table of states.
"""

from enum import StrEnum
from typing import NamedTuple

from stream_dmst._daemon.election.facts import NEVER, BrokerFacts, Facts
from stream_dmst._daemon.replica.messages import PeerReport
from stream_dmst._daemon.store.positions import Position

LISTEN_SECONDS = 1.0  # for retained messages and reports to reach a new connection
WILL_SECONDS = 0.3  # for a leader to correct the status `offline`
RECONNECT_SECONDS = 0.75  # for a leader to publish again, while a standby could lead
VACANCY_SECONDS = 2.0  # for a working leader to put its key into etcd again
DENIAL_SECONDS = 60.0  # after a denied publish, in which a replica lets others lead
ALIVE_SECONDS, REPORT_LIFETIME, MOST_LAG_SECONDS = 1.0, 2.0, 2.0
_NO_CONNECTION = "not subscribed at the broker"
_DENIED = "the broker denies this replica's publishes: check its ACL"
_TRUST_HINT = "start that replica or, if its state is lost, start the best one with --trust-state"


class State(StrEnum):
    DISCONNECTED = "disconnected"
    WAITING = "waiting"
    COPYING = "copying"
    STANDBY = "standby"
    SUSPECTING = "suspecting"
    DEPOSING = "deposing"
    CANDIDATE = "candidate"
    VERIFYING = "verifying"
    LEADING = "leading"
    STEPPING_DOWN = "stepping down"

    @property
    def can_lead(self) -> bool:
        return self in (self.STANDBY, self.SUSPECTING, self.DEPOSING, self.CANDIDATE, self.LEADING)


class Decision(NamedTuple):
    state: State
    reason: str


def decide(facts: Facts, now: float) -> Decision:
    if facts.term is not None:
        return _with_term(facts, facts.term, now)
    broker, etcd = facts.broker, facts.etcd
    if not broker:
        return Decision(State.DISCONNECTED, _NO_CONNECTION)
    is_alive = _leader_is_alive(facts, broker, now)
    denial = _DENIED if _is_denied(facts, now) else None  # it cannot even ask for a copy
    if is_alive and (facts.has_gap or facts.name not in facts.history.replicas):
        return Decision(State.COPYING, denial or "waiting for a copy of the leader's state")
    if not etcd:
        return Decision(State.DISCONNECTED, facts.etcd_problem)
    if etcd.elected_is_older_release:
        return Decision(State.WAITING, "the leader runs an older release: upgrade it now")
    is_close_behind = is_alive and now < broker.in_sync_at + MOST_LAG_SECONDS
    if not is_close_behind and (doubt := _doubt(facts, broker, now)):
        catching_up = denial or "reading the leader's log"
        return Decision(State.WAITING, catching_up if is_alive else doubt)
    peers = _peers(broker, now)
    if denial and (etcd.elected or any(peer.can_lead for peer in peers)):
        return Decision(State.WAITING, denial)
    if etcd.elected == facts.name:
        return Decision(State.WAITING, "etcd still names this replica, whose term is over")
    if etcd.elected:
        is_its_head = broker.head and broker.head.term == facts.highest_term
        is_gone = is_its_head and etcd.elected in etcd.ready and _has_ended(broker)
        if is_gone and now >= broker.offline_at + WILL_SECONDS:
            return Decision(State.DEPOSING, "the leader's connection to the broker has ended")
        return Decision(State.STANDBY if is_alive else State.SUSPECTING, "another is elected")
    if is_alive and now < facts.vacant_since + VACANCY_SECONDS:
        return Decision(State.STANDBY, "the leader works, but has no key in etcd")
    for peer in peers:
        is_better = facts.trusted or peer.position > facts.history.position
        if peer.can_lead and is_better and facts.history.lacks(peer.position):
            return Decision(State.WAITING, f"{peer.replica} is ahead, at {peer.position}")
    return Decision(State.CANDIDATE, "taking over")


def _with_term(facts: Facts, term: int, now: float) -> Decision:
    broker = facts.broker
    if facts.highest_term > term:
        return Decision(State.STEPPING_DOWN, "another replica has a later term")
    if _is_denied(facts, now) and facts.ready_standbys:
        return Decision(State.STEPPING_DOWN, "the broker denies this replica's publishes")
    if now >= max(facts.failing_since, facts.standby_since) + RECONNECT_SECONDS:
        return Decision(State.STEPPING_DOWN, "a standby can reach the broker, and this one cannot")
    if not broker:
        return Decision(State.VERIFYING, _NO_CONNECTION)
    if facts.history.position.term == term:
        doubt = _doubt_about_term(facts, broker, now)
    elif (doubt := _doubt(facts, broker, now)) and (facts.has_gap or not facts.lacks_head()):
        return Decision(State.STEPPING_DOWN, doubt)
    return Decision(State.VERIFYING, doubt) if doubt else Decision(State.LEADING, "taking over")


def _doubt(facts: Facts, broker: BrokerFacts, now: float) -> str | None:
    """Why this state may lack an acknowledged event."""
    if _is_listening(broker, now):
        return "listening for other replicas"
    if facts.trusted and (facts.term or not _leader_is_alive(facts, broker, now)):
        return None
    if wanted := _higher_position(facts, broker):
        return f"this state is at {facts.history.position}, but {wanted}: {_TRUST_HINT}"
    if _is_new_on_a_used_broker(facts, broker):
        return (
            "this state is new, but the broker has served this network before: start the daemon "
            "that has the network's state with --etcd, or this one with --trust-state"
        )
    return None if _head_is_latest(facts, broker, now) else _doubt_about_peers(facts, broker, now)


def _doubt_about_term(facts: Facts, broker: BrokerFacts, now: float) -> str | None:
    """Why a leader that has reconnected cannot tell whether it was replaced meanwhile."""
    is_own = broker.head and broker.head.term == facts.term
    if facts.has_stayed_elected(now):
        return None
    if _is_listening(broker, now):
        return "listening for other replicas"
    return None if is_own else _doubt_about_peers(facts, broker, now)


def _higher_position(facts: Facts, broker: BrokerFacts) -> str | None:
    if broker.head and facts.lacks_head():
        return f"{broker.head.replica} has reached {broker.head.position}"
    if facts.etcd and facts.history.lacks(facts.etcd.recorded):
        return f"{facts.etcd.recorded_by} has reached {facts.etcd.recorded}"
    return None


def _is_new_on_a_used_broker(facts: Facts, broker: BrokerFacts) -> bool:
    """A daemon that ran alone has left no position, but it has left a session and a status."""
    term, known = broker.status_term, facts.etcd.term if facts.etcd else 0
    is_used = facts.found_session or not (term is None or broker.head or 0 < term <= known)
    return is_used and not facts.history.position.number


def _head_is_latest(facts: Facts, broker: BrokerFacts, now: float) -> bool:
    """Whether no later head can have been lost, as it is when a killed broker loads an old save."""
    head, recorded = broker.head, facts.etcd.recorded if facts.etcd else Position()
    if not head or head.term < recorded.term or broker.status_term == 0:
        return False  # with a status of no term, a daemon has run alone since
    was_seen_whole = broker.head_at > NEVER or _has_ended(broker)
    return head.replica == facts.name or (was_seen_whole and head.position >= recorded)


def _doubt_about_peers(facts: Facts, broker: BrokerFacts, now: float) -> str | None:
    """Without a head to rely on, every replica that could have led must show its position."""
    history, shown = facts.history, {facts.name}
    for peer in _peers(broker, now):
        if peer.position.term >= history.position.term and history.lacks(peer.position):
            wanted = f"{peer.replica} is at {peer.position}"
            return f"this state is at {history.position}, but {wanted}: one needs --trust-state"
        if peer.position.number:
            shown.add(peer.replica)
    if absent := next((name for name in history.replicas if name not in shown), None):
        return f"the state of {absent} may be beyond {history.position}: {_TRUST_HINT}"
    return None


def _is_listening(broker: BrokerFacts, now: float) -> bool:
    return broker.head_at == NEVER and now < broker.connected_at + LISTEN_SECONDS


def _has_ended(broker: BrokerFacts) -> bool:
    """Whether the broker has seen the end of the connection that published the head."""
    return broker.head is not None and broker.offline == broker.head.connection


def _leader_is_alive(facts: Facts, broker: BrokerFacts, now: float) -> bool:
    is_another = broker.head is not None and broker.head.replica != facts.name
    return is_another and now < broker.head_at + ALIVE_SECONDS and not _has_ended(broker)


def _is_denied(facts: Facts, now: float) -> bool:
    drops_reports = facts.broker is not None and facts.broker.drops_reports
    return drops_reports or now < facts.denied_at + DENIAL_SECONDS


def _peers(broker: BrokerFacts, now: float) -> list[PeerReport]:
    return [report for report, at in broker.reports.values() if now < at + REPORT_LIFETIME]
