"""The objective of least diameter: the longest path between two nodes is as short as can be."""

from stream_dmst._network.diameter.objective import DiameterObjective
from stream_dmst._network.diameter.whole import least_diameter_forest

__all__ = ["DiameterObjective", "least_diameter_forest"]
