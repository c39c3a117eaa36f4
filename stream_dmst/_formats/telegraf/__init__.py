"""The live source of interface states: metrics, what they report, and the ports table."""
