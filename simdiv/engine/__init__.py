"""Simulating a scenario: a plan in, measures out.

Start at `replications.py`. It draws pools (`drawing_pools.py`), has each policy select from them,
once (`policy_calls.py`) or as a process asks (`trials.py`), and measures the result (`measures/`).
"""
