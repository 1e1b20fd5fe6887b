"""Simulating a scenario: a plan in, measures out. Start at `replications.py`."""
