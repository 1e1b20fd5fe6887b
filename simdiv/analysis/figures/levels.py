"""One type's share of each level of an organisation, from the lowest to the top."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simdiv.analysis.figures import axes_layout, style
from simdiv.analysis.level_shares import level_shares, type_to_show
from simdiv.analysis.overview import RunOverview, pick, type_name

_MOST_NAMED_LEVELS = 20
_LEAST_SPAN = 0.02
"""Either side of the target, so that a difference of nothing does not look like a large one."""


def levels(
    overview: RunOverview,
    place: axes_layout.Placement,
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

    ax = axes_layout.axes(place)
    names = overview.policy_names(rows)
    legend: dict[str, Any] = {}
    for policy, look in style.styles_by_policy(ax, overview.policies, rows).items():
        own = shares[shares["policy"] == policy]
        marks = look.smaller().points(every=step)
        (legend[names[policy]],) = ax.plot(own["mean"], heights, ls=look.dashes, **marks)
        ax.fill_betweenx(
            heights, own["ci_low"], own["ci_high"], color=look.colour, alpha=0.15, lw=0
        )

    target = _target_share(overview, scenario, type)
    legend["the target at the top"] = ax.axvline(target, color=style.GREY, linewidth=1, zorder=1)
    ax.update_datalim([(max(target - _LEAST_SPAN, 0), 0), (min(target + _LEAST_SPAN, 1), 0)])
    ax.autoscale_view()
    ax.xaxis.set_major_formatter(lambda share, _: f"{round(100 * share, 6):g}%")

    named = {float(height): words.name(level_names[height]) for height in heights[::-step]}
    across = f"Share of {words.name(type)} (mean and 95% interval)"
    title = words.settings(overview.settings(scenario))
    return axes_layout.finish(ax, across, "Level", legend, title, rows=named, lanes=3 * len(named))


def _target_share(overview: RunOverview, scenario: int, type: str) -> float:
    by_type = overview.by_type([scenario])
    seats_due = pick(by_type, "entitlement", type)["mean"].iloc[0]
    rows = overview.scenario(scenario)
    seats = pick(rows, "selected")["mean"].iloc[0] + pick(rows, "vacant")["mean"].iloc[0]
    return float(seats_due / seats)
