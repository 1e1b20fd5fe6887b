"""One table for a paper, with sweeps, policies and measures on whichever side the user likes."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import pandas as pd

from simdiv.analysis.display_names import told_apart
from simdiv.analysis.level_shares import LEVEL, shares_in_scenarios, type_to_show
from simdiv.analysis.overview import RunOverview, names_in
from simdiv.analysis.scenario_choice import Baseline
from simdiv.analysis.views.estimate_cells import DONE, estimate_cells, how_to_read
from simdiv.analysis.views.key_figures import sweep_measures
from simdiv.analysis.views.table_arrangement import MEASURE, POLICY, Arrangement, arrange
from simdiv.common.values import Between
from simdiv.errors import InputError, at
from simdiv.extension.options import convert
from simdiv.extension.process import TOP_LEVEL

_SCENARIO = "scenario"
_HEADINGS = {POLICY: "Policy", MEASURE: "Measure", LEVEL: "Level", _SCENARIO: "Scenario"}


class FinishedTable(NamedTuple):
    cells: pd.DataFrame
    """Text. Its index and its columns have a level for each dimension, in the user's words."""
    caption: str
    """What the cells are, and how to read them."""
    has_panels: bool
    """Whether the rows fall into a group for each measure."""
    swept_column_levels: Sequence[bool]
    """For each level of the columns, whether it holds the values of a swept path."""


def finished_table(
    overview: RunOverview,
    measures: Sequence[str] | str | None,
    *,
    rows: Sequence[str] | str | None,
    columns: Sequence[str] | str | None,
    policies: Sequence[str] | str | None,
    baseline: Baseline | None,
    type: str | None,
    digits: int | None,
    where: Mapping[str, Any] | None,
) -> FinishedTable:
    """The arguments are those of `Results.table`."""
    with at("digits"):
        digits = convert(digits, Annotated[int, Between(0, 15)] | None)
    scenarios = overview.scenarios_where(where or {})
    has_levels = bool(overview.scenarios_with_levels)
    if has_levels and LEVEL in [*names_in(rows, "rows"), *names_in(columns, "columns")]:
        type, shares = _shares_by_level(overview, measures, scenarios, type, baseline)
        by_measure = [shares]
        measure_names = {"share": f"Share of {overview.words.name(type)} in each level"}
    else:
        measures = _measures(overview, measures, type)
        by_measure = overview.estimates(measures, scenarios, baseline=baseline, type=type)
        measure_names = told_apart({name: overview.words.measure(name, type) for name in measures})
    estimates = pd.concat(
        [_with_cells(overview, own, policies, baseline, digits) for own in by_measure],
        ignore_index=True,
    )

    sweep = overview.layout.grid
    varying = [name for name in (*sweep.values, POLICY, MEASURE) if estimates[name].nunique() > 1]
    arrangement = arrange(sweep, rows, columns, varying, has_levels=has_levels)
    distinct = estimates.drop_duplicates([*arrangement.placed, "cell"])
    if distinct.duplicated(arrangement.placed).any():  # two swept values look alike, but are not
        arrangement.rows.append(_SCENARIO)

    words = _Words(overview, measure_names)
    return FinishedTable(
        cells=_laid_out(overview, distinct, arrangement, words),
        caption=_caption(overview, estimates, arrangement, words, baseline),
        has_panels=len(arrangement.rows) > 1 and arrangement.rows[0] == MEASURE,
        swept_column_levels=[name in sweep.values for name in arrangement.columns] or [False],
    )


def _measures(
    overview: RunOverview, given: Sequence[str] | str | None, type: str | None
) -> list[str]:
    """By default, those that the terminal shows of a sweep."""
    if given is not None:
        if not (measures := names_in(given, "measures")):
            raise InputError("measures: name at least one")
        return measures
    if type is not None:
        return ["selected"]
    return sweep_measures(overview) or ["selected"]


def _shares_by_level(
    overview: RunOverview,
    measures: Sequence[str] | str | None,
    scenarios: Sequence[int],
    type: str | None,
    baseline: Baseline | None,
) -> tuple[str, pd.DataFrame]:
    """The type that a table by level shows, and its rows."""
    if names_in(measures, "measures") not in ([], ["share"]):
        raise InputError(
            'measures: a table by level has only a type\'s "share", since the other measures are '
            "of the top level alone; leave out the measures, or the level"
        )
    with_levels = [each for each in scenarios if each in overview.scenarios_with_levels]
    if not with_levels:
        raise InputError("where: none of those scenarios has levels")
    if type is None:
        type = type_to_show(overview, with_levels[0])
    return type, shares_in_scenarios(overview, with_levels, type, baseline)


