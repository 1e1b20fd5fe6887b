"""The four tables of a matching: `applicants`, `applications`, `institutions` and `measures`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simdiv.arrays import Ints, as_index
from simdiv.decisions.added_columns import (
    add_columns,
    finite_only,
    text_column,
    without_hidden_columns,
)
from simdiv.decisions.against import columns_seen_by
from simdiv.decisions.explaining.matching_reasons import OUTCOMES, ApplicationOutcomes
from simdiv.decisions.explaining.reasons import REASONS
from simdiv.decisions.matching.market_input import MarketInput
from simdiv.decisions.matching.market_run import MarketRun, PolicyResult
from simdiv.engine.markets.applications import UNMATCHED, of_successful
from simdiv.engine.markets.margin_limits import reserves_and_quotas
from simdiv.engine.markets.measures import measure_markets
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.market import MARKET_MEASURES, MarketMeasures
from simdiv.labels import fold
from simdiv.sheets.dataframes import as_dataframe, with_cells_as_written


def users_table(market: MarketInput, others: Sequence[ConfiguredPlugin]) -> pd.DataFrame:
    """The sheet of applications, with IDs, types and names left as text."""
    people = market.lists.people
    text_columns = [*people.text_columns, *columns_seen_by(others, people.sheet)]
    text_columns += market.lists.list_columns
    return as_dataframe(people.sheet, text_columns, people.number_columns)


def applicants_table(
    table: pd.DataFrame, market: MarketInput, results: Sequence[PolicyResult]
) -> pd.DataFrame:
    result, *others = results
    lists = market.lists
    id_column = lists.people.sheet.locate(market.settings.id)
    applicants = table.iloc[lists.first_rows, [id_column]].reset_index(drop=True)
    choices = of_successful(lists.choices, result.matched, otherwise=0)
    columns = {
        "institution": _names_of_places(market, result),
        "choice": pd.arrays.IntegerArray(choices, result.matched == UNMATCHED),
    }
    if result.seats is not None:
        columns["seat"] = result.seats.array
    for other in others:
        columns[f"institution_{other.policy.label}"] = _names_of_places(market, other)
    add_columns(applicants, columns)
    taken = set(map(fold, applicants.columns))
    for header, column in columns_of_people(market).items():
        name = f"{header} (people)" if fold(header) in taken else header
        applicants.insert(applicants.shape[1], name, column, allow_duplicates=True)
    return applicants


def columns_of_people(market: MarketInput, as_written: bool = False) -> pd.DataFrame:
    """By applicant. They hold what a letter needs, such as a name and an address."""
    people = market.sheets.people
    joined = market.sheets.applications.joined
    if people is None or joined is None:
        return pd.DataFrame()
    labels = [joined.positions.get(position, -1) for position in market.lists.people.text_columns]
    table = as_dataframe(people.sheet, labels)
    if as_written:
        table = with_cells_as_written(people.sheet, table, scores=())
    hidden = {joined.positions.get(i) for i in market.sheets.applications.unused_hidden_columns}
    hidden |= people.sheet.unused_hidden_columns - set(joined.positions.values())
    others = [i for i in range(table.shape[1]) if i != people.id_column and i not in hidden]
    table = table.iloc[:, others].reset_index(drop=True)
    rows = joined.rows[market.lists.first_rows]
    if (rows < 0).any():
        table = table.convert_dtypes()  # or a gap would turn whole numbers into floats
    return table.reindex(rows).reset_index(drop=True)


def _names_of_places(market: MarketInput, result: PolicyResult) -> Any:
    places = of_successful(market.lists.institutions, result.matched, otherwise=UNMATCHED)
    return text_column(market.institutions.names, places)


def applications_table(
    table: pd.DataFrame, market: MarketInput, explained: ApplicationOutcomes
) -> tuple[pd.DataFrame, dict[str, str]]:
    """A row for each application, and the name that each added column has there."""
    lists = market.lists
    sheet = lists.people.sheet
    sheet.unused_hidden_columns.difference_update(lists.list_columns)
    table = without_hidden_columns(table, sheet)
    columns: dict[str, Any] = {}
    if lists.rows_are_whole_lists:
        # Each row is repeated for each choice, without the columns that were for one choice only.
        kept = [i for i, own in enumerate(sheet.shown_columns) if own not in lists.list_columns]
        table = table.iloc[lists.rows, kept].reset_index(drop=True)
        columns["institution"] = text_column(market.institutions.names, lists.institutions)
        columns["choice"] = lists.choices
    elif len(lists.rows) < len(table):
        table = table.iloc[lists.rows].copy()
    columns |= {column.name: column.cells for column in lists.own_columns.values()}
    columns["outcome"] = text_column(OUTCOMES, explained.outcomes)
    columns["reason"] = text_column(list(REASONS), explained.reasons)
    columns["score_to_beat"] = finite_only(explained.scores_to_beat)
    columns["tie_decided"] = explained.tie_decided
    return table, add_columns(table, columns)


def measured_tables(
    market: MarketInput,
    runs: Sequence[MarketRun],
    by_merit: Ints,
    indices: Sequence[ConfiguredPlugin],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`institutions`, under the policy that decided; and `measures`, with a row for each policy."""
    applications = market.applications
    choices = market.lists.choices[as_index(market.live, len(market.lists.rows))]
    measures = []
    for run in runs:
        measures += measure_markets(
            applications,
            run.outcome.matched,
            by_merit=by_merit,
            blocking_institutions=run.outcome.blocking_institutions(),
            choices=of_successful(choices, run.outcome.matched, otherwise=0),
            indices=indices,
        )
    names = [*(index.label for index in indices), *MARKET_MEASURES]
    rows = [
        _row_of_measures(market, run) | {name: measured.runs[name] for name in names}
        for run, measured in zip(runs, measures, strict=True)
    ]
    return _institutions_table(market, runs[0], measures[0]), pd.DataFrame(rows)


def _row_of_measures(market: MarketInput, run: MarketRun) -> dict[str, object]:
    successful = run.outcome.matched[run.outcome.matched != UNMATCHED]
    scores = market.applications.scores
    has_mean = scores is not None and len(successful) > 0
    return {
        "policy": run.policy.label,
        "selected": len(successful),
        "vacant": int(market.institutions.seats.sum()) - len(successful),
        "mean_score": np.asarray(scores)[successful].mean() if has_mean else np.nan,
    }


def _institutions_table(
    market: MarketInput, run: MarketRun, measured: MarketMeasures
) -> pd.DataFrame:
    names = market.institutions.names
    targets = market.common.targets
    institutions, rows = np.divmod(np.arange(len(names) * len(targets.rows)), len(targets.rows))
    columns = {"institution": text_column(names, institutions)}
    if targets.by_margins:
        columns["attribute"] = text_column([column for column, _ in targets.rows], rows)
    columns["type"] = text_column([category for _, category in targets.rows], rows)
    columns |= {name: values.ravel() for name, values in measured.institutions.items()}
    table = pd.DataFrame(columns)
    if targets.by_margins:
        reserves, quotas = reserves_and_quotas(run.outcome)
        position = list(table).index("selected")
        table.insert(position, "reserve", reserves.ravel())
        table.insert(position + 1, "quota", quotas.ravel())
    return table
