"""The tables that `select` and `match` return."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simdiv.analysis.margin_misses import in_table
from simdiv.common.arrays import Array, Floats, with_gaps_filled
from simdiv.common.labels import fold
from simdiv.decisions.decision import Inputs
from simdiv.decisions.matching_run import MatchingRun
from simdiv.decisions.selection_run import SelectionDecision, SelectionRun
from simdiv.decisions.settings import MatchSettings
from simdiv.engine.market_measures import measure_markets, reserves_and_quotas
from simdiv.engine.markets import UNMATCHED, MarketApplications, of_successful
from simdiv.engine.measures import RUN_MEASURES, TYPE_MEASURES, Evaluator, Measures
from simdiv.engine.mechanisms import MarketOutcome, deferred_acceptance
from simdiv.errors import counted, listed, note
from simdiv.extension.market import MARKET_MEASURES, MarketMeasures
from simdiv.extension.population import Pool
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.sheets.applications import Applications, Reason
from simdiv.sheets.sheet import Sheet, as_dataframe, with_cells_as_written
from simdiv.storage.parts import to_arrow, to_pandas

_OUTCOMES = {
    "not_needed": [Reason.none, Reason.seated_elsewhere, Reason.repeated],
    "matched": [Reason.seated, Reason.matched],
    "rejected": [each for each in Reason if Reason.quota_full <= each <= Reason.no_seats],
    "set_aside": [each for each in Reason if each >= Reason.superseded],
}
"""In a market, each with the reasons that it stands for."""
_REASON_NAMES = [each.name for each in Reason if each != Reason.none]


def selection_tables(
    runs: Sequence[SelectionRun], explained: Applications
) -> tuple[dict[str, pd.DataFrame], dict[str, str]]:
    """The tables, and the name that each column added to the user's own has there."""
    run, *others = runs
    inputs = run.inputs
    types, measures = _measured_in_selection(runs)

    table = explained.whole()
    priority = np.zeros(len(table), dtype=np.int64)  # 0 for those who take no part
    priority[explained.index] = np.arange(1, len(explained) + 1)

    def by_row(values: Array, of_the_others: object) -> Array:
        """From priority order to the order of the sheet."""
        column = np.full(len(table), of_the_others, dtype=values.dtype)
        differing = np.flatnonzero(values != of_the_others)
        column[explained.numbers[differing]] = values[differing]
        return column

    columns: dict[str, Any] = {"priority": priority}
    if len(explained) < len(table):
        columns["priority"] = pd.arrays.IntegerArray(priority, priority == 0)
    columns["selected"] = by_row(run.selected, False)
    columns["merit_selected"] = by_row(inputs.by_merit, False)
    columns["reason"] = text_column(_REASON_NAMES, table.reasons)
    columns["tie_decided"] = table.tie_decided
    columns["score_to_beat"] = finite_only(table.scores_to_beat)
    if inputs.settings.weights:
        columns["weighted_score"] = table.scores
    if run.seating:
        seats = by_row(np.asarray(run.seating.seats), VACANT)
        columns["seat"] = text_column(run.seating.labels, seats)
    for other in others:
        columns[f"selected_{other.policy.label}"] = other.selected_among(table)
    if table.chances is not None:
        columns["chance"] = with_gaps_filled(table.chances, 0.0)

    applicants = without_hidden_columns(_users_table(inputs), inputs.sheet)
    added = add_columns(applicants, columns)
    return {"applicants": applicants, "types": types, "measures": measures}, added


