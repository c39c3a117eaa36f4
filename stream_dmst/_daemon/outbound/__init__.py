"""All that the daemon publishes: changes, snapshots and its status."""
