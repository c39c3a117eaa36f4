"""A cable between two ports."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from stream_dmst._formats.problems import quoted


class End(NamedTuple):
    device: str
    port: str
    """The port's name as the file spells it."""
    port_id: str
    """The same for each spelling of the port, and empty if the port is not known."""
    face: str = ""
    """`front` or `rear`, for a port whose type says that it is a patch panel's."""

    def __str__(self) -> str:
        return f"port {quoted(self.port)} of {quoted(self.device)}"


@dataclass(slots=True, eq=False)
class Cable:
    place: str
    """Where the file first lists it."""
    near: End
    far: End
    cost: float
    back: float
    """The cost from `far` to `near`. A direction that does not work has an infinite cost."""
    key: object = None
    may_repeat: bool = True
    """Whether a row from the far end may be this cable although no port shows it."""
    is_confirmed: bool = False
    """Whether the far end lists it too."""

    @property
    def is_down(self) -> bool:
        return self.cost == self.back == math.inf

    def seen_from(self, end: End) -> tuple[End, float, float]:
        """The other end, the cost to it and the cost back."""
        if end is self.near:
            return self.far, self.cost, self.back
        return self.near, self.back, self.cost
