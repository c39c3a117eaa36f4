"""A whole network solved at once, for the commands that read a file."""

from collections.abc import Sequence

from dmst_core import Link
from dmst_core._diameter.trees import least_diameter
from stream_dmst._network.diameter.named_forest import NamedForest
from stream_dmst._network.diameter.two_way import two_way


def least_diameter_forest(links: Sequence[Link]) -> tuple[list[Link], float]:
    """A least-diameter tree for each part that directed links join both ways, and the widest."""
    forest = NamedForest()
    # Sorted, so that the order of a file's rows breaks no tie.
    for link in sorted(two_way(links)):
        forest.add(link)
    forest.core.set_tree(least_diameter(forest.core.copy()))
    return list(forest.commit().added), forest.totals()["diameter"]
