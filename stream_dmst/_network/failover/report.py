"""The losses of a tree, as `failover --json` and `/failover` give them.

`links` are the usable links as they run, and `tree` is a tree that the objective keeps over them,
under the steering in `options`. `fail` is one of `FAILURES`.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from dmst_core import Link
from stream_dmst._common.errors import Failure
from stream_dmst._network.diameter.two_way import undirected
from stream_dmst._network.failover.by_cost import CostLosses
from stream_dmst._network.failover.by_diameter import DiameterLosses
from stream_dmst._network.failover.losses import Loss, Losses
from stream_dmst._network.options import TreeOptions
from stream_dmst._network.static_tree import StaticTree
from stream_dmst._network.steering import Steered
from stream_dmst._protocol import LinkId
from stream_dmst._protocol.links import identity, plain_links

FAILURES = ("link", "cable", "node")
# On a long chain or ring the report grows with the square of the length.
MOST_ITEMS = 10_000_000


def failover(
    options: TreeOptions, links: Sequence[Any], tree: Sequence[Link], fail: str = "link"
) -> Iterator[dict[str, Any]]:
    """An entry for each link or node of the tree, worst first. The work is done by the call."""
    losses = _losses(options, links, tree)
    return map(entry, ranked(loss(losses, part, fail) for part in parts(tree, fail)))


def failover_of(
    options: TreeOptions,
    links: Sequence[Any],
    tree: Sequence[Link],
    name: LinkId | str,
    fail: str = "link",
) -> dict[str, Any] | None:
    """The entry for one link, or for one node; None if it is not in the tree."""
    if isinstance(name, str):
        found: Link | str | None = name if name in parts(tree, "node") else None
    else:
        wanted = undirected(name) if options.objective == "diameter" else name
        found = next((link for link in tree if identity(link) == wanted), None)
    return None if found is None else entry(loss(_losses(options, links, tree), found, fail))


def parts(tree: Sequence[Link], fail: str) -> Sequence[Link | str]:
    """What can fail: the tree's links, or the nodes that they join."""
    return sorted({node for link in tree for node in link[:2]}) if fail == "node" else tree


def loss(losses: Losses, part: Link | str, fail: str) -> Loss:
    return losses.of_node(part) if isinstance(part, str) else losses.of_link(part, fail == "cable")


def ranked(found: Iterable[Loss]) -> list[Loss]:
    """Sort losses, worst first. Each link is held once, however many losses name it."""
    known: dict[Link, Link] = {}
    kept, item_count = [], 0
    for one in found:
        item_count += len(one.added) + len(one.removed) + len(one.cut_off)
        if item_count > MOST_ITEMS:
            raise Failure(
                f"the report would list more than {MOST_ITEMS:,} links and nodes: "
                "use 'stream-dmst failover' without --json, or with --link or --node"
            )
        added = tuple(map(known.setdefault, one.added, one.added))
        removed = tuple(map(known.setdefault, one.removed, one.removed))
        kept.append(Loss(one.failed, added, removed, tuple(one.cut_off), *one[4:]))
    return sorted(kept, key=Loss.rank)


def entry(of: Loss) -> dict[str, Any]:
    failed = of.failed
    fields: dict[str, Any] = {
        **({"node": failed} if isinstance(failed, str) else {"link": plain_links([failed])[0]}),
        "added": plain_links(sorted(of.added)),
        "removed": plain_links(sorted(of.removed)),
        "cut_off": sorted(of.cut_off),
        "splits": of.splits,
        "cost": of.cost,
    }
    if of.roots is not None:
        fields["roots"] = list(of.roots)
    if of.diameter is not None:
        fields["diameter"] = of.diameter
    return fields


def _losses(options: TreeOptions, links: Sequence[Any], tree: Sequence[Link]) -> Losses:
    if options.objective == "diameter":
        return DiameterLosses(Steered(options, links).links, tree)
    return CostLosses(StaticTree(options, links, tree))
