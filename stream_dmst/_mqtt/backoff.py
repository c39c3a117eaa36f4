"""How long to wait before connecting again."""

import random

SHORTEST, LONGEST = 0.1, 10.0
STEADY = 10.0


class Backoff:
    def __init__(self, longest: float = LONGEST) -> None:
        self._ceiling, self._longest = SHORTEST, longest

    def after(self, lasted: float) -> float:
        """The wait after a connection that held for `lasted` seconds; 0 if none was made.

        A short-lived one counts as a failure, or two clients with one id would spin.
        """
        if lasted >= STEADY:
            self._ceiling = SHORTEST
        ceiling, self._ceiling = self._ceiling, min(2 * self._ceiling, self._longest)
        return random.uniform(ceiling / 2, ceiling)
