"""The fewest and the most of each category at each institution, under margins."""

import numpy as np

from simdiv.arrays import Ints
from simdiv.engine.markets.applications import UNMATCHED
from simdiv.engine.markets.mechanisms import MarketOutcome


def reserves_and_quotas(outcome: MarketOutcome) -> tuple[Ints, Ints]:
    """Given who applied to each in some round. Axes: (institutions, the margins' categories)."""
    applications, matched, rejections, _ = outcome
    targets = applications.targets
    slots = np.append(applications.slots[matched[matched != UNMATCHED]], rejections.slots)
    applied = np.zeros_like(applications.seated_counts)
    np.add.at(applied, (applications.slot_institutions[slots], applications.slot_types[slots]), 1)
    seated = targets.types.totals(applications.seated_counts)
    available = targets.types.totals(applied) - seated

    pool = targets.pool(applications.shares)
    free_seats = applications.free_seats[:, None]
    by_margin = [
        margin.reserves_and_quotas(
            pool, margin.column.totals(available), free_seats, margin.column.totals(seated)
        )
        for margin in targets.margins
    ]
    reserves = np.hstack([bounds.reserves for bounds in by_margin])
    quotas = np.hstack([bounds.quotas for bounds in by_margin])
    return reserves, quotas
