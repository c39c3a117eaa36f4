"""HTTP: probes, metrics, the tree as JSON, and the live page."""
