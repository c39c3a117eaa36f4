"""Outages between real bridges, beside RSTP."""
