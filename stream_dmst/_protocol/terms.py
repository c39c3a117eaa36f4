"""Telling a deposed leader's messages from those of the present one."""

from collections.abc import Mapping
from typing import Any

SILENCE_SECONDS = 5.0
_HIGHEST = 2**63 - 1


def term_of(message: Mapping[str, Any]) -> int | None:
    """None for a daemon without an election."""
    term = message.get("term")
    return term if type(term) is int and 0 <= term < _HIGHEST else None


class TermFilter:
    """Rejects a term below the highest, unless it keeps publishing while the highest is silent.

    A deposed leader stops within moments. One that does not, and that nobody contradicts, was
    elected by an etcd that has been rebuilt.
    """

    def __init__(self) -> None:
        self.highest: int | None = None
        self._contested_since: float | None = None

    @property
    def is_contested(self) -> bool:
        """Whether a lower term has published since the highest did. A `sync` would decide it."""
        return self._contested_since is not None

    def admits(self, term: int | None, now: float, retained: bool = False) -> bool:
        """Whether to accept a message. A retained one does not prove that its sender is alive."""
        if term is not None and self.highest is not None and term < self.highest:
            if self._contested_since is None:
                self._contested_since = now
            if retained or now < self._contested_since + SILENCE_SECONDS:
                return False
        elif term is None and retained:
            return True  # perhaps from before the election, and kept by a broker that went back
        if term != self.highest or not retained:
            self._contested_since = None
        self.highest = term
        return True

    def admits_status(self, term: int | None, online: bool, now: float, retained: bool) -> bool:
        """Whether to accept a status. A Will Message may come late, so `offline` proves nothing."""
        if online:
            return self.admits(term, now, retained)
        return term is None or self.highest is None or term >= self.highest
