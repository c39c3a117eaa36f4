"""What operators ask of the tree: drains, leaves and roots.

It lies between the links that are usable and the objective, which sees only those that are allowed.
"""

from stream_dmst._network.steering.objective import SteeredObjective
from stream_dmst._network.steering.orders import Order
from stream_dmst._network.steering.state import Steering
from stream_dmst._network.steering.static import Steered

__all__ = ["Order", "Steered", "SteeredObjective", "Steering"]
