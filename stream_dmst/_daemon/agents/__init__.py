"""Driving the switches' agents: `sequencer` decides, and `driver` connects it to the broker."""
