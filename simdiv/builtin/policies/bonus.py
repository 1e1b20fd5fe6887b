"""Bonus points by type."""

import numpy as np

from simdiv.common.arrays import Floats, Ints
from simdiv.errors import InputError
from simdiv.extension.declarations import declare
from simdiv.extension.distributions import ByType
from simdiv.extension.hooks import batched, precheck
from simdiv.extension.problem import Batch, Scenario


def _check_points(scenario: Scenario, *, points: ByType[float]) -> None:
    if not np.isfinite(points.for_labels(scenario.labels, 0.0)).all():
        raise InputError(".points: they must be finite")


@batched(ragged=True)
@precheck(_check_points)
@declare(
    rule="Points are added to the scores of some groups, and the highest totals are selected.",
    properties=["fills_seats", "within_type_priority", "substitutable", "seat_monotone"],
    needs_target=False,
    greedy=True,
)
def bonus(batch: Batch, *, points: ByType[float]) -> Ints:
    """Merit after adding points by type. Sums equal to 12 significant digits go to priority."""
    scores = batch.scores
    points_by_type = np.array(points.for_labels(batch.labels, 0.0))
    sums = scores + points_by_type[batch.types]
    keys = np.where(batch.present, -_rounded_order(sums), np.inf)
    return batch.first(np.argsort(keys, axis=1, kind="stable"))


def _rounded_order(sums: Floats) -> Floats:
    """Whole numbers in the order of the sums, and equal where the sums agree to 12 digits."""
    # A process may give someone an infinite score, who must still come before a row's filling.
    sums = np.nan_to_num(sums, nan=np.finfo(float).min)
    exponents = np.floor(np.log10(np.maximum(np.abs(sums), 1e-290)))
    digits = np.round(sums * 10.0 ** (11 - exponents))
    # Each power of ten has 9e11 values of `digits`. Counting them all from one origin makes
    # 9.99…9 and 10 come out equal.
    magnitudes = (exponents + 300) * 9e11 + np.abs(digits)
    signed: Floats = np.sign(digits) * magnitudes
    return signed
