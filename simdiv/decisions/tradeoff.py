"""The exact diversity-merit curve of one sheet."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from simdiv.decisions.ranking import RankedApplicants, line_up
from simdiv.decisions.reasons import merit_ties
from simdiv.decisions.requests import Columns, Request
from simdiv.errors import InputError, counted, note
from simdiv.sheets.reading import Table
from simdiv.theory.frontier_bounds import frontier_bounds, swaps_to_frontier
from simdiv.theory.tradeoff_curve import vertices
from simdiv.theory.written_target import TargetLike


def tradeoff(
    applicants: Table,
    *,
    seats: int | None = None,
    by: Columns | None = None,
    target: TargetLike | os.PathLike[str] | None = None,
    score: Columns | Mapping[str, Any] | None = None,
    status: str | None = None,
    min_score: float | None = None,
    bands: Mapping[str, Sequence[float]] | None = None,
    unstated: Sequence[str] | None = None,
    ties: Literal["lottery", "order"] | None = None,
    seed: int | None = None,
    id: str | None = None,
    missing: Literal["error", "drop"] | None = None,
    skip_rows: Sequence[int] | None = None,
    keep_rows: Sequence[int] | None = None,
) -> pd.DataFrame:
    """A row for each vertex of the upper hull of (`quadratic`, `mean_score`), from merit on.

    `swaps` lead to a row from the one before, and `penalty` selects it at any weight strictly
    between `weight_from` and `weight_to`. The last row is reserve-and-quota.

    applicants: a DataFrame, a sheet's path, or a TOML file, whose policies are passed over.
    seats, by, target: how many to select, the columns of types, and their weights.
    score: higher is better. Further columns break ties, and a dict of weights adds columns up.
    status, min_score, bands, unstated: who takes part, and as what type; as for `select`.
    ties, seed, id: how equal scores are ordered; as for `select`.
    missing, skip_rows, keep_rows: which rows are set aside; as for `select`.

    >>> pool = pd.DataFrame({"team": list("aaab"), "points": [9, 8, 7, 6]})
    >>> curve = tradeoff(pool, seats=2, by="team", score="points", target="uniform")
    >>> curve[["quadratic", "mean_score", "weight_from", "weight_to"]]
       quadratic  mean_score  weight_from  weight_to
    0       -2.0         8.5          0.0        1.0
    1        0.0         7.5          1.0        inf
    """
    return curve_of(line_up(Request.of(locals())))


def curve_of(lineup: RankedApplicants) -> pd.DataFrame:
    targets, seats, (held, playing) = lineup.common.targets, lineup.seats, lineup.settled
    if lineup.scores is None:
        raise InputError(
            "score: the curve weighs scores against diversity: give some, as ranks are not scores"
        )
    if targets.by_margins:
        raise InputError("margins: the curve is that of one `target`; give that, with `by`")
    order = np.append(np.flatnonzero(held), np.flatnonzero(playing))
    types, scores = targets.types.of(lineup.types[order]), lineup.scores[order]
    target = targets.target(targets.pool(lineup.shares), seats)
    seated, available = (targets.types.totals(lineup.counts(who)) for who in (held, playing))
    if seats > len(types):
        raise InputError(
            f"seats: {seats:,} cannot be filled from {counted(len(types), 'applicant')}"
        )
    if merit_ties(lineup.levels[~lineup.seated], seats - int(lineup.seated.sum())).any():
        note(f"a tie, broken by {lineup.tie_rule}, decided who pure merit selects")
    if np.isnan(scores).any():
        note("someone seated has no score, so `mean_score` is missing; `merit_loss` still holds")
    path, labels = (
        list(vertices(types, np.nan_to_num(scores), seats, target, seated[0])),
        target.names,
    )
    counts = np.array([vertex.counts for vertex in path])
    low, high = frontier_bounds(available, seats - held.sum(), target.entitlements(seats), seated)
    loss = np.array([vertex.score_lost for vertex in path]) / seats
    weights = [float(vertex.weight_from) for vertex in path]
    return pd.DataFrame(
        {
            "quadratic": [0.0 - vertex.squared_deviation for vertex in path],
            "mean_score": scores[:seats].mean() - loss,
            "merit_loss": loss,
            "displaced": np.maximum(counts[0] - counts, 0).sum(axis=1),
            "swaps_to_frontier": swaps_to_frontier(counts, seated + low, seated + high, seats),
            "weight_from": weights,
            "weight_to": [*weights[1:], math.inf],
            "swaps": [tuple((labels[a], labels[b]) for a, b in vertex.swaps) for vertex in path],
            "counts": [dict(zip(labels, vertex.counts, strict=True)) for vertex in path],
        }
    )
