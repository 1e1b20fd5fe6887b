"""Who was selected in one scenario: by type, over time, and from one replication to the next."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simdiv.analysis.figures import policy_styles
from simdiv.analysis.figures.layout import Placement, axes, finish
from simdiv.analysis.level_shares import level_shares, type_to_show
from simdiv.analysis.overview import RunOverview, pick, type_name, type_names
from simdiv.analysis.scenarios import Baseline, each_replication, institution_means, timeline_means
from simdiv.analysis.summaries import ratios_in
from simdiv.common.arrays import Floats

_MOST_TYPES = 12
_MOST_INSTITUTIONS = 20
_BINS = 40

_MOST_NAMED_LEVELS = 20
_LEAST_SPAN = 0.02
"""Either side of the target, so that a difference of nothing does not look like a large one."""


def composition(
    overview: RunOverview,
    place: Placement,
    scenario: int,
    policies: Sequence[str] | None = None,
) -> Axes:
    rows, words = overview.of_policies(overview.scenario(scenario), policies), overview.words
    selected, entitled = (
        _by_type(overview, scenario, name) for name in ("selected", "entitlement")
    )
    gaps, due = (selected - entitled)[rows["policy"].unique()], entitled.mean(axis=1)
    title = words.settings(overview.settings(scenario))
    if len(gaps) > _MOST_TYPES:
        title = f"The {_MOST_TYPES} of {len(gaps):,} types furthest from target. {title}"
        gaps = gaps.loc[gaps.abs().max(axis=1).nlargest(_MOST_TYPES).index]
    ax, names, legend = axes(place), overview.policy_names(rows), {}
    ax.axvline(0, color=policy_styles.GREY, linewidth=1)
    ax.update_datalim([(-0.5, 0), (0.5, 0)])  # so that a hundredth of a person looks small
    for lane, (policy, look) in enumerate(
        policy_styles.styles_by_policy(ax, overview.policies, rows).items()
    ):
        y = np.arange(len(gaps)) + 0.8 * ((lane + 0.5) / len(names) - 0.5)
        ax.hlines(y, 0, gaps[policy], color=look.colour, linewidth=0.8, alpha=0.5)
        (legend[names[policy]],) = ax.plot(
            gaps[policy], y, ls="none", **look._replace(size=6).points()
        )
    _in_lanes(ax, len(gaps))
    types = {
        float(i): f"{words.name(label)} ({due[label]:.4g})" for i, label in enumerate(gaps.index)
    }
    across, lanes = (
        "People selected, above or below the target (mean)",
        gaps.size * 0.6 + 2 * len(gaps),
    )
    return finish(ax, across, "Type (seats due)", legend, title, rows=types, lanes=int(lanes))


def institutions(
    overview: RunOverview,
    place: Placement,
    scenario: int,
    type: str | None = None,
    policies: Sequence[str] | None = None,
) -> Axes:
    rows, words = overview.of_policies(overview.scenario(scenario), policies), overview.words
    table = institution_means(overview.store, scenario)
    selected = _by_type(overview, scenario, "selected").mean(axis=1)
    rarest = selected.where(selected > 0, np.inf).idxmin()
    type = type_name(overview.by_type([scenario]), str(rarest) if type is None else type)
    shares = table[table["type"] == type].groupby(["policy", "institution"], observed=True)["share"]
    low, mean, high = shares.quantile(0.05), shares.mean(), shares.quantile(0.95)
    every, title = list(table["institution"].unique()), words.settings(overview.settings(scenario))
    shown = every[:_MOST_INSTITUTIONS]
    if len(shown) < len(every):
        title = f"The first {len(shown)} of {len(every):,} institutions. {title}"
    ax, names, legend = axes(place), overview.policy_names(rows), {}
    for lane, (policy, look) in enumerate(
        policy_styles.styles_by_policy(ax, overview.policies, rows).items()
    ):
        y = np.arange(len(shown)) + 0.8 * ((lane + 0.5) / len(names) - 0.5)
        ax.hlines(y, low[policy][shown], high[policy][shown], color=look.colour, linewidth=1)
        marks = look._replace(size=6).points()
        (legend[names[policy]],) = ax.plot(mean[policy][shown], y, ls="none", **marks)
    _in_lanes(ax, len(shown))
    across = f"Share of {words.name(type)} (mean, and the middle 90% of markets)"
    places = {float(i): words.name(name) for i, name in enumerate(shown)}
    lanes = int(len(shown) * (0.6 * len(names) + 1))
    return finish(ax, across, "Institution", legend, title, rows=places, lanes=lanes)


def timeline(
    overview: RunOverview,
    place: Placement,
    scenario: int,
    type: str | None = None,
    policies: Sequence[str] | None = None,
) -> Axes:
    rows, words = overview.of_policies(overview.scenario(scenario), policies), overview.words
    means, names = timeline_means(overview.store, scenario), overview.policy_names(rows)
    if type is None:  # the one on which the policies disagree most
        spread = means.groupby(["type", "time"], observed=True)["seated"].std(ddof=0)
        type = str(spread.groupby("type", observed=True).mean().idxmax())
    type = type_name(overview.by_type([scenario]), type)
    ax, legend = axes(place), dict[str, Any]()
    for policy, look in policy_styles.styles_by_policy(ax, overview.policies, rows).items():
        points = means[(means["policy"] == policy) & (means["type"] == type)]
        points = points.iloc[np.unique(np.linspace(0, len(points) - 1, 500).astype(int))]
        marks = look.smaller().points(every=len(points) // 10)
        (legend[names[policy]],) = ax.plot(
            points["time"], points["seated"], ls=look.dashes, **marks
        )
    due = _by_type(overview, scenario, "entitlement").mean(axis=1)[type]
    legend["the target"] = ax.axhline(due, color=policy_styles.GREY, linewidth=1, zorder=1)
    up, title = f"Seated, {words.name(type)} (mean)", words.settings(overview.settings(scenario))
    return finish(ax, words.path("time"), up, legend, title)


def distribution(
    overview: RunOverview,
    place: Placement,
    measure: str,
    scenario: int,
    policies: Sequence[str] | None,
    baseline: Baseline | None = None,
) -> Axes:
    """A histogram in each policy's row. Each is scaled to its own tallest bar."""
    overview.scenario(scenario)  # which refuses one that has no results
    (rows,) = overview.estimates([measure], [scenario], baseline=baseline)
    rows = overview.of_policies(rows, policies, without=baseline)
    means = rows.set_index("policy")["mean"]
    centre = "the ratio of means" if measure in ratios_in(overview.store) else "the mean"
    names = overview.policy_names(rows)
    found = each_replication(overview.store, scenario, measure, baseline)
    found = found[found["policy"].isin(names) & np.isfinite(found["value"])]
    edges, legend = _edges(found["value"].to_numpy()), {}
    ax = axes(place)
    for row, (policy, look) in enumerate(
        policy_styles.styles_by_policy(ax, overview.policies, rows).items()
    ):
        if len(values := found.loc[found["policy"] == policy, "value"]):
            counts, floor = np.histogram(values, edges)[0], row + 0.35
            first_steps = floor - 0.75 * counts / counts.max()
            ax.stairs(first_steps, edges, baseline=floor, fill=True, color=look.colour, alpha=0.6)
            middle = values.quantile([0.05, 0.95])
            (legend["the middle 90%"],) = ax.plot(middle, [floor] * 2, color="black", lw=1.2)
            (legend[centre],) = ax.plot(means[policy], floor, "o", color="black", ms=4)
    if baseline is not None:
        ax.axvline(0, color=policy_styles.GREY, linewidth=0.8, zorder=1)
    _in_lanes(ax, len(names))
    labels = {float(row): name for row, name in enumerate(names.values())}
    across = overview.measure_name(measure, baseline=baseline)
    title = overview.words.settings(overview.settings(scenario))
    return finish(ax, across, "", legend, title, rows=labels, lanes=3 * len(names))