def _measured_in_selection(runs: Sequence[SelectionRun]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`types` and `measures`, as in an experiment."""
    inputs = runs[0].inputs
    targets = inputs.targets
    measures = _measure(runs)

    labels = [run.policy.label for run in runs]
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


def _measure(runs: Sequence[SelectionRun]) -> Measures:
    inputs = runs[0].inputs
    selections = [run.selected_among(inputs.ranked) for run in runs]
    is_seated = inputs.ranked.is_seated  # who come first, as pure merit takes them
    order = np.argsort(~is_seated, kind="stable") if is_seated.any() else slice(None)
    types = inputs.ranked.types[order]
    scores = inputs.ranked.scores
    scores = np.full(len(types), np.nan) if scores is None else scores[order]
    if runs[0].candidates is inputs.ranked and not is_seated.any():
        queues = runs[0].batch._queues  # which are already laid out
    else:
        queues = TypeQueues(types[None], len(inputs.shares.labels))
    settled = None
    if not inputs.is_competing.all():
        settled = inputs.counts(inputs.is_settled), inputs.counts(inputs.is_competing)
    evaluator = Evaluator(
        pools=Pool(types, scores, scores)[None],
        queues=queues,
        seats=inputs.seats,
        targets=inputs.targets,
        shares=inputs.shares,
        settled=settled,
    )
    positions = [np.flatnonzero(selected[order])[None] for selected in selections]
    measures = evaluator.measure(positions, inputs.plugins.indices)
    # The evaluator saw the seated first, but a rank is a place in the order of priority.
    ranks = [np.flatnonzero(selected) + 1 for selected in selections]
    measures.runs["mean_rank"] = np.array([own.mean() if len(own) else np.nan for own in ranks])
    return measures


def _table(
    keys: Mapping[str, list[str]], values: Mapping[str, Array], arrow_types: Mapping[str, str]
) -> pd.DataFrame:
    columns = {
        name: to_arrow(array.ravel(), arrow_types.get(name, "double"))
        for name, array in values.items()
    }
    table = to_pandas(pa.table(columns))
    return table.assign(**keys)[[*keys, *table]]


def missed_margins(decision: SelectionDecision, policy_index: int = 0) -> str:
    """In words; or nothing, if that policy's group is within them all."""
    row_count = len(decision.inputs.targets.rows)
    return in_table(decision.tables["types"].iloc[policy_index * row_count :][:row_count])


# Of a matching


def matching_tables(
    inputs: Inputs[MatchSettings], runs: Sequence[MatchingRun], explained: Applications
) -> tuple[dict[str, pd.DataFrame], dict[str, str]]:
    """`applicants` and `applications`, and the name that each added column has in the latter."""
    users_table = _users_table(inputs)
    applicants = _applicants_table(users_table, inputs, runs, explained)

    sheet = explained.sheet
    sheet.unused_hidden_columns.difference_update(explained.list_columns)
    table = without_hidden_columns(users_table, sheet)
    columns: dict[str, Any] = {}
    if inputs.settings.rows_are_whole_lists:
        # Each row is repeated for each choice, without the columns that were for one choice only.
        kept = [i for i, own in enumerate(sheet.shown_columns) if own not in explained.list_columns]
        table = table.iloc[explained.rows, kept].reset_index(drop=True)
        columns["institution"] = text_column(inputs.institutions.names, explained.institutions)
        columns["choice"] = explained.choices
    elif len(explained) < len(table):
        table = table.iloc[explained.rows].copy()
    columns |= {column.name: column.cells for column in explained.own_columns.values()}

    outcome_of_reason = np.empty(len(Reason), dtype=np.int8)
    for outcome, reasons in enumerate(_OUTCOMES.values()):
        outcome_of_reason[reasons] = outcome
    columns["outcome"] = text_column(list(_OUTCOMES), outcome_of_reason[explained.reasons])
    told = np.where(explained.reasons == Reason.matched, np.int8(Reason.none), explained.reasons)
    columns["reason"] = text_column(_REASON_NAMES, told)
    columns["score_to_beat"] = finite_only(explained.scores_to_beat)
    columns["tie_decided"] = explained.tie_decided
    return {"applicants": applicants, "applications": table}, add_columns(table, columns)


def _applicants_table(
    users_table: pd.DataFrame,
    inputs: Inputs[MatchSettings],
    runs: Sequence[MatchingRun],
    explained: Applications,
) -> pd.DataFrame:
    def places_under(run: MatchingRun) -> Any:
        places = of_successful(explained.institutions, run.matched, otherwise=UNMATCHED)
        return text_column(inputs.institutions.names, places)

    run, *others = runs
    id_column = inputs.sheet.locate(inputs.settings.id)
    applicants = users_table.iloc[inputs.people.rows, [id_column]].reset_index(drop=True)
    choices = of_successful(explained.choices, run.matched, otherwise=0)
    columns = {
        "institution": places_under(run),
        "choice": pd.arrays.IntegerArray(choices, run.matched == UNMATCHED),
    }
    if run.seats is not None:
        columns["seat"] = run.seats.array
    columns |= {f"institution_{other.policy.label}": places_under(other) for other in others}
    add_columns(applicants, columns)

    taken = set(map(fold, applicants.columns))
    for header, column in columns_of_people(inputs).items():
        name = f"{header} (people)" if fold(header) in taken else header
        applicants.insert(applicants.shape[1], name, column, allow_duplicates=True)
    return applicants


def columns_of_people(inputs: Inputs[MatchSettings], as_written: bool = False) -> pd.DataFrame:
    """By applicant. They hold what a letter needs, such as a name and an address."""
    people = inputs.market_sheets.people if inputs.market_sheets else None
    joined = inputs.sheet.joined
    if people is None or joined is None:
        return pd.DataFrame()
    labels = [joined.positions.get(position, -1) for position in inputs.people.text_columns]
    table = as_dataframe(people.sheet, labels)
    if as_written:
        table = with_cells_as_written(people.sheet, table, scores=())
    hidden = {joined.positions.get(i) for i in inputs.sheet.unused_hidden_columns}
    hidden |= people.sheet.unused_hidden_columns - set(joined.positions.values())
    others = [i for i in range(table.shape[1]) if i != people.id_column and i not in hidden]
    table = table.iloc[:, others].reset_index(drop=True)
    rows = joined.rows[inputs.people.rows]
    if (rows < 0).any():
        table = table.convert_dtypes()  # or a gap would turn whole numbers into floats
    return table.reindex(rows).reset_index(drop=True)


def measured_in_market(
    inputs: Inputs[MatchSettings],
    market: MarketApplications,
    runs: Sequence[MatchingRun],
    outcomes: Sequence[MarketOutcome],
) -> dict[str, pd.DataFrame]:
    """`institutions`, under the policy that decided; and `measures`, with a row for each policy."""
    indices = inputs.plugins.indices
    names = [*(index.label for index in indices), *MARKET_MEASURES]
    by_merit = deferred_acceptance(market, None)
    rows = []
    measures = []
    for run, outcome in zip(runs, outcomes, strict=True):
        measures += measure_markets(
            market,
            outcome.matched,
            by_merit=by_merit,
            blocking_institutions=outcome.blocking_institutions(),
            choices=of_successful(inputs.live.choices, outcome.matched, otherwise=0),
            indices=indices,
        )
        successful = outcome.matched[outcome.matched != UNMATCHED]
        has_mean = market.scores is not None and len(successful) > 0
        row = {
            "policy": run.policy.label,
            "selected": len(successful),
            "vacant": int(market.seats.sum()) - len(successful),
            "mean_score": np.asarray(market.scores)[successful].mean() if has_mean else np.nan,
        }
        rows.append(row | {name: measures[-1].runs[name] for name in names})
    institutions = _institutions_table(inputs, outcomes[0], measures[0])
    return {"institutions": institutions, "measures": pd.DataFrame(rows)}


def _institutions_table(
    inputs: Inputs[MatchSettings], outcome: MarketOutcome, measured: MarketMeasures
) -> pd.DataFrame:
    names = inputs.institutions.names
    targets = inputs.targets
    institutions, rows = np.divmod(np.arange(len(names) * len(targets.rows)), len(targets.rows))
    columns = {"institution": text_column(names, institutions)}
    if targets.by_margins:
        columns["attribute"] = text_column([column for column, _ in targets.rows], rows)
    columns["type"] = text_column([category for _, category in targets.rows], rows)
    columns["seats"] = measured.institutions["seats"].ravel()
    columns["entitlement"] = measured.institutions["entitlement"].ravel()
    if targets.by_margins:
        columns["reserve"], columns["quota"] = map(np.ravel, reserves_and_quotas(outcome))
    columns["selected"] = measured.institutions["selected"].ravel()
    columns["cutoff"] = measured.institutions["cutoff"].ravel()
    return pd.DataFrame(columns)


# Adding columns to the user's own table


def _users_table(inputs: Inputs[Any]) -> pd.DataFrame:
    """The sheet, with any digits in its IDs, types and names left as text."""
    table, sheet = inputs.ranked, inputs.sheet
    others = inputs.plugins.policies[1:]
    seen = [sheet.locate(name) for policy in others for name in policy.sees.by or ()]
    return as_dataframe(
        sheet, [*table.text_columns, *seen, *table.list_columns], table.number_columns
    )


def add_columns(table: pd.DataFrame, columns: Mapping[str, Any]) -> dict[str, str]:
    """Add columns without hiding any of the user's, and say what each has been called."""
    taken = set(map(fold, table.columns))
    names = {}
    for wanted, column in columns.items():
        name = wanted
        while fold(name) in taken:
            name = f"simdiv_{name}"
        table.insert(table.shape[1], name, column)
        names[wanted] = name
    if renamed := [name for wanted, name in names.items() if name != wanted]:
        note(
            f"the sheet has columns named like those added, so the added ones are {listed(renamed)}"
        )
    return names


def without_hidden_columns(table: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """Whoever hid a column that the decision does not use would not want it passed on."""
    if not sheet.unused_hidden_columns:
        return table
    note(f"left out {counted(len(sheet.unused_hidden_columns), 'hidden column')}, as not used")
    return table.iloc[:, sheet.shown_columns].copy()


def finite_only(scores_to_beat: Floats) -> Floats:
    """In a table, a score to beat is missing where no score would do."""
    is_infinite = np.isinf(scores_to_beat)
    return np.where(is_infinite, np.nan, scores_to_beat) if is_infinite.any() else scores_to_beat


def text_column(labels: Sequence[str], codes: Array) -> Any:
    """The label of each code, which is missing for −1."""
    return pd.Series(list(labels), dtype=None if labels else object).array.take(
        codes, allow_fill=True
    )
