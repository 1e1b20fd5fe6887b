"""Further measures that an experiment can ask for."""

import numpy as np

from simdiv.arrays import Floats, count_rows
from simdiv.extension.groups import Choice
from simdiv.extension.hooks import batched


@batched
def min_score(choice: Choice) -> Floats:
    """The lowest true score selected."""
    lowest = choice.true_scores.min(axis=1, where=choice.selected, initial=np.inf)
    return np.where(choice.selected.any(axis=1), lowest, np.nan)


@batched
def passed_over(choice: Choice) -> Floats:
    """How many were turned down while someone of lower priority was selected."""
    ranks = np.arange(1, choice.selected.shape[1] + 1)
    last = (ranks * choice.selected).max(axis=1, initial=0)
    return np.where(choice.has_pool, last - choice.selected.sum(axis=1), np.nan)


@batched
def impact_ratio(choice: Choice) -> Floats:
    """The lowest selection rate of any type that applied, over the highest."""
    kinds = len(choice.labels)
    applied = count_rows(choice.types, kinds)
    selected = count_rows(choice.types, kinds, choice.selected)
    rates = selected / np.maximum(applied, 1)
    lowest, highest = rates.min(axis=1, where=applied > 0, initial=1), rates.max(axis=1)
    return np.asarray(lowest / np.where(choice.has_pool & (highest > 0), highest, np.nan))
