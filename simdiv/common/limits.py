"""The sizes past which simdiv refuses at once."""

from typing import NamedTuple

from simdiv.errors import InputError


class Limit(NamedTuple):
    most: int
    unit: str

    def check(self, amount: float) -> None:
        if amount > self.most:
            found = f"{amount:,.0f}" if amount < 1e18 else "so many"
            raise InputError(f"the limit is {self.most:,} {self.unit}, and {found} is past it")


TYPES = Limit(10_000, "types")
"""Of one column, of one target, or of an experiment's population."""
COMBINATIONS = Limit(1_000_000, "combinations of categories in a sheet")
"""Under margins these need no target of their own, so there may be more of them than `TYPES`."""
APPLICANTS = Limit(50_000_000, "applicants in a pool")
SEATS = Limit(1_000_000_000, "seats in an experiment or a selection")
LEVELS = Limit(1_000, "levels in a ladder")
STAFF = Limit(50_000_000, "people in all the levels of a ladder")
INSTITUTIONS = Limit(100_000, "institutions")
APPLICATIONS = Limit(50_000_000, "applications")
INSTITUTION_ROWS = Limit(20_000_000, "pairs of an institution and a type")
TASTES = Limit(1_000_000_000, "pairs of an applicant and an institution in a drawn market")
SCENARIOS = Limit(100_000, "scenarios")
SAMPLED_PATHS = Limit(1_000, "paths under `sample`")
POLICIES = Limit(10_000, "policies from one entry")
EXPERIMENT_BYTES = Limit(1_000_000, "bytes (1 MB) in an experiment file")
WEIGHT_DIGITS = Limit(100, "digits in a weight")
WEIGHT_EXPONENT = Limit(100, "either way for the exponent of a weight")
WORKBOOK_BYTES = Limit(2_000_000_000, "bytes (2 GB) in an unpacked workbook")
CELLS = Limit(200_000_000, "cells in a workbook's sheet")
DEPTH = Limit(100, "levels of nesting in the settings")
TICKETS = Limit(1_000_000, "times as many tickets for one applicant as for another")
SWAPS = Limit(10_000_000, "swaps from `improve`")
EVENTS = Limit(10_000_000, "events in one replication")
SAMPLES = Limit(100_000, "timeline samples in one replication")
TIMELINE = Limit(50_000_000, "timeline rows (samples × types × policies) in one replication")
