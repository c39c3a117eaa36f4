"""Everything that a daemon is started with."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from stream_dmst._daemon.election.options import ElectionOptions, plain
from stream_dmst._formats.sources import Source
from stream_dmst._formats.topology import Topology
from stream_dmst._mqtt import Broker
from stream_dmst._network import TreeOptions
from stream_dmst._protocol import DEFAULT_MAX_PACKET, Limits, Topics


@dataclass(frozen=True, slots=True)
class Settings:
    broker: Broker | None = None
    """None starts an embedded one, on `embedded_port` if that is free."""
    embedded_port: int = 1883
    topics: Topics = field(default_factory=Topics)
    client_id: str | None = None
    session_expiry: int = 14 * 86_400
    retained: str = "first"
    tree: TreeOptions = field(default_factory=TreeOptions)
    limits: Limits = field(default_factory=Limits)
    state_dir: Path | None = None
    """None keeps no state."""
    http: tuple[str, int] | None = ("127.0.0.1", 8464)
    http_host: Sequence[str] = ()
    """More names that the Host header may have."""
    encoding: str = "msgpack"
    agents: bool = False
    coalesce: bool = False
    max_packet: int = DEFAULT_MAX_PACKET
    topology: Topology | None = None
    """Labels and positions, and the links to start with if none are stored."""
    sources: Sequence[Source] = ()
    election: ElectionOptions | None = None

    @property
    def network_id(self) -> str:
        """What client ids begin with."""
        return f"stream-dmst:{self.topics.base.replace('/', ':')}"

    @property
    def session_id(self) -> str:
        replica = f"@{plain(self.election.replica)}" if self.election else ""
        return self.client_id or self.network_id + replica
