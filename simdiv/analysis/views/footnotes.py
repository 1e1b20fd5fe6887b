"""What a reader must be told of some estimates: what their intervals cover, and what they lack."""

from collections import defaultdict

import pandas as pd

from simdiv.analysis.display_names import MEASURES
from simdiv.analysis.level_shares import LEVEL
from simdiv.analysis.overview import RunOverview, pick
from simdiv.analysis.stored_values import ratios_in

_VACANT = "seats stayed vacant"
_NOBODY = "nobody was selected"
_BY_THE_PROCESS = "the process gave no value"
_WHY_MISSING = {
    "merit_loss": _VACANT,
    "filled_at": "the seats were never all filled",
    **dict.fromkeys(("mean_score", "mean_rank", "mean_choice", "segregation"), _NOBODY),
    **dict.fromkeys(("on_frontier", "swaps_to_frontier"), "too few applied to fill the seats"),
}
_WHY_A_METRIC_IS_MISSING = dict.fromkeys(("min_score", "success_rate"), _NOBODY)
_WHY_MISSING_BY_TYPE = {
    "share": _NOBODY,
    **dict.fromkeys(("mean_score", "cutoff", "mean_choice"), "nobody of the type was selected"),
    **dict.fromkeys(
        ("selection_rate", "first_choice", "better_off", "worse_off"), "nobody of the type applied"
    ),
}


def on_fewer_replications(overview: RunOverview, rows: pd.DataFrame) -> str:
    """Why these rows of a summary or a contrast each have fewer replications than were run."""
    names_by_reason = defaultdict(list)
    for measure, own in rows.groupby("measure", sort=False):
        reason = _why_missing(overview, str(measure), own)
        names_by_reason[reason].append(f'"{overview.words.name(str(measure))}"')
    reasons = [
        reason if len(names_by_reason) == 1 else f"{reason} (for {', '.join(names)})"
        for reason, names in names_by_reason.items()
    ]
    return f"[n] The figure is over only n replications. In the others, {'; '.join(reasons)}."


def _why_missing(overview: RunOverview, measure: str, rows: pd.DataFrame) -> str:
    """From the measure's definition. Of a plugin, all that is known is that it gave no value."""
    if LEVEL in rows:
        return "the level was empty"
    if measure in overview.layout.metrics and "type" not in rows:
        name = overview.plugin_behind("metrics", measure)
        return _WHY_A_METRIC_IS_MISSING.get(str(name), "the metric gave no value")
    # A process may end some replications with a pool, and others without one.
    displaced = pick(
        overview.summary[overview.summary["scenario"].isin(rows["scenario"])], "displaced"
    )
    if displaced["n"].between(1, overview.replications_done(displaced) - 1).any():
        return _BY_THE_PROCESS
    if "type" in rows:
        return _WHY_MISSING_BY_TYPE.get(measure, _BY_THE_PROCESS)
    if index := overview.plugin_behind("indices", measure):
        reason = _NOBODY if overview.layout.has_markets else _VACANT
        return reason if str(index) in MEASURES else f"{reason}, or the index gave no value"
    return _WHY_MISSING.get(measure, _BY_THE_PROCESS)


def on_ratios(overview: RunOverview, rows: pd.DataFrame) -> list[str]:
    """What those of these rows are that are not plain means."""
    if "type" in rows:
        return []
    rows = rows[rows["measure"].isin(ratios_in(overview.store)) & (rows["n"] > 0)]
    sentences = []
    for measure, own in rows.groupby("measure", sort=False):
        what = "a ratio of two means"
        if (own["sd"].notna() & own["se"].isna()).any():
            what = "the lowest mean over the highest. Among more than two it has no interval"
        sentences.append(f'"{overview.words.measure(str(measure))}" is {what}.')
    return sentences


def on_intervals(overview: RunOverview, noise_only: bool = False) -> str:
    """What the intervals cover."""
    layout = overview.layout
    counts = [
        min(count, (replications + 1) // 2)
        for (count, _), replications in zip(layout.resamples, layout.replications, strict=False)
    ]
    covered = "the noise of the simulation alone"
    if any(counts) and not noise_only:
        fewest, most = min(filter(None, counts)), max(counts)
        number = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
        scope = "" if all(counts) else " in the scenarios that have them"
        covered = (
            "the noise of the simulation and the sampling error of the data, from "
            f"{number} bootstrap resamples{scope}"
        )
    elif layout.captions:
        covered = "the noise of the simulation, and not the sampling error of the data"
    return f"The intervals cover {covered}."


def on_pools_and_intervals(overview: RunOverview) -> str:
    return " ".join([*overview.layout.captions, on_intervals(overview)])
