"""Experiment settings, blocks, workers and the result store; selection from one sheet."""
