"""The special values in what is recorded of a link."""

import math

# A link's state; the numbers are in the state file. A held link is up, but waits out a hold-down.
DOWN, HELD, USABLE = 0, 1, 2
UNUSED = -1
"""The state of a number that no link has."""
NO_LINK = -1
NO_TS = -math.inf
DEFAULT_COST = 1
MAX_FLAPS = 2**31 - 1
