"""The losses of a tree, as `failover --json` and `/failover` give them.

`links` are the usable links as they run, and `tree` is a tree that the objective keeps over them.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any

from dmst_core import Link
from stream_dmst._common.errors import Failure
from stream_dmst._network.diameter.two_way import undirected
from stream_dmst._network.failover.by_cost import cost_losses
from stream_dmst._network.failover.by_diameter import diameter_losses
from stream_dmst._network.failover.losses import Loss
from stream_dmst._network.options import TreeOptions
from stream_dmst._protocol import LinkId, LinkTuple
from stream_dmst._protocol.links import identity
from stream_dmst._protocol.messages import plain_links

# On a long chain or ring the report grows with the square of the length.
MOST_ITEMS = 10_000_000


def losses(
    options: TreeOptions,
    links: Sequence[LinkTuple | Link],
    tree: Sequence[Link],
    failing: Iterable[Link],
) -> Iterator[Loss]:
    if options.objective == "diameter":
        return diameter_losses(links, tree, failing)
    return cost_losses(options, links, tree, failing)


def find_link(options: TreeOptions, tree: Sequence[Link], link_id: LinkId) -> Link | None:
    wanted = undirected(link_id) if options.objective == "diameter" else link_id
    return next((link for link in tree if identity(link) == wanted), None)


def failover(
    options: TreeOptions, links: Sequence[LinkTuple | Link], tree: Sequence[Link]
) -> list[dict[str, Any]]:
    """An entry for each tree link, worst first."""
    return entries(losses(options, links, tree, tree))


def failover_of(
    options: TreeOptions, links: Sequence[LinkTuple | Link], tree: Sequence[Link], link_id: LinkId
) -> dict[str, Any] | None:
    """The entry for one link; None if it is not in the tree."""
    link = find_link(options, tree, link_id)
    return entries(losses(options, links, tree, [link]))[0] if link else None


def entries(found: Iterable[Loss]) -> list[dict[str, Any]]:
    @cache
    def plain(link: Link) -> dict[str, Any]:
        return plain_links([link])[0]

    ranked, item_count = [], 0
    for loss in found:
        item_count += len(loss.added) + len(loss.removed) + len(loss.cut_off)
        if item_count > MOST_ITEMS:
            raise Failure(
                f"the report would list more than {MOST_ITEMS:,} links and nodes: "
                "use 'stream-dmst failover' without --json, or with --link"
            )
        entry = {
            "link": plain(loss.link),
            "added": list(map(plain, sorted(loss.added))),
            "removed": list(map(plain, sorted(loss.removed))),
            "cut_off": sorted(loss.cut_off),
            "splits": loss.splits,
            "cost": loss.cost,
        }
        if loss.diameter is not None:
            entry["diameter"] = loss.diameter
        ranked.append((loss.rank(), entry))
    return [entry for _, entry in sorted(ranked, key=lambda pair: pair[0])]
