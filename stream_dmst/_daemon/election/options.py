"""What makes a daemon a replica."""

from dataclasses import dataclass
from urllib.parse import quote

from stream_dmst._daemon.election.etcd import Cluster

DEFAULT_LEASE = 5.0


@dataclass(frozen=True, slots=True)
class ElectionOptions:
    etcd: Cluster
    replica: str
    lease: float = DEFAULT_LEASE
    trust_state: bool = False
    """Lead from this state, whatever it lacks, if no other replica can lead."""


def plain(replica: str) -> str:
    """A replica's name for a topic or a client id, in which some brokers take no dot or space."""
    return quote(replica, safe="").replace(".", "%2E")
