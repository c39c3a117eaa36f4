"""A check, for the tests, that no task uses the network without asking for access first."""

import asyncio
import threading
from typing import Any

from stream_dmst._network import Network

# Single values, which a thread never leaves half changed.
_ALWAYS_READABLE = frozenset(
    ("options", "epoch", "term", "seq", "node_count", "link_count", "held_count", "lifetime_count")
)


class AccessError(RuntimeError):
    pass


class CheckedNetwork:
    """A proxy for a `Network` that fails on every use that would be unsafe if it were lent.

    The network need not be lent for that, so the smallest test finds the mistake. Only a wait
    that never suspends the task in any test goes unnoticed.
    """

    def __init__(self, network: Network, access: "Access") -> None:
        vars(self).update(_network=network, _access=access)

    def __getattr__(self, name: str) -> Any:
        if name not in _ALWAYS_READABLE:
            self._access.check(name)
        return getattr(self._network, name)

    def __setattr__(self, name: str, value: object) -> None:
        self._access.check(name)
        setattr(self._network, name, value)


class Access:
    """Who may use the network now. Until access is first granted, everybody may."""

    def __init__(self) -> None:
        self._loop: asyncio.AbstractEventLoop | None = None
        self._loop_thread = 0
        self._task: asyncio.Task[Any] | None = None
        self._is_lent = False

    def grant(self) -> None:
        """Give the current task access until it is next suspended."""
        self._loop, self._loop_thread = asyncio.get_running_loop(), threading.get_ident()
        self._is_lent = False
        if self._task is None:
            # Callbacks run in order, so this one runs before the task can resume.
            self._loop.call_soon(self._revoke)
        self._task = asyncio.current_task()

    def lend(self) -> None:
        self.check("lend")
        self._task, self._is_lent = None, True

    def check(self, name: str) -> None:
        if not self._loop:
            return
        if threading.get_ident() != self._loop_thread:
            if not self._is_lent:
                raise AccessError(f"a thread used network.{name} outside `live.lend`")
        elif self._task is None or self._task is not asyncio.current_task(self._loop):
            raise AccessError(
                f"network.{name} was used without `await live.access()` since the last wait"
            )

    def _revoke(self) -> None:
        self._task = None
