"""The setting `precision`: deciding, at fixed counts, whether a scenario has run enough."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from attrs import evolve

from simdiv.analysis.rounding import ROUNDING_ERROR
from simdiv.analysis.summaries import summarise
from simdiv.errors import abridged, counted, note, shown
from simdiv.planning.plan_experiment import Experiment
from simdiv.storage.manifests import Manifest
from simdiv.storage.store import Store

_FIRST_COUNTS = (100, 150)


def next_count(done: int, most: int) -> int:
    """The next number of replications at which precision is tested, after `done` of them.

    The counts are 100, 150, 200, 300, 400, 600 and so on, and `most` is the last.

    >>> next_count(0, 500), next_count(200, 500), next_count(400, 500)
    (100, 300, 500)
    """
    factor = 1
    while True:
        for first_count in _FIRST_COUNTS:
            count = factor * first_count
            if count > done:
                return min(count, most)
        factor *= 2


def until_the_first_test(experiment: Experiment, manifest: Manifest) -> Manifest:
    if not experiment.precision:
        return manifest
    counts = [next_count(0, most) for most in manifest.layout.replications]
    layout = evolve(manifest.layout, replications=counts, unsettled=list(range(len(counts))))
    return evolve(manifest, layout=layout)


def go_on(experiment: Experiment, store: Store) -> bool:
    """Test the unsettled scenarios, whose replications are done, and ask for any more."""
    layout = store.manifest.layout
    if not layout.unsettled:
        return False
    counts = list(layout.replications)
    most = [plan.replications for plan in experiment.plans]
    # A count at which an earlier run happened to end is no place to stop, unless it is ours too.
    due = [i for i in layout.unsettled if counts[i] == next_count(counts[i] - 1, most[i])]
    settled = set(due) - set(_too_wide(store, experiment.precision, due)["scenario"])
    unsettled = [i for i in layout.unsettled if i not in settled and counts[i] < most[i]]
    for i in unsettled:
        counts[i] = next_count(counts[i], most[i])
    store.revise(evolve(layout, replications=counts, unsettled=unsettled))
    return bool(unsettled)


def note_shortfalls(experiment: Experiment, store: Store) -> None:
    counts = store.manifest.layout.replications
    capped = [plan.number for plan in experiment.plans if counts[plan.number] == plan.replications]
    if not experiment.precision or (rows := _too_wide(store, experiment.precision, capped)).empty:
        return
    wide = rows["scenario"].unique().tolist()
    which = abridged(map(str, wide[:8]), len(wide))
    message = (
        f"the precision was not reached within `replications` in "
        f"{counted(len(wide), 'scenario')} ({which}); raise that to go on"
    )
    for row in rows[~rows["has_varied"] & (rows["n"] > 0)].head(1).to_dict("records"):
        needed = math.ceil(3 / experiment.precision[row["measure"]])
        message += (
            f". Under {shown(row['policy'])}, {row['measure']} has not varied, and so needs at "
            f"least {needed:,} to rule out a rare event"
        )
    note(message)


def _too_wide(
    store: Store, precision: Mapping[str, float], scenarios: Sequence[int]
) -> pd.DataFrame:
    """Rows of a summary. A policy that never has a measure is left out, unless none has it."""
    rows = summarise(store, only=set(scenarios), measures=precision, noise_only=True)
    half_width = np.maximum(rows["ci_high"] - rows["mean"], rows["mean"] - rows["ci_low"])
    # The lowest of several means over the highest has no interval, but its noise is known.
    half_width = np.fmax(half_width, 1.96 * rows["sd"].where(rows["se"].isna()) / rows["n"] ** 0.5)
    # An event that has not occurred in n replications may yet have a chance of 3/n.
    has_varied = rows["sd"] > ROUNDING_ERROR * rows["mean"].abs().clip(lower=1)
    half_width = np.maximum(half_width, np.where(has_varied, 0, 3 / rows["n"]))
    is_precise = half_width <= rows["measure"].map(dict(precision)).astype(float)
    has_measure = rows["n"] > 0
    no_policy_has_it = rows.groupby(["scenario", "measure"])["n"].transform("max") == 0
    holds_back = (has_measure | no_policy_has_it) & ~is_precise
    return rows.assign(has_varied=has_varied)[holds_back]
