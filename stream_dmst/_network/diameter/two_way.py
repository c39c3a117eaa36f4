"""Undirected links out of directed ones."""

from collections.abc import Iterable

from dmst_core import Link
from stream_dmst._protocol import LinkId, LinkTuple
from stream_dmst._protocol.links import identity


def undirected(link_id: LinkId) -> LinkId:
    src, dst, key = link_id
    return link_id if src < dst else (dst, src, key)


class TwoWayLinks:
    """A link counts while its reverse, with the same key, is up too; at the larger cost."""

    def __init__(self) -> None:
        self._costs: dict[LinkId, float] = {}

    def update(
        self, links: Iterable[LinkTuple | Link], remove: Iterable[LinkId] = ()
    ) -> tuple[list[Link], list[LinkId]]:
        """The named cables that are up now and those that are not, with `src` before `dst`."""
        costs = self._costs
        named: dict[LinkId, None] = {}
        for link_id in remove:
            costs.pop(link_id, None)
            named[undirected(link_id)] = None
        for link in links:
            if link[0] != link[1]:
                link_id = identity(link)
                costs[link_id] = link[2]
                named[undirected(link_id)] = None
        up, down = [], []
        for link_id in named:
            src, dst, key = link_id
            there, back = costs.get(link_id), costs.get((dst, src, key))
            if there is None or back is None:
                down.append(link_id)
            else:
                up.append(Link(src, dst, max(there, back), key))
        return up, down


def two_way(links: Iterable[LinkTuple | Link]) -> list[Link]:
    return TwoWayLinks().update(links)[0]
