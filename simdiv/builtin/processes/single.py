"""The process that takes no time."""

from simdiv.errors import InputError, counted
from simdiv.extension.problem import Scenario
from simdiv.extension.process import Process


def single(scenario: Scenario) -> Process:
    """One selection from one pool."""
    if scenario.seats > scenario.pool_size:
        pool = counted(scenario.pool_size, "applicant")
        raise InputError(f"{scenario.seats:,} seats cannot be filled from a pool of {pool}")
    return Process()
