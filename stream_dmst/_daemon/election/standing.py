"""Where this replica stands: what the broker's side and etcd's side tell each other."""

import asyncio
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass(slots=True)
class Record:
    """The part that is stored with the network."""

    state: str = field(default_factory=lambda: secrets.token_hex(8))
    """Tells this state directory from any other of the same replica name."""
    current: bool = False
    """It has led or copied a leader, and there is no sign that it has missed an event since."""
    led: bool = False
    """The tree that was published last came from this state."""
    term: int = 0
    """The highest that it knows of."""
    count: int = 0
    """The last of the leaders' counts that came in its session."""


class Status(NamedTuple):
    """What the broker holds of the latest leader."""

    term: int
    online: bool


@dataclass(slots=True)
class Standing:
    record: Record
    connected: bool = False
    caught_up: bool = False
    """Since it connected, it has read its backlog."""
    compared: bool = False
    """Since it connected, it has agreed with a leader, or found none."""
    status: Status | None = None
    tree_is_published: bool = False
    """Whether the broker holds a tree with links in it."""
    knows_tree: bool = False
    """It has heard the leader, and lacks none of its changes. A retained snapshot may be behind."""
    elected: bool = False
    """It is first in etcd's queue."""
    wants_term: bool = False
    """It is elected, and has made sure that it has every event."""
    term: int | None = None
    """The term that it leads."""
    speaking: bool = False
    listeners: list[Callable[[], None]] = field(default_factory=list)
    _changed: asyncio.Event = field(default_factory=asyncio.Event)

    def update(self, **facts: object) -> None:
        """Set fields, its own or its record's, and tell whoever waits."""
        news = False
        for name, value in facts.items():
            owner = self if name in self.__slots__ else self.record
            news |= getattr(owner, name) != value
            setattr(owner, name, value)
        if news:
            self.notify()

    def hear_of(self, term: int) -> None:
        """A term that is news is another replica's, and ends this one's."""
        if term > self.record.term:
            self.elected &= self.term is None
            self.record.term, self.record.led, self.term = term, False, None
            self.notify()

    def notify(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()
        for listener in self.listeners:
            listener()

    async def until(self, condition: Callable[[], object]) -> None:
        while not condition():
            await self._changed.wait()
