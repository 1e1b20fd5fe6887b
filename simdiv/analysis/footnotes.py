"""What a reader must be told of some estimates: what their intervals cover, and what they lack."""

from collections import defaultdict
from collections.abc import Collection, Container

import pandas as pd

from simdiv.analysis.axis_and_table_labels import MEASURES
from simdiv.analysis.level_shares import LEVEL
from simdiv.analysis.overview import RunOverview
from simdiv.analysis.summaries import ratios_in
from simdiv.common import defaults
from simdiv.extension.population import resamples_used
from simdiv.extension.sweeps import first_step

_VACANT = "seats stayed vacant"
_NOBODY = "nobody was selected"
_BY_THE_PROCESS = "the process gave no value"
_WHY_MISSING = {
    "merit_loss": _VACANT,
    "filled_at": "the seats were never all filled",
    **dict.fromkeys(("mean_score", "mean_rank", "mean_choice"), _NOBODY),
    "segregation": "fewer than two types were selected",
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


def on_fewer_replications(
    overview: RunOverview, rows: pd.DataFrame, done: "pd.Series[int] | None" = None
) -> list[str]:
    """Why some rows of a summary or a contrast have fewer replications than were `done`."""
    done = overview.replications_done(rows) if done is None else done
    names_by_reason: dict[str, dict[str, None]] = defaultdict(dict)
    partial = rows[rows["n"].between(1, done - 1)]
    for scenario, measure in partial[["scenario", "measure"]].drop_duplicates().to_numpy():
        reason = _why_missing(overview, scenario, measure, rows.columns)
        names_by_reason[reason][f'"{overview.words.name(measure)}"'] = None
    reasons = "; ".join(
        reason if len(names_by_reason) == 1 else f"{reason} (for {', '.join(names)})"
        for reason, names in names_by_reason.items()
    )
    if not reasons:
        return []
    return [
        f"[n] The figure is over only n replications. In the others, {reasons}.",
        "Such a figure does not compare with the rest.",
    ]


def _why_missing(overview: RunOverview, scenario: int, measure: str, keys: Container[str]) -> str:
    """From the measure's definition. Of a plugin, all that is known is that it gave no value."""
    if LEVEL in keys:
        return "the level was empty"
    if measure in overview.layout.metrics and "type" not in keys:
        name = overview.plugin_behind("metrics", measure)
        return _WHY_A_METRIC_IS_MISSING.get(str(name), "the metric gave no value")
    counts = overview.scenario(scenario).set_index("measure")["n"]
    if counts[["displaced"]].between(1, counts.max() - 1).any():  # only some end with a pool
        return _BY_THE_PROCESS
    if "type" in keys:
        return _WHY_MISSING_BY_TYPE.get(measure, _BY_THE_PROCESS)
    if index := overview.plugin_behind("indices", measure):
        is_market = overview.layout.has_markets and counts[["blocking_pairs"]].any()
        reason = _NOBODY if is_market else _VACANT
        return reason if str(index) in MEASURES else f"{reason}, or the index gave no value"
    return _WHY_MISSING.get(measure, _BY_THE_PROCESS)


def on_ratios(overview: RunOverview, rows: pd.DataFrame, in_words: bool = True) -> list[str]:
    """What those of these rows are that are not plain means."""
    widths = {} if "type" in rows else ratios_in(overview.store)
    sentences = []
    for measure, own in rows[rows["measure"].isin(widths)].groupby("measure", sort=False):
        label = str(measure)
        name = overview.words.measure(label) if in_words else overview.words.name(label)
        sentences.append(f'"{name}" is {_ratio_in_words(overview, label)}.')
        if widths[label] > 2 and (own["sd"].notna() & own["se"].isna()).any():
            sentences.append("Among more than two types, that has no interval.")
    return sentences


def _ratio_in_words(overview: RunOverview, label: str) -> str:
    written = overview.entry("metrics", label)
    is_swept = any(first_step(path) == "metrics" for path in overview.layout.sweep)
    if written.get("name") != defaults.RATIO_METRIC or is_swept:
        return "a ratio of two means"
    groups = [written.get("of"), written.get("against")]
    if groups == [None, None]:
        return "the lowest of the types' mean selection rates over the highest"
    of, against = (
        "the others" if each is None else overview.words.name(str(each)) for each in groups
    )
    return f"the mean selection rate of {of} over that of {against}"


def on_pools(overview: RunOverview, scenarios: Collection[int] | None = None) -> list[str]:
    """Where the pools come from, in these scenarios or in all."""
    shown = set(range(len(overview.layout.replications)) if scenarios is None else scenarios)
    counts = {text: len(shown & set(own)) for text, own in overview.layout.captions.items()}
    return [
        text if count == len(shown) else f"In {count:,} of the scenarios: {text}"
        for text, count in counts.items()
        if count
    ]


def on_intervals(overview: RunOverview, noise_only: bool = False) -> str:
    """What the intervals cover."""
    layout = overview.layout
    counts = [
        resamples_used(replications, count)
        for (count, *_), replications in zip(layout.resamples, layout.replications, strict=False)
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
    return " ".join([*on_pools(overview), on_intervals(overview)])
