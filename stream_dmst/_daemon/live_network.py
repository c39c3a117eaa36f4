"""What the HTTP routes and the demo may see of a running daemon."""

import asyncio
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass, field

from stream_dmst._daemon.agents.progress import Progress
from stream_dmst._daemon.background import Result, in_thread
from stream_dmst._daemon.clock import Clock
from stream_dmst._daemon.replica.report import Report
from stream_dmst._formats.topology import NodeInfo
from stream_dmst._network import Network
from stream_dmst._protocol import Message


@dataclass(slots=True)
class LiveNetwork:
    """Use it on the event loop, and change nothing but `listeners`.

    Await `at_rest` before using the network. From then until the caller next waits, its tree is
    the one after change `network.seq`.
    """

    name: str
    network: Network
    nodes: Mapping[str, NodeInfo]
    """Labels and positions, for the nodes that have any."""
    clock: Clock = field(default_factory=Clock)
    connected: bool = False
    """Whether the daemon is subscribed at its broker."""
    events: int = 0
    rejected: int = 0
    revision: int = 0
    """Rises whenever a link or a node may have changed, in the tree or outside it."""
    latencies: deque[float] = field(default_factory=lambda: deque(maxlen=256))
    """Seconds from receipt to publish, for the latest changes."""
    listeners: list[Callable[[Message], None]] = field(default_factory=list)
    """Called with each change as it is published. Intake waits for them."""
    switches: Progress | None = None
    """With --agents, how far they have followed the tree."""
    replica: Report | None = None
    """With --etcd, its place among the replicas."""
    stalling: Callable[[int], AbstractAsyncContextManager[object]] = nullcontext
    """To be entered for work on about this many links, which can keep the loop from its turn."""
    doubts: list[str] = field(default_factory=list)
    """Why the tree may be wrong, while a root has no link or most nodes are cut off."""
    _lent: asyncio.Event | None = None

    async def at_rest(self) -> None:
        """Returns at once, unless a thread has the network."""
        while self._lent:
            await self._lent.wait()

    async def lend(self, work: Callable[[], Result]) -> Result:
        """Let a thread change the network. If that is cancelled or fails, it never comes back."""
        returned = self._lent = asyncio.Event()
        async with self.stalling(self.network.link_count):
            result = await in_thread(work)
        self._lent = None
        returned.set()
        return result
