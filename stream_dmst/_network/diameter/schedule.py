"""When the tree is next optimised, and when its swaps are next computed."""

import math

from stream_dmst._network.options import TreeOptions

# A pause this long ends a burst of events.
BURST_GAP = 1.0


class Schedule:
    """`optimise_at` and `swaps_at` are infinite while there is no need."""

    def __init__(self, options: TreeOptions) -> None:
        self._quiet = options.optimise_after
        self._longest = options.optimise_within
        self.optimise_at = math.inf
        self.swaps_at = math.inf
        self.latest = math.inf
        """When the tree is optimised however busy the network is."""

    def note_change(self, now: float, *, soon: bool = False) -> None:
        self.latest = min(self.latest, now + self._longest)
        quiet = min(self._quiet, BURST_GAP) if soon else self._quiet
        self.optimise_at = min(now + quiet, self.latest)
        self.swaps_at = now + BURST_GAP

    def note_optimal(self) -> None:
        self.optimise_at = self.latest = math.inf

    def require_by(self, latest: float) -> None:
        """Optimise by this time, whatever happens until then."""
        self.latest = min(self.latest, latest)
        self.optimise_at = min(self.optimise_at, latest)
