"""What a replica tells its operators: on the page, at `/readyz` and in metrics."""

from stream_dmst._daemon.election.decision import State
from stream_dmst._daemon.election.machine import Machine
from stream_dmst._daemon.metrics import Metrics


class ReplicaHealth:
    def __init__(self, machine: Machine, metrics: Metrics) -> None:
        self._machine, self._facts, self.name = machine, machine.facts, machine.facts.name
        for metric, meaning, read in (
            ("leader", "1 while this replica publishes the tree.", lambda: machine.is_online),
            ("term", "The highest term that this replica knows of.", lambda: self.term),
            ("standbys_ready", "Standbys that could lead.", lambda: sum(self.standbys.values())),
            ("etcd_connected", "1 while etcd is usable.", lambda: self._facts.etcd is not None),
        ):
            metrics.gauge(metric, meaning).set_function(read)

    @property
    def role(self) -> str:
        return "standby" if self._facts.term is None else "leader"

    @property
    def term(self) -> int:
        return self._facts.highest_term

    @property
    def leader(self) -> str | None:
        """None if there is no leader, or if etcd is out of reach and it is another replica."""
        if self._facts.term is not None:
            return self.name
        return self._facts.etcd.elected if self._facts.etcd else None

    @property
    def standbys(self) -> dict[str, bool]:
        """Whether each standby is ready. Empty while etcd is out of reach."""
        standbys = self._facts.etcd.standbys if self._facts.etcd else {}
        return {name: ready for name, ready in standbys.items() if name != self.leader}

    @property
    def obstacle(self) -> str | None:
        """Why this replica neither leads nor could take over."""
        machine = self._machine
        is_leading = machine.is_online and machine.state is State.LEADING
        is_ready = is_leading or machine.state in (State.STANDBY, State.DEPOSING)
        return None if is_ready else machine.reason
