"""The options that decide which tree is kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from stream_dmst._common.errors import UsageError
from stream_dmst._formats.problems import quoted
from stream_dmst._protocol import LinkId

HOLD_DOWN_GROWTH = 32
End: TypeAlias = Literal[0, 1]
"""The place of `src` or of `dst` in a link."""


@dataclass(frozen=True, slots=True)
class TreeOptions:
    """The tree flags. Times are in seconds."""

    roots: tuple[str, ...] = ()
    direction: str = "out"
    objective: str = "cost"
    hysteresis: float = 0.0
    hold_down: float = 0.0
    hold_down_max: float | None = None
    hold_down_reset: float | None = None
    forget_after: float = 86_400.0
    max_skew: float = 60.0
    optimise_after: float = 30.0
    optimise_within: float = 300.0
    backup_roots: tuple[str, ...] = ()
    leaves: frozenset[str] = frozenset()
    max_stretch: float | None = None
    # No flag sets these two: they carry a daemon's drains into a forecast.
    drained: frozenset[str] = frozenset()
    drained_links: frozenset[LinkId] = frozenset()

    def __post_init__(self) -> None:
        if self.longest_hold < self.hold_down:
            raise UsageError("--hold-down-max cannot be less than --hold-down")
        if self.objective == "diameter":
            for flag, given in (
                ("--root", self.roots),
                ("--direction in", self.direction == "in"),
                ("--hysteresis", self.hysteresis),
                ("--backup-root", self.backup_roots),
                ("--leaf", self.leaves),
                ("--max-stretch", self.max_stretch),
            ):
                if given:
                    raise UsageError(f"{flag} does not apply to --objective diameter")
        if both := set(self.roots).intersection(self.backup_roots):
            raise UsageError(f"{quoted(min(both))} cannot be both a root and a backup root")
        if leaves := self.leaves.intersection((*self.roots, *self.backup_roots)):
            raise UsageError(f"--leaf {quoted(min(leaves))} cannot be a root")

    def require_roots(self) -> None:
        """Call this once a file's own roots have been used as the default for `--root`."""
        if not self.roots and (self.backup_roots or self.max_stretch):
            flag = "--backup-root" if self.backup_roots else "--max-stretch"
            raise UsageError(f"{flag} needs a root")

    @property
    def named_nodes(self) -> dict[str, Sequence[str]]:
        """The nodes that each flag names, to be checked against the known nodes."""
        return {
            "--root": self.roots,
            "--backup-root": self.backup_roots,
            "--leaf": sorted(self.leaves),
        }

    @property
    def ends(self) -> tuple[End, End]:
        """Which end of a tree link is the parent, and which is the child."""
        return (1, 0) if self.direction == "in" else (0, 1)

    @property
    def longest_hold(self) -> float:
        if self.hold_down_max is None:
            return HOLD_DOWN_GROWTH * self.hold_down
        return self.hold_down_max

    @property
    def calm(self) -> float:
        """How long a link must keep its state for its flap count to be reset."""
        return self.longest_hold if self.hold_down_reset is None else self.hold_down_reset

    @property
    def memory(self) -> float:
        """How long a dead link's cost, timestamp and flaps are remembered."""
        return max(self.forget_after, self.calm) if self.hold_down else self.forget_after

    def hold(self, flaps: int) -> float:
        """The wait of a link that has gone down `flaps` times, one or more."""
        return min(self.hold_down * 2.0 ** min(flaps - 1, 64), self.longest_hold)
