"""Steering for a network that does not change, as in a file or a forecast."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from stream_dmst._network.options import TreeOptions
from stream_dmst._network.steering.backups import Backups
from stream_dmst._network.steering.drains import Drains
from stream_dmst._protocol import LinkId


class Steered:
    """The `links` that are allowed, and `options` whose roots are the acting roots."""

    def __init__(self, options: TreeOptions, links: Sequence[Any]) -> None:
        options.require_roots()
        drains = Drains(options.leaves | options.drained, options.drained_links, options.ends[0])
        if drains.nodes or drains.links:
            links = list(filter(drains.allow, links))
        links_at = defaultdict(list)
        for link in links if options.backup_roots else ():
            links_at[link[0]].append(link)
            links_at[link[1]].append(link)
        self._backups = Backups(options, links_at.__getitem__)
        self.links = links
        self.options = replace(
            options,
            roots=self._backups.acting,
            backup_roots=(),
            leaves=frozenset(),
            drained=frozenset(),
            drained_links=frozenset(),
        )

    def roots_without(self, lost: Collection[LinkId]) -> tuple[str, ...]:
        """The roots that would act if these links failed."""
        return self._backups.acting_without(lost)
