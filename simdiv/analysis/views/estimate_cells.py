"""The cells of a finished table: `0.215 ± 0.002`, with the same decimals throughout a measure."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from simdiv.analysis.views.rounding import MISSING, ROUNDING_ERROR, places_for

_DIGITS_WITHOUT_INTERVALS = 3


def estimate_cells(rows: pd.DataFrame, digits: int | None) -> list[str]:
    """A cell for each row of one measure's summary. Each row also has its `replications`."""
    means = rows["mean"]
    sides = pd.concat([rows["ci_high"] - means, means - rows["ci_low"]], axis=1)
    half_widths = sides.max(axis=1)
    has_interval = (rows["n"] > 1) & (half_widths > ROUNDING_ERROR * means.abs().clip(lower=1))
    half_widths = half_widths.where(has_interval)
    if digits is None:
        digits = _decimals(means.tolist(), half_widths.dropna().tolist())

    cells = []
    for mean, half_width, count, replications in zip(
        means, half_widths, rows["n"], rows["replications"], strict=True
    ):
        cell = MISSING if math.isnan(mean) else f"{mean:z.{digits}f}"
        if math.isfinite(half_width):
            cell += f" ± {half_width:.{digits}f}"
        if 0 < count < replications:
            cell += f" [{count:,}]"
        cells.append(cell)
    return cells


def how_to_read(cells: Sequence[str]) -> list[str]:
    """A sentence for each sign that these cells use."""
    sentences = []
    figures = [cell for cell in cells if cell not in ("", MISSING)]
    if any("±" in cell for cell in figures):
        sentences.append("After ± is the wider side of the 95% confidence interval.")
    if any("±" not in cell for cell in figures):
        sentences.append("A figure without ± was the same in every replication.")
    if any("[" in cell for cell in figures):
        sentences.append(
            "A figure with [n] is known in only n replications, as when seats stayed vacant in the "
            "others, and does not compare with the rest."
        )
    if MISSING in cells:
        sentences.append("A dash marks a figure that is never known.")
    return sentences


def _decimals(means: Sequence[float], half_widths: Sequence[float]) -> int:
    """Enough to show a digit of the narrowest interval, but at most two of a typical one."""
    if not half_widths:
        finite = [abs(mean) for mean in means if math.isfinite(mean)]
        if all(mean.is_integer() for mean in finite):
            return 0
        return places_for(max(finite), _DIGITS_WITHOUT_INTERVALS)
    return min(places_for(min(half_widths), 1), places_for(float(np.median(half_widths)), 2))
