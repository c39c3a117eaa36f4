"""The topics on which replicas talk among themselves."""

from stream_dmst._daemon.election.options import plain
from stream_dmst._protocol import Topics


class ReplicaTopics:
    def __init__(self, topics: Topics) -> None:
        self._base = f"{topics.base}/replicas"
        self.markers = f"{self._base}/markers"
        self.count = f"{self._base}/count"

    def answers_to(self, replica: str) -> str:
        return f"{self._base}/to/{plain(replica)}"
