"""The network of a running daemon, shared by all its tasks, and the one way to reach it."""

import asyncio
import os
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass, field
from typing import cast

from stream_dmst._daemon.access import Access, CheckedNetwork
from stream_dmst._daemon.agents.progress import Progress
from stream_dmst._daemon.background import Result, in_thread
from stream_dmst._daemon.clock import Clock
from stream_dmst._daemon.election.machine import Machine
from stream_dmst._formats.topology import NodeInfo
from stream_dmst._network import Network
from stream_dmst._protocol import Message


@dataclass(slots=True)
class LiveNetwork:
    """What the daemon's tasks share. Use it on the event loop.

    A thread may be changing `network`, so a task must `await access()` before using it, and again
    after every other wait. The tree is then the one after change `network.seq`. In the tests,
    `CheckedNetwork` enforces this rule.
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
    replica: Machine | None = None
    """With --etcd, its place among the replicas."""
    stalling: Callable[[int], AbstractAsyncContextManager[object]] = nullcontext
    """To be entered for work on about this many links, which can keep the loop from its turn."""
    doubts: list[str] = field(default_factory=list)
    """Why the tree may be wrong, while a root has no link or most nodes are cut off."""
    _lent: asyncio.Event | None = None
    _checked: Access | None = None

    def __post_init__(self) -> None:
        if os.environ.get("DMST_CHECK_ACCESS"):
            self._checked = Access()
            self.network = cast(Network, CheckedNetwork(self.network, self._checked))

    async def access(self) -> None:
        """Wait until no thread has the network. Usually none has, and the task is not suspended."""
        while self._lent:
            await self._lent.wait()
        self.try_access()

    def try_access(self) -> bool:
        """Like `access`, but return False instead of waiting."""
        if self._checked and not self._lent:
            self._checked.grant()
        return not self._lent

    async def lend(self, work: Callable[[], Result]) -> Result:
        """Let a thread change the network. After a cancellation or a failure it stays lent."""
        if self._checked:
            self._checked.lend()
        returned = self._lent = asyncio.Event()
        async with self.stalling(self.network.link_count):
            result = await in_thread(work)
        self._lent = None
        returned.set()
        self.try_access()
        return result
