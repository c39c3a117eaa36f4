"""A pair of replicas: how soon it fails over, what it costs, and what it survives."""
