"""Checking a saved record against its inputs, by deciding again. Start at `verify.py`."""
