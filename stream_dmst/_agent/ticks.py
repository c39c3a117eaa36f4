"""The agent's unit of time, and its tokens."""

import secrets

# Silence is counted in the agent's own ticks, so time in which it did not run does not count.
TICK_SECONDS = 0.1
RESTART_TICKS = 150
"""How long a neighbour that has announced a clean stop is waited for."""


def token() -> str:
    return secrets.token_urlsafe(9)
