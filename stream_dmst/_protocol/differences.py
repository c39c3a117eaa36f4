"""The change that leads from one tree to another, and its safe order."""

from collections.abc import Iterable, Sequence, Set

from dmst_core import Change, Link
from dmst_core._order import root_first
from stream_dmst._protocol.links import identity


def difference(
    links: Iterable[Link], cut_off: Set[str], new_links: Iterable[Link], new_cut_off: Set[str]
) -> Change:
    old = {identity(link): link for link in links}
    added, updated = [], []
    for link in new_links:
        if (before := old.pop(identity(link), None)) is None:
            added.append(link)
        elif before != link:
            updated.append(link)
    lost, restored = sorted(new_cut_off - cut_off), sorted(cut_off - new_cut_off)
    return Change(added, list(old.values()), updated, lost, restored)


def in_rounds(
    added: Sequence[Link], above: dict[str, Link], direction: str | None
) -> tuple[Sequence[Link], Sequence[int]]:
    """`added` in its safe order, and its `rounds`. `above` is the new tree by each link's child.

    A least-diameter tree has no direction and no root, so its links are all of one round.
    """
    if direction is None or len(added) < 2:
        return added, [0] * len(added)
    return root_first(added, above.get, direction == "in")
