"""The network as rows: what the store is given, and what it gives back."""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

Row: TypeAlias = tuple[Any, ...]


class Saved(NamedTuple):
    """Every table's rows. Each table is read once, so it may be a stream."""

    links: Iterable[Row] = ()
    """`(src, dst, key, cost, state, since, flaps, ts, expires, sources)`."""
    idle_nodes: Iterable[Row] = ()
    """`(name, since)` for known nodes without a link. The others follow from `links`."""
    marks: Iterable[Row] = ()
    """`(scope, name, ts, since)`: the newest `ts` of an event about a whole group of links."""
    producers: Iterable[Row] = ()
    """`(name, last, highest, since)`."""
    tree: Iterable[Row] = ()
    """`(src, dst, key, cost)`."""
    settings: Iterable[Row] = ()
    """`(name, value)`: the flags that the tree was built for."""
    steering: Iterable[Row] = ()
    """`(kind, subject, value, ts)`: drains, the roots of `set_roots`, and each map's leaves."""


class Delta(NamedTuple):
    """What changed in one table: rows to write, and the keys of rows to delete."""

    written: list[Row]
    deleted: list[Row]


Dirty: TypeAlias = dict[str, Delta]
"""The tables of `Saved` that changed. They share no mutable object with the network."""
