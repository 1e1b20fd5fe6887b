"""The three tables of a selection: `applicants`, `types` and `measures`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simdiv.arrays import Array, Bools, Ints
from simdiv.decisions.added_columns import (
    add_columns,
    finite_only,
    text_column,
    without_hidden_columns,
)
from simdiv.decisions.against import columns_seen_by
from simdiv.decisions.explaining.reasons import CODE, NO_REASON, REASONS, reasons_for_exclusion
from simdiv.decisions.explaining.selection_reasons import SelectionOutcomes
from simdiv.decisions.policy_run import PolicyRun
from simdiv.decisions.selection_input import SelectionInput
from simdiv.engine.measures.definitions import RUN_MEASURES, TYPE_MEASURES, Measures
from simdiv.engine.measures.evaluator import Evaluator
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.pool import Pool
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.sheets.dataframes import as_dataframe
from simdiv.storage.parts import to_arrow, to_pandas


def applicants_table(
    run: PolicyRun,
    explained: SelectionOutcomes,
    others: Sequence[ConfiguredPlugin],
    selected_against: Mapping[str, Bools],
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The user's table with everyone's outcome, and the name that each added column has there."""
    people = run.given.people
    text_columns = [*people.text_columns, *columns_seen_by(others, people.sheet)]
    table = as_dataframe(people.sheet, text_columns, people.number_columns)
    table = without_hidden_columns(table, people.sheet)
    return table, add_columns(table, _outcome_columns(run, explained, selected_against))


def _outcome_columns(
    run: PolicyRun, explained: SelectionOutcomes, selected_against: Mapping[str, Bools]
) -> dict[str, Any]:
    given = run.given
    ranked = given.ranked
    row_count = len(given.people.sheet.frame)
    priority = np.zeros(row_count, dtype=np.int64)  # 0 for those who take no part
    priority[ranked.rows] = np.arange(1, len(ranked) + 1)

    def by_row(values: Array, of_the_others: object) -> Array:
        """From priority order to the order of the sheet."""
        return np.append(np.array(of_the_others, dtype=values.dtype), values)[priority]

    columns: dict[str, Any] = {"priority": priority}
    reasons = by_row(explained.reasons, NO_REASON)
    if len(ranked) < row_count:
        is_out = priority == 0
        columns["priority"] = pd.arrays.IntegerArray(priority, is_out)
        reasons[is_out] = reasons_for_exclusion(given.people.row_kinds)[is_out]
        reasons[ranked.applicants.rows[ranked.applicants.is_unacceptable]] = CODE["unranked"]
        reasons[reasons == NO_REASON] = CODE["below_minimum"]
    columns["selected"] = by_row(run.selected, False)
    columns["merit_selected"] = by_row(given.by_merit, False)
    columns["reason"] = text_column(list(REASONS), reasons)
    columns["tie_decided"] = by_row(explained.ties.decided, False)
    columns["score_to_beat"] = by_row(finite_only(explained.scores_to_beat), np.nan)
    if given.settings.weights:
        columns["weighted_score"] = np.full(row_count, np.nan)
        columns["weighted_score"][ranked.applicants.rows] = ranked.applicants.scores
    if run.seating:
        seats = by_row(np.asarray(run.seating.seats), VACANT)
        columns["seat"] = text_column(run.seating.labels, seats)
    for label, selected in selected_against.items():
        columns[f"selected_{label}"] = by_row(selected, False)
    if explained.chances:
        columns["chance"] = by_row(explained.chances.values, 0.0)
    return columns


def measured_tables(
    given: SelectionInput, selections: Mapping[str, Bools], indices: Sequence[ConfiguredPlugin]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`types` and `measures`, as in an experiment. `selections` are by the policy's label."""
    targets = given.common.targets
    measures = _measure(given, list(selections.values()), indices)
    labels = list(selections)
    measure_keys = {"policy": labels, "family": labels}

    label_of_row = [label for label in labels for _ in targets.rows]
    type_keys = {"policy": label_of_row, "family": label_of_row}
    if targets.by_margins:
        type_keys["attribute"] = [column for column, _ in targets.rows] * len(labels)
    type_keys["type"] = [category for _, category in targets.rows] * len(labels)
    return (
        _table(type_keys, measures.types, TYPE_MEASURES),
        _table(measure_keys, measures.runs, RUN_MEASURES),
    )


def _measure(
    given: SelectionInput, selections: Sequence[Bools], indices: Sequence[ConfiguredPlugin]
) -> Measures:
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
    positions = [np.flatnonzero(selected[order])[None] for selected in selections]
    measures = evaluator.measure(positions, indices)
    # The evaluator saw the seated first, but a rank is a place in the order of priority.
    ranks = [np.flatnonzero(selected) + 1 for selected in selections]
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
