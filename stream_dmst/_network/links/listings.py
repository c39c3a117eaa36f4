"""Which live sources list each link. A link stays up while one of them lists it."""

from collections.abc import Iterable

from stream_dmst._network.links.columns import Columns
from stream_dmst._protocol import LinkId


class Listings:
    def __init__(self, columns: Columns, dirty: dict[LinkId, None]) -> None:
        self._columns, self._dirty = columns, dirty
        self.sources: dict[int, tuple[str, ...]] = {}
        self._links: dict[str, dict[int, None]] = {}

    def links_of(self, source: str) -> Iterable[int]:
        return self._links.get(source, ())

    def split_shared(self, dropped: Iterable[LinkId]) -> tuple[list[LinkId], list[LinkId]]:
        """Split the links that a source drops: those that no other source lists, and the rest."""
        own: list[LinkId] = []
        shared: list[LinkId] = []
        for link_id in dropped:
            (shared if len(self.sources[self._columns.find(link_id)]) > 1 else own).append(link_id)
        return own, shared

    def relist(self, source: str, listed: Iterable[LinkId], dropped: Iterable[LinkId]) -> None:
        for link in map(self._columns.find, listed):
            if source not in (sources := self.sources.get(link, ())):
                self.set(link, (*sources, source))
        for link in map(self._columns.find, dropped):
            self.set(link, tuple(other for other in self.sources[link] if other != source))

    def set(self, link: int, sources: tuple[str, ...]) -> None:
        for source in self.sources.pop(link, ()):
            del self._links[source][link]
            if not self._links[source]:
                del self._links[source]
        for source in sources:
            self._links.setdefault(source, {})[link] = None
        if sources:
            self.sources[link] = sources
        self._dirty[self._columns.id(link)] = None
