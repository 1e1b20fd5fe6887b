"""The cells of a finished table: `0.215 ± 0.002`, with the same decimals throughout a measure."""

import math

import pandas as pd

from simdiv.analysis.level_shares import LEVEL
from simdiv.analysis.overview import RunOverview
from simdiv.analysis.views.footnotes import on_fewer_replications, on_intervals, on_pools, on_ratios
from simdiv.analysis.views.rounding import MISSING, ROUNDING_ERROR, places_for

DONE = "replications done"
"""The name of a column. It is not "replications", which can be a swept path."""

_DIGITS_WITHOUT_INTERVALS = 3


def estimate_cells(rows: pd.DataFrame, digits: int | None) -> list[str]:
    """A cell for each row of one measure's summary. The rows also have the column `DONE`."""
    half_widths = _half_widths(rows)
    if digits is None:
        digits = _decimals(rows["mean"], half_widths)

    cells = []
    for mean, half_width, count, replications in zip(
        rows["mean"], half_widths, rows["n"], rows[DONE], strict=True
    ):
        cell = MISSING if math.isnan(mean) else f"{mean:z.{digits}f}"
        if math.isfinite(half_width):
            cell += f" ± {half_width:.{digits}f}"
        if 0 < count < replications:
            cell += f" [{count:,}]"
        cells.append(cell)
    return cells


def how_to_read(overview: RunOverview, rows: pd.DataFrame) -> list[str]:
    """A sentence for each sign that the cells of these rows use."""
    half_widths = _half_widths(rows)
    sentences = [*on_pools(overview, set(rows["scenario"])), *on_ratios(overview, rows)]
    if half_widths.notna().any():
        sentences.append("After ± is the wider side of the 95% confidence interval.")
        sentences.append(on_intervals(overview, noise_only=LEVEL in rows))
    if (half_widths == 0).any():
        sentences.append(
            "Some figures never varied and so have ± 0, though rare events may yet occur."
        )
    if (rows["n"] == 1).any():
        sentences.append("One replication gives no interval.")
    sentences += on_fewer_replications(overview, rows, rows[DONE])
    if rows["mean"].isna().any():
        sentences.append("A dash marks a figure that is not known.")
    return sentences


def _half_widths(rows: pd.DataFrame) -> "pd.Series[float]":
    """The wider side of each interval. It is missing where there is no interval."""
    means = rows["mean"]
    wider_side = pd.concat([rows["ci_high"] - means, means - rows["ci_low"]], axis=1).max(axis=1)
    is_rounding_error = wider_side <= ROUNDING_ERROR * means.abs().clip(lower=1)
    return wider_side.mask(is_rounding_error, 0).where(rows["n"] > 1)


def _decimals(means: "pd.Series[float]", half_widths: "pd.Series[float]") -> int:
    """Enough for the intervals, and for the means that have none.

    The narrowest interval should show one digit, unless a typical one would then show over two.
    """
    widths = half_widths[half_widths > 0]
    steady = [mean for mean in means[~(half_widths > 0)] if math.isfinite(mean)]
    if widths.empty:
        return _places_for_exact(steady, _DIGITS_WITHOUT_INTERVALS)
    for_intervals = min(places_for(widths.min(), 1), places_for(widths.median(), 2))
    return max(for_intervals, _places_for_exact(steady, digits=2))


def _places_for_exact(values: list[float], digits: int) -> int:
    """The places that show each value to so many digits, or fewer if those show it in full."""
    most = max((places_for(value, digits) for value in values), default=0)
    for places in range(most):
        if all(abs(round(value, places) - value) <= ROUNDING_ERROR for value in values):
            return places
    return most
