"""`tradeoff`: the exact curve of diversity against merit, for one sheet."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from simdiv.common.arrays import Floats, Ints
from simdiv.common.doubts import refusing_doubts
from simdiv.decisions.arguments import takes_options_of
from simdiv.decisions.decision import Inputs
from simdiv.decisions.policies_and_indices import DecisionPlugins
from simdiv.decisions.select import selection_inputs
from simdiv.decisions.settings import SelectSettings, TradeoffSettings
from simdiv.decisions.ties import ties_under_merit
from simdiv.errors import InputError, counted, note
from simdiv.theory.frontier_bounds import frontier_bounds, swaps_to_frontier
from simdiv.theory.targets import Target
from simdiv.theory.tradeoff_curve import Vertex, vertices


@takes_options_of(TradeoffSettings)
def tradeoff(settings: TradeoffSettings) -> pd.DataFrame:
    """Show, for one sheet of applicants, what each step towards the target costs in merit.

    The curve starts at the group that pure merit selects, and ends at the one that
    reserve-and-quota selects. No group has a higher mean score than a point of the curve while
    being as close to the target. In a TOML file of settings, any policies are passed over.

    Returns
    -------
    DataFrame
        A row for each corner of the curve, which is the upper hull of (`quadratic`, `mean_score`).
        `counts` has the group by type, and `swaps` leads to it from the row before. The policy
        "penalty" selects the group at any weight strictly between `weight_from` and `weight_to`.
        `simdiv.plot_curve` draws the table.

    Examples
    --------
    Giving team b one of the two seats lowers the mean score from 8.5 to 7.5.

    >>> import simdiv
    >>> import pandas as pd
    >>> pool = pd.DataFrame({"team": ["a", "a", "a", "b"], "points": [9, 8, 7, 6]})
    >>> curve = simdiv.tradeoff(pool, seats=2, by="team", score="points", target="uniform")
    >>> curve[["quadratic", "mean_score", "weight_from", "weight_to"]]
       quadratic  mean_score  weight_from  weight_to
    0       -2.0         8.5          0.0        1.0
    1        0.0         7.5          1.0        inf
    """
    with refusing_doubts(settings.allow):
        inputs = selection_inputs(settings, DecisionPlugins())
    return curve_of(inputs)


def curve_of(inputs: Inputs[SelectSettings]) -> pd.DataFrame:
    targets = inputs.targets
    if inputs.ranked.scores is None:
        raise InputError(
            "score: the curve weighs scores against diversity: give some, as ranks are not scores"
        )
    if targets.by_margins:
        raise InputError("margins: the curve is that of one `target`; give that, with `by`")
    if (np.isnan(inputs.ranked.scores) & ~inputs.ranked.is_seated).any():
        raise InputError(
            'unranked: the curve weighs scores, which those who come "last" lack; give '
            '"unacceptable", or a score to each'
        )
    order = np.append(np.flatnonzero(inputs.is_settled), np.flatnonzero(inputs.is_competing))
    if inputs.seats > len(order):
        applicants = counted(len(order), "applicant")
        raise InputError(f"seats: {inputs.seats:,} cannot be filled from {applicants}")
    types = targets.types.of(inputs.ranked.types[order])
    scores = inputs.ranked.scores[order]
    if ties_under_merit(inputs).any():
        note(f"a tie, broken by {inputs.settings.tie_rule}, decided who pure merit selects")
    if np.isnan(scores).any():
        note("someone seated has no score, so `mean_score` is missing; `merit_loss` still holds")

    target = targets.target(targets.pool(inputs.shares), inputs.seats)
    settled = targets.types.totals(inputs.counts(inputs.is_settled))
    path = list(vertices(types, np.nan_to_num(scores), inputs.seats, target, settled[0]))
    counts = np.array([vertex.counts for vertex in path])  # (vertices, types)
    competing = targets.types.totals(inputs.counts(inputs.is_competing))
    swaps = _swaps_to_frontier(counts, settled, competing, target, inputs.seats)
    return _table(path, swaps, scores[: inputs.seats], target.names)


def _swaps_to_frontier(
    counts: Ints, settled: Ints, competing: Ints, target: Target, seats: int
) -> Ints:
    free_seats = seats - int(settled.sum())
    reserves, quotas = frontier_bounds(competing, free_seats, target.entitlements(seats), settled)
    return swaps_to_frontier(counts, settled + reserves, settled + quotas, seats)


def _table(
    path: Sequence[Vertex], swaps_needed: Ints, scores_by_merit: Floats, labels: Sequence[str]
) -> pd.DataFrame:
    counts = np.array([vertex.counts for vertex in path])
    merit_loss = np.array([vertex.score_lost for vertex in path]) / len(scores_by_merit)
    weights = [float(vertex.weight_from) for vertex in path]
    swaps = [
        tuple((labels[giver], labels[receiver]) for giver, receiver in vertex.swaps)
        for vertex in path
    ]
    return pd.DataFrame(
        {
            "quadratic": [0.0 - vertex.squared_deviation for vertex in path],  # and never −0.0
            "mean_score": scores_by_merit.mean() - merit_loss,
            "merit_loss": merit_loss,
            "displaced": np.maximum(counts[0] - counts, 0).sum(axis=1),
            "swaps_to_frontier": swaps_needed,
            "weight_from": weights,
            "weight_to": [*weights[1:], math.inf],
            "swaps": swaps,
            "counts": [dict(zip(labels, vertex.counts, strict=True)) for vertex in path],
        }
    )
