"""How far a state has come, and which other states it contains."""

import json
import secrets
import zlib
from collections.abc import Mapping
from typing import NamedTuple, Self

import msgspec
from msgspec.structs import replace

from stream_dmst._network.saved import Delta, Dirty, Row

MOST_TIMELINES = 100


class Position(NamedTuple):
    term: int = 0
    number: int = 0
    """The number of log entries so far, on all timelines. It is 0 for a new state."""
    timeline: str = ""
    """A random name for one term, or for one run of a daemon without replicas."""

    def __str__(self) -> str:
        return f"position {self.number} of term {self.term}"


class History(msgspec.Struct, frozen=True):
    """A state's position and where it came from. Two rows of `settings` store it."""

    position: Position = Position()
    earlier: dict[str, int] = {}
    """The latest timelines that led here, oldest first, with the last number of each."""
    replicas: tuple[str, ...] = ()
    """Each replica that has had this state, and so may have gone on from it."""
    session: tuple[str, str] | None = None
    """The network's topic prefix, and the client id of the session that brings its events."""

    @classmethod
    def of(cls, settings: Mapping[str, str]) -> Self:
        """The history in these stored settings. Formats 1 and 2 get a position here."""
        if "position" in settings:
            return cls().after(settings, Position(*json.loads(settings["position"])))
        if "replica" in settings:
            record = json.loads(settings["replica"])
            return cls(Position(record["term"], 1, record["state"])) if record["led"] else cls()
        name = f"{zlib.crc32(repr(sorted(settings.items())).encode()):08x}"
        return cls(Position(0, 1, name)) if settings else cls()

    def after(self, settings: Mapping[str, str], position: Position) -> Self:
        """The history after entries that wrote these settings."""
        row = settings.get("history")
        return replace(
            msgspec.json.decode(row, type=type(self)) if row else self, position=position
        )

    def history_row(self) -> Row:
        return "history", msgspec.json.encode(replace(self, position=Position())).decode()

    def position_row(self) -> Row:
        return "position", json.dumps(self.position)

    def contains(self, other: Position) -> bool:
        """Whether this state has every log entry that a state at `other` has."""
        own = self.position
        is_same = other.timeline == own.timeline
        return other.number <= (own.number if is_same else self.earlier.get(other.timeline, 0))

    def lacks(self, other: Position) -> bool:
        """The opposite of `contains`, except for a position from before the oldest timeline."""
        oldest = next(iter(self.earlier.values())) if len(self.earlier) >= MOST_TIMELINES else 0
        return other.number > oldest and not self.contains(other)

    def branch(self, term: int) -> Self:
        """The same state at the start of a new timeline."""
        _, number, timeline = self.position
        earlier = [*self.earlier.items(), (timeline, number)][-MOST_TIMELINES:]
        position = Position(term, number, secrets.token_hex(6))
        return replace(self, position=position, earlier=dict(earlier))

    def advance(self) -> Self:
        term, number, timeline = self.position
        return replace(self, position=Position(term, number + 1, timeline))

    def session_for(self, topics: str) -> str | None:
        """A state that was moved to another network must not take the first one's session."""
        return self.session[1] if self.session and self.session[0] == topics else None


def add_settings(entry: Dirty, *rows: Row) -> None:
    entry.setdefault("settings", Delta([], [])).written.extend(rows)
