"""Optimum spanning trees of directed networks, static and dynamic."""

from dmst_core._diameter.trees import DiameterTree, Swap, best_swaps, min_diameter_tree
from dmst_core._dynamic import DynamicTree
from dmst_core._engine.times import COMPILED
from dmst_core._links import Change, Link
from dmst_core._order import safe_order
from dmst_core._static import (
    Branching,
    Contraction,
    NoArborescence,
    max_arborescence,
    max_branching,
    min_arborescence,
    min_branching,
    parent_edges,
)
from dmst_core._stretch.tree import ShallowTree

__all__ = [
    "COMPILED",
    "Branching",
    "Change",
    "Contraction",
    "DiameterTree",
    "DynamicTree",
    "Link",
    "NoArborescence",
    "ShallowTree",
    "Swap",
    "best_swaps",
    "max_arborescence",
    "max_branching",
    "min_arborescence",
    "min_branching",
    "min_diameter_tree",
    "parent_edges",
    "safe_order",
]

# Tracebacks and pickles then name these by their public path.
for _public in Branching, Change, Contraction, DiameterTree, Link, NoArborescence, Swap:
    _public.__module__ = __name__
