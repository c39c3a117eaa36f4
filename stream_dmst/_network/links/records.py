"""What is remembered of one link and of one node."""

import json

from stream_dmst._network.saved import Row
from stream_dmst._protocol import LinkId

# A link's state; the numbers are in the state file. A held link is up, but waits out a hold-down.
DOWN, HELD, USABLE = 0, 1, 2
DEFAULT_COST = 1


class LinkRecord:
    __slots__ = ("cost", "expires", "flaps", "id", "since", "sources", "state", "ts")

    def __init__(self, link_id: LinkId, state: int, since: float) -> None:
        self.id = link_id
        self.cost: float = DEFAULT_COST
        self.state = state
        self.since = since  # when it entered its state
        self.flaps = 0
        self.ts: float | None = None
        self.expires: float | None = None
        self.sources: tuple[str, ...] = ()  # the live sources that list it

    def row(self) -> Row:
        src, dst, key = self.id
        sources = json.dumps(self.sources) if self.sources else None
        return (
            src, dst, key, self.cost, self.state, self.since, self.flaps, self.ts, self.expires,
            sources,
        )  # fmt: skip


class NodeRecord:
    __slots__ = ("idle_since", "links", "name")

    def __init__(self, name: str) -> None:
        self.name = name  # the one copy that all its links share
        # Held and usable links. Unlike a set, a dict has the same order in every run.
        self.links: dict[LinkId, None] = {}
        self.idle_since: float | None = None
