"""A replica on the broker: standing by with the leader's state, and taking over from it."""
