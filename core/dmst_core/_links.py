"""The values that go into and come out of every algorithm."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

# Any hashable value. `Any` lets callers read their own node type back without a cast.
Node: TypeAlias = Any
# `(src, dst, cost)` or `(src, dst, cost, key)` tuples, or a networkx graph.
Links: TypeAlias = Iterable[Any]

MAX_COST = 1e12
# Comparing an int with a float is slow, and every update checks its cost.
_MAX_WHOLE_COST = int(MAX_COST)


class Link(NamedTuple):
    """A directed link. `key` tells parallel links apart."""

    src: Node
    dst: Node
    cost: float
    key: Hashable = ""


class Change(NamedTuple):
    """What an update did to the tree. It is false when the update did nothing to it."""

    added: Sequence[Link] = ()
    removed: Sequence[Link] = ()
    """Links that left the tree, at the cost they had in it."""
    updated: Sequence[Link] = ()
    """Links that stay in the tree, at their new cost."""
    cut_off: Sequence[Node] = ()
    restored: Sequence[Node] = ()
    """Nodes that left the cut-off set: reached again, or removed."""

    def __bool__(self) -> bool:
        return any(self)


def checked_cost(cost: Any) -> float:
    """Return a finite number as an `int` or a `float`, or raise."""
    number = cost
    if type(cost) is not float and type(cost) is not int:
        if isinstance(cost, str | bytes) or not hasattr(cost, "__float__"):
            raise TypeError(f"a cost must be a number, not {cost!r}")
        number = int(cost) if isinstance(cost, Integral) else float(cost)
    if not abs(number) <= (_MAX_WHOLE_COST if type(number) is int else MAX_COST):
        raise ValueError(f"a cost must be finite and between -1e12 and 1e12, not {cost!r}")
    return number  # type: ignore[no-any-return]


def total_cost(links: Iterable[Link]) -> float:
    """An `int` if every cost is one; else rounded just once."""
    costs = [link.cost for link in links]
    return sum(costs) if all(type(cost) is int for cost in costs) else math.fsum(costs)


def is_graph(links: Links) -> bool:
    """Whether `links` is a networkx graph, found without importing networkx."""
    return hasattr(links, "is_multigraph")


def graph_nodes(links: Any) -> Iterable[Node]:
    """A graph's nodes, among them those that no link names. Plain links have none to add."""
    return links.nodes if is_graph(links) else ()


def read_links(links: Links, *, mirror_undirected: bool = True) -> Iterator[Link]:
    """Yield checked links.

    A graph's edge costs its `cost` attribute, else its `weight`, else 1. An undirected graph's
    edge is a link each way, unless `mirror_undirected` is false.
    """
    if is_graph(links):
        yield from _graph_links(links, mirror_undirected)
        return
    for link in links:
        src, dst, cost, key = link_fields(link)
        yield Link(src, dst, checked_cost(cost), key)


def link_fields(link: Any) -> Any:
    """A link as `(src, dst, cost, key)`, whether or not it came with a key."""
    if len(link) == 3:
        src, dst, cost = link
        return src, dst, cost, ""
    if len(link) != 4:
        raise ValueError(f"a link is (src, dst, cost) or (src, dst, cost, key), not {link!r}")
    return link


def checked_links(links: Links) -> list[tuple[Node, Node, float, Hashable]]:
    """The links that an update sets, all checked before it changes anything."""
    checked = []
    for link in read_links(links) if is_graph(links) else links:
        src, dst, cost, key = link_fields(link)
        hash((src, dst, key))
        checked.append((src, dst, checked_cost(cost), key))
    return checked


def link_name(link: Any) -> tuple[Node, Node, Hashable]:
    """A link to remove as `(src, dst, key)`, whether or not it came with a key or a cost."""
    if not 2 <= len(link) <= 4 or isinstance(link, str):
        raise ValueError(f"a link to remove is (src, dst) or (src, dst, key), not {link!r}")
    return link[0], link[1], link[len(link) - 1] if len(link) > 2 else ""


def _graph_links(graph: Any, mirror_undirected: bool) -> Iterator[Link]:
    mirror = mirror_undirected and not graph.is_directed()
    edges = graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True)
    for src, dst, *key, attributes in edges:
        cost = checked_cost(attributes.get("cost", attributes.get("weight", 1)))
        yield Link(src, dst, cost, *key)
        if mirror and src != dst:
            yield Link(dst, src, cost, *key)
