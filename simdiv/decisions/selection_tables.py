"""The three tables of a selection: `applicants`, `types` and `measures`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simdiv.arrays import Array, Bools, Ints
from simdiv.decisions.added_columns import add_columns, text_column
from simdiv.decisions.explaining.reasons import CODE, NO_REASON, REASONS, reasons_for_exclusion
from simdiv.decisions.explaining.selection_reasons import reasons_in, scores_to_beat_in
from simdiv.decisions.policy_run import PolicyRun
from simdiv.decisions.selection_input import SelectionInput
from simdiv.engine.measures import RUN_MEASURES, TYPE_MEASURES, Evaluator, Measures
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.pool import Pool
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.sheets.dataframes import as_dataframe
from simdiv.storage.parts import to_arrow, to_pandas


def applicants_table(
    runs: Sequence[PolicyRun], tie_decided: Bools
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The user's table with everyone's outcome, and the name that each added column has there."""
    people = runs[0].given.people
    table = as_dataframe(people.sheet, people.text_columns, people.number_columns)
    return table, add_columns(table, _outcome_columns(runs, tie_decided))


def _outcome_columns(runs: Sequence[PolicyRun], tie_decided: Bools) -> dict[str, Any]:
    run, *others = runs
    given = run.given
    ranked = given.ranked
    row_count = len(given.people.sheet.frame)
    priority = np.zeros(row_count, dtype=np.int64)  # 0 for those who take no part
    priority[ranked.rows] = np.arange(1, len(ranked) + 1)

    def by_row(values: Array, of_the_others: object) -> Array:
        """From priority order to the order of the sheet."""
        return np.append(np.array(of_the_others, dtype=values.dtype), values)[priority]

    columns: dict[str, Any] = {"priority": priority}
    reasons = by_row(reasons_in(run), NO_REASON)
    if len(ranked) < row_count:
        is_out = priority == 0
        columns["priority"] = pd.arrays.IntegerArray(priority, is_out)
        reasons[is_out] = reasons_for_exclusion(given.people.row_kinds)[is_out]
        reasons[reasons == NO_REASON] = CODE["below_minimum"]
    columns["selected"] = by_row(run.selected, False)
    columns["merit_selected"] = by_row(given.by_merit, False)
    columns["reason"] = text_column(list(REASONS), reasons)
    columns["tie_decided"] = by_row(tie_decided, False)
    columns["score_to_beat"] = by_row(scores_to_beat_in(run), np.nan)
    if given.settings.weights:
        columns["weighted_score"] = np.full(row_count, np.nan)
        columns["weighted_score"][ranked.applicants.rows] = ranked.applicants.scores
    if run.seating:
        seats = by_row(np.asarray(run.seating.seats), VACANT)
        columns["seat"] = text_column(run.seating.labels, seats)
    for other in others:
        columns[f"selected_{other.policy.label}"] = by_row(other.selected, False)
    return columns


def measured_tables(
    runs: Sequence[PolicyRun], indices: Sequence[ConfiguredPlugin]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`types` and `measures`, with the columns that they have in an experiment."""
    targets = runs[0].given.common.targets
    measures = _measure(runs, indices)
    labels = [run.policy.label for run in runs]
    measure_keys = {"policy": labels, "family": labels}

    label_of_row = [label for label in labels for _ in targets.rows]
    type_keys = {"policy": label_of_row, "family": label_of_row}
    if targets.by_margins:
        type_keys["attribute"] = [column for column, _ in targets.rows] * len(runs)
    type_keys["type"] = [category for _, category in targets.rows] * len(runs)
    return (
        _table(type_keys, measures.types, TYPE_MEASURES),
        _table(measure_keys, measures.runs, RUN_MEASURES),
    )


def _measure(runs: Sequence[PolicyRun], indices: Sequence[ConfiguredPlugin]) -> Measures:
    given = runs[0].given
    order = _seated_first(given)
    types = given.ranked.types[order]
    scores = given.ranked.scores
    scores = np.full(len(types), np.nan) if scores is None else scores[order]
    settled = None
    if not given.is_competing.all():
        settled = given.counts(given.is_settled), given.counts(given.is_competing)
    evaluator = Evaluator(
        pools=Pool(types, scores, scores)[None],
        queues=TypeQueues(types[None], len(given.shares.labels)),
        seats=given.seats,
        targets=given.common.targets,
        shares=given.shares,
        settled=settled,
    )
    measures = evaluator.measure([np.flatnonzero(r.selected[order])[None] for r in runs], indices)
    # The evaluator saw the seated first, but a rank is a place in the order of priority.
    ranks = [np.flatnonzero(run.selected) + 1 for run in runs]
    measures.runs["mean_rank"] = np.array([own.mean() if len(own) else np.nan for own in ranks])
    return measures


def _seated_first(given: SelectionInput) -> Ints | slice:
    """The order in which pure merit takes people."""
    is_seated = given.ranked.is_seated
    return np.argsort(~is_seated, kind="stable") if is_seated.any() else slice(None)


def _table(
    keys: Mapping[str, list[str]], values: Mapping[str, Array], arrow_types: Mapping[str, str]
) -> pd.DataFrame:
    columns = {
        name: to_arrow(array.ravel(), arrow_types.get(name, "double"))
        for name, array in values.items()
    }
    table = to_pandas(pa.table(columns))
    return table.assign(**keys)[[*keys, *table]]
