"""The topics on which replicas talk among themselves."""

from urllib.parse import quote

from stream_dmst._protocol import Topics


class ReplicaTopics:
    def __init__(self, topics: Topics) -> None:
        self._base = f"{topics.base}/replicas"
        self.markers = f"{self._base}/markers"
        self.count = f"{self._base}/count"

    def answers_to(self, replica: str) -> str:
        """Some brokers take no dots in a topic."""
        return f"{self._base}/to/{quote(replica, safe='').replace('.', '%2E')}"