def _with_cells(
    overview: RunOverview,
    rows: pd.DataFrame,
    policies: Sequence[str] | str | None,
    baseline: Baseline | None,
    digits: int | None,
) -> pd.DataFrame:
    """Those of one measure's rows that the table shows, each with its `cell`."""
    rows = overview.of_policies(rows, policies, without=baseline)
    rows = rows.assign(**{DONE: overview.replications_done(rows, baseline)})
    return rows.assign(cell=estimate_cells(rows, digits))


class _Words(NamedTuple):
    """The user's words for the dimensions and their values."""

    overview: RunOverview
    measure_names: dict[str, str]

    def heading(self, dimension: str) -> str:
        return _HEADINGS.get(dimension) or self.overview.words.path(dimension)

    def value(self, dimension: str, value: Any) -> Any:
        if dimension == POLICY:
            return self.overview.policy_name(value)
        if dimension == MEASURE:
            return self.measure_names[value]
        if dimension == LEVEL:
            return self.overview.words.name(value)
        is_sampled = dimension in self.overview.sampled_paths
        return float(f"{value:.4g}") if is_sampled and isinstance(value, float) else value


def _laid_out(
    overview: RunOverview, estimates: pd.DataFrame, arrangement: Arrangement, words: _Words
) -> pd.DataFrame:
    """A place that no scenario fills, such as that of a policy which it lacks, is empty."""
    row_keys, column_keys = (_keys(overview, estimates, side) for side in arrangement)
    by_key = {
        tuple(key): cell
        for *key, cell in estimates[[*arrangement.placed, "cell"]].itertuples(index=False)
    }
    return pd.DataFrame(
        [[by_key.get((*row, *column), "") for column in column_keys] for row in row_keys],
        index=_index(row_keys, arrangement.rows, words),
        columns=_index(column_keys, arrangement.columns, words),
    )


def _keys(overview: RunOverview, estimates: pd.DataFrame, side: list[str]) -> list[tuple[Any, ...]]:
    """The combinations of values along one side, in the order in which the user wrote them.

    Sampled values have no such order, and go from low to high.
    """
    if not side:
        return [()]
    places = []
    for dimension in side:
        values = overview.layout.sweep.get(dimension) or estimates[dimension].tolist()
        if dimension in overview.sampled_paths:
            values = sorted(values)
        if dimension == LEVEL:  # scenarios may differ in how many levels lie under the top
            values = sorted(values, key=lambda level: level == TOP_LEVEL)
        places.append({value: place for place, value in enumerate(dict.fromkeys(values))})
    keys = set(estimates[side].itertuples(index=False, name=None))
    return sorted(keys, key=lambda key: [own[v] for own, v in zip(places, key, strict=True)])


def _index(keys: list[tuple[Any, ...]], side: list[str], words: _Words) -> "pd.Index[Any]":
    if not side:
        return pd.Index(["Mean"])
    levels = [
        pd.Index(
            [words.value(dimension, key[place]) for key in keys], name=words.heading(dimension)
        )
        for place, dimension in enumerate(side)
    ]
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def _caption(
    overview: RunOverview,
    estimates: pd.DataFrame,
    arrangement: Arrangement,
    words: _Words,
    baseline: Baseline | None,
) -> str:
    """First whatever is the same in all the cells, and so stands on neither side."""
    first = estimates.iloc[0]
    subject = [
        words.value(dimension, first[dimension])
        for dimension in (MEASURE, POLICY)
        if dimension not in arrangement.placed
    ]
    settings = overview.settings(first[_SCENARIO])
    fixed = {path: value for path, value in settings.items() if path not in arrangement.placed}
    figures = "Means"
    if baseline is not None:
        figures = f"Mean paired differences from {overview.baseline_name(baseline)}"
    statements = [
        ": ".join(subject),
        overview.words.settings(fixed),
        f"{figures}, over {overview.extent}",
    ]
    if isinstance(baseline, Mapping) and len(set(overview.layout.replications)) > 1:
        statements.append("Each difference is over the replications that both its scenarios have")
    scenario_count = estimates[_SCENARIO].nunique()
    if scenario_count < len(overview.layout.replications):
        statements.append(f"The table has {scenario_count:,} of those scenarios")
    sentences = [f"{statement}." for statement in statements if statement]
    return " ".join([*sentences, *how_to_read(overview, estimates)])