def _edges(values: Floats) -> Floats:
    """Whole numbers get bars of a whole width, so that none looks rarer than it is."""
    low, high = (values.min(), values.max()) if len(values) else (0, 0)
    if low == high or (values % 1 == 0).all():
        step = max(np.ceil((high - low) / _BINS), 1)
        return np.asarray(low - 0.5 + step * np.arange((high - low) // step + 2))
    return np.linspace(low, high, _BINS + 1)


def _by_type(overview: RunOverview, scenario: int, measure: str) -> pd.DataFrame:
    """Means, with a row for each type and a column for each policy."""
    rows = pick(overview.by_type([scenario]), measure)
    rows = rows.assign(name=type_names(rows))
    means = rows.pivot(index="name", columns="policy", values="mean")
    return means.reindex(rows["name"].unique())


def _in_lanes(ax: Axes, count: int) -> None:
    ax.set_yticks(np.arange(count - 1) + 0.5, minor=True)
    ax.tick_params(axis="y", which="both", length=0)
    ax.grid(False, axis="y")
    ax.grid(True, axis="y", which="minor", color="#e6e6e6")
    ax.set_ylim(count - 0.5, -0.5)


# One type's share of each level of an organisation, from the lowest to the top


def levels(
    overview: RunOverview,
    place: Placement,
    scenario: int,
    type: str | None = None,
    policies: Sequence[str] | None = None,
) -> Axes:
    """The levels go up the page, as they do in the organisation."""
    words = overview.words
    rows = overview.of_policies(overview.scenario(scenario), policies)
    by_type = overview.by_type([scenario])
    type = type_name(by_type, type_to_show(overview, scenario) if type is None else type)
    shares = level_shares(overview, scenario, type)
    level_names = list(shares["level"].unique())
    heights = np.arange(len(level_names))
    step = int(np.ceil(len(level_names) / _MOST_NAMED_LEVELS))

    ax = axes(place)
    names = overview.policy_names(rows)
    legend: dict[str, Any] = {}
    for policy, look in policy_styles.styles_by_policy(ax, overview.policies, rows).items():
        own = shares[shares["policy"] == policy]
        marks = look.smaller().points(every=step)
        (legend[names[policy]],) = ax.plot(own["mean"], heights, ls=look.dashes, **marks)
        ax.fill_betweenx(
            heights, own["ci_low"], own["ci_high"], color=look.colour, alpha=0.15, lw=0
        )

    target = _target_share(overview, scenario, type)
    legend["the target at the top"] = ax.axvline(
        target, color=policy_styles.GREY, linewidth=1, zorder=1
    )
    ax.update_datalim([(max(target - _LEAST_SPAN, 0), 0), (min(target + _LEAST_SPAN, 1), 0)])
    ax.autoscale_view()
    ax.xaxis.set_major_formatter(lambda share, _: f"{round(100 * share, 6):g}%")

    named = {float(height): words.name(level_names[height]) for height in heights[::-step]}
    across = f"Share of {words.name(type)} (mean and 95% interval)"
    title = words.settings(overview.settings(scenario))
    return finish(ax, across, "Level", legend, title, rows=named, lanes=3 * len(named))


def _target_share(overview: RunOverview, scenario: int, type: str) -> float:
    by_type = overview.by_type([scenario])
    seats_due = pick(by_type, "entitlement", type)["mean"].iloc[0]
    rows = overview.scenario(scenario)
    seats = pick(rows, "selected")["mean"].iloc[0] + pick(rows, "vacant")["mean"].iloc[0]
    return float(seats_due / seats)
