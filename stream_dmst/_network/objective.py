"""The interface between the network and the algorithm that keeps its tree."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol, TypeAlias

from dmst_core import Change, Link
from stream_dmst._protocol import LinkId, LinkTuple

Job: TypeAlias = Callable[[], Any]
"""Heavy work on data of its own, so that it can run in another thread."""


class Objective(Protocol):
    """Keeps a tree over the usable links. Links go in and come out in their real direction.

    The defaults here suit an objective with no timers and no heavy work.
    """

    @property
    def links(self) -> Sequence[Link]:
        """The tree. It is read once it is built; after that the network follows the changes."""

    @property
    def roots(self) -> Sequence[str]: ...

    @property
    def cut_off(self) -> Iterable[str]:
        """The cut-off nodes. They are read as seldom as `links`."""

    @property
    def depth(self) -> int:
        """The most hops from a root."""
        return 0

    def totals(self) -> dict[str, float]:
        """`cost`, and any other total that every message has. This must be quick."""

    def update(self, links: Sequence[LinkTuple], remove: Sequence[LinkId], now: float) -> Change:
        """Add or reprice `links` and drop `remove`, as one step. No link is in both."""

    def add_node(self, node: str) -> Change: ...

    def remove_node(self, node: str) -> Change:
        """Forget a node that has no links."""

    def next_deadline(self) -> float | None:
        """When `take_job` will next have work. None while a job is running."""
        return None

    def take_job(self, now: float) -> Job | None:
        """The work that is due, if any. Updates go on while it runs."""
        return None

    def finish_job(self, result: Any, now: float) -> Change:
        """Apply the job's result. The change is published with the cause `optimise`."""
        return Change()
