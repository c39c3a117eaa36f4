"""What operators ask of the tree: drains, leaves and roots.

Steering filters the usable links, so that the objective sees only those that are allowed.
"""

from stream_dmst._network.steering.commands import Command
from stream_dmst._network.steering.objective import SteeredObjective
from stream_dmst._network.steering.state import Steering
from stream_dmst._network.steering.static import Steered

__all__ = ["Command", "Steered", "SteeredObjective", "Steering"]
