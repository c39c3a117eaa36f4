"""What a replica tells its operators: on the page, at `/readyz` and in metrics."""

from stream_dmst._daemon.election.elector import Elector
from stream_dmst._daemon.election.standing import Standing
from stream_dmst._daemon.metrics import Metrics


class Report:
    def __init__(self, name: str, standing: Standing, elector: Elector, metrics: Metrics) -> None:
        self.name, self._standing, self._elector = name, standing, elector
        for metric, meaning, read in (
            ("leader", "1 while this replica publishes the tree.", lambda: standing.speaking),
            ("term", "The highest term that this replica knows of.", lambda: self.term),
            ("standbys_ready", "Standbys that could take over.", self._count_ready),
            ("etcd_connected", "1 while etcd answers.", lambda: elector.poll is not None),
        ):
            metrics.gauge(metric, meaning).set_function(read)
        self.differences = metrics.counter(
            "replica_differences", "Times that this replica's links differed from the leader's."
        )
        self.copies = metrics.counter("state_copies", "Copies taken of the leader's state.")

    @property
    def role(self) -> str:
        return "standby" if self._standing.term is None else "leader"

    @property
    def term(self) -> int:
        return self._standing.record.term

    @property
    def leader(self) -> str | None:
        """None if there is none, or if etcd is out of reach and it is another."""
        if self._standing.term is not None:
            return self.name
        poll = self._elector.poll
        return poll.queue[0].name if poll and poll.queue else None

    @property
    def standbys(self) -> dict[str, bool]:
        """Whether each is ready. Empty while etcd is out of reach."""
        members = self._elector.poll.members if self._elector.poll else {}
        others = (member for member in members.values() if member.name != self.leader)
        return {member.name: member.value.get("ready") is True for member in others}

    @property
    def obstacle(self) -> str | None:
        """Why it neither leads nor could take over."""
        standing = self._standing
        if not standing.connected:
            return "not subscribed at the broker"
        if standing.term is not None:
            return None if standing.speaking else "taking over"
        if not self._elector.poll:
            return "etcd is out of reach"
        if not standing.caught_up:
            return "reading its backlog"
        if not standing.record.current:
            return "waiting for a copy of the leader's state"
        if not standing.compared or not self._elector.is_standing:
            return "comparing its state with the leader's"
        return None

    def _count_ready(self) -> int:
        return sum(self.standbys.values())
