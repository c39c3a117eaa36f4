"""All that one replica knows about the others. Times are by `time.monotonic`."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from stream_dmst._daemon.replica.messages import Head, PeerReport
from stream_dmst._daemon.store.positions import History, Position

NEVER = -math.inf
_UNBROKEN_SECONDS = 2.0


class EtcdFacts(NamedTuple):
    """What the latest read of etcd showed."""

    elected: str | None
    ready: frozenset[str]
    """The leader if it publishes, and the standbys that could lead."""
    term: int
    recorded: Position
    """A position that a leader has confirmed. That leader may have gone on since."""
    recorded_by: str | None = None
    elected_is_older_release: bool = False


@dataclass(slots=True)
class BrokerFacts:
    """What was heard on the present connection. It starts empty: the broker may have restarted."""

    connected_at: float
    head: Head | None = None
    head_at: float = NEVER
    """When a head last came straight from a leader, and not as a retained message."""
    offline: str | None = None
    """The leader's connection that the status names, if the status is `offline`."""
    offline_at: float = NEVER
    status_term: int | None = None
    """None without a status, and 0 for a daemon without replicas."""
    reports: dict[str, tuple[PeerReport, float]] = field(default_factory=dict)
    in_sync_at: float = NEVER
    """When the newest head that the state is known to contain was heard."""
    awaited: tuple[Position, float] | None = None
    drops_reports: bool = False
    """The replica's own reports do not come back."""


@dataclass(slots=True)
class Facts:
    name: str
    history: History
    """Of the stored state."""
    trusted: bool = False
    term: int | None = None
    """The term that this replica has won."""
    highest_term: int = 0
    broker: BrokerFacts | None = None
    etcd: EtcdFacts | None = None
    etcd_problem: str = "etcd is out of reach"
    has_gap: bool = False
    """The state lacks the head, and the log does not bring the next entry."""
    found_session: bool = False
    """The state is new, but the broker has a session for the network's events."""
    denied_at: float = NEVER
    failing_since: float = math.inf
    """Since when this replica has had a term, and has been unable to publish."""
    confirmed_at: float = NEVER
    """When its own head last came back."""
    elected_since: float = math.inf
    elected_at: float = NEVER
    """The first and the last of an unbroken series of reads that showed this replica elected."""
    vacant_since: float = math.inf
    standby_since: float = math.inf
    """Since when etcd has shown nobody elected, and since when a standby that could lead."""

    @property
    def ready_standbys(self) -> frozenset[str]:
        leader = self.name if self.term else self.etcd and self.etcd.elected
        return self.etcd.ready - {leader} if self.etcd else frozenset()

    def lacks_head(self) -> bool:
        head = self.broker.head if self.broker else None
        return head is not None and self.history.lacks(head.position)

    def hear_history(self, history: History) -> None:
        self.history = history
        self.hear_term(history.position.term)

    def hear_term(self, term: int, leader: str | None = None) -> None:
        """After a restore of etcd, two replicas can win the same term. Both must then give up."""
        is_shared = term == self.term and leader not in (None, self.name)
        self.highest_term = max(self.highest_term, term + is_shared)

    def hear_head(self, head: Head, retained: bool, now: float) -> None:
        broker = self.broker
        assert broker
        self.hear_term(head.term, head.replica)
        if broker.head and (head.term, head.serial) < (broker.head.term, broker.head.serial):
            return
        broker.head = head
        if not retained:
            broker.head_at = now
            if (head.replica, head.term) == (self.name, self.term):
                self.confirmed_at = now
        if not broker.awaited or broker.awaited[0].timeline != head.position.timeline:
            broker.in_sync_at, broker.awaited = NEVER, (head.position, now)
        elif self.history.contains(broker.awaited[0]):
            broker.in_sync_at, broker.awaited = broker.awaited[1], (head.position, now)

    def hear_status(self, term: int, offline: str | None, now: float) -> None:
        assert self.broker
        self.hear_term(term)
        self.broker.status_term, self.broker.offline, self.broker.offline_at = term, offline, now

    def hear_report(self, report: PeerReport, now: float) -> None:
        assert self.broker
        self.hear_term(report.term)
        if report.replica != self.name:
            self.broker.reports[report.replica] = report, now

    def hear_etcd(self, etcd: EtcdFacts | None, now: float) -> None:
        def since(before: float, holds: object) -> float:
            return min(before, now) if holds else math.inf

        self.etcd, is_elected = etcd, etcd and etcd.elected == self.name
        if now > self.elected_at + _UNBROKEN_SECONDS:
            self.elected_since = math.inf
        self.elected_since, self.elected_at = since(self.elected_since, is_elected), now
        self.vacant_since = since(self.vacant_since, etcd and not etcd.elected)
        self.standby_since = since(self.standby_since, self.ready_standbys)

    def has_stayed_elected(self, now: float) -> bool:
        """Whether etcd has shown this replica elected ever since its head last came back."""
        return self.elected_since <= self.confirmed_at and now < self.elected_at + _UNBROKEN_SECONDS
