"""One table for a paper, with sweeps, policies and measures on whichever side the user likes."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import pandas as pd

from simdiv.analysis.axis_and_table_labels import told_apart
from simdiv.analysis.footnotes import on_fewer_replications, on_intervals, on_pools, on_ratios
from simdiv.analysis.level_shares import LEVEL, shares_in_scenarios, type_to_show
from simdiv.analysis.overview import RunOverview, names_in
from simdiv.analysis.rounding import MISSING, ROUNDING_ERROR, places_for
from simdiv.analysis.scenarios import Baseline
from simdiv.analysis.views import sweep_measures
from simdiv.common.values import Between
from simdiv.errors import InputError, at, shown, suggestion
from simdiv.extension.options import convert
from simdiv.extension.process import TOP_LEVEL
from simdiv.extension.sweeps import Sweep

POLICY = "policy"
MEASURE = "measure"

DONE = "replications done"
"""The name of a column. It is not "replications", which can be a swept path."""

_DIGITS_WITHOUT_INTERVALS = 3

_SCENARIO = "scenario"
_HEADINGS = {POLICY: "Policy", MEASURE: "Measure", LEVEL: "Level", _SCENARIO: "Scenario"}


class Arrangement(NamedTuple):
    """The dimensions on each side, from the outermost to the innermost."""

    rows: list[str]
    columns: list[str]

    @property
    def placed(self) -> list[str]:
        return [*self.rows, *self.columns]


def arrange(
    sweep: Sweep,
    rows: Sequence[str] | str | None,
    columns: Sequence[str] | str | None,
    varying: Collection[str],
    *,
    has_levels: bool,
) -> Arrangement:
    """Complete the user's arrangement, so that it has all the dimensions that are `varying`."""
    dimensions = [MEASURE, *sweep.values, POLICY]
    if has_levels:
        dimensions.append(LEVEL)
    arrangement = Arrangement(
        rows=_checked(rows, "rows", dimensions), columns=_checked(columns, "columns", dimensions)
    )
    if POLICY in arrangement.rows and arrangement.columns == [POLICY]:
        # The columns are only the default, and give way to the sweep, or else to the measures.
        others = [name for name in (*sweep.values, MEASURE) if name not in arrangement.rows]
        arrangement.columns[:] = [name for name in others if name in varying][:1]
    _check_each_is_placed_once(arrangement)
    for side in arrangement:
        _add_linked_paths(side, sweep, arrangement)

    left_over = [name for name in dimensions if name in varying and name not in arrangement.placed]
    # The measures come outermost, as panels. The rest subdivide the rows that the user asked for.
    if MEASURE in left_over:
        arrangement.rows.insert(0, MEASURE)
    arrangement.rows.extend(name for name in left_over if name != MEASURE)

    for side in arrangement:
        if not side:  # it needs a heading all the same
            side.extend([name for name in (MEASURE, POLICY) if name not in arrangement.placed][:1])
    return arrangement


def _checked(given: Sequence[str] | str | None, side: str, dimensions: list[str]) -> list[str]:
    names = names_in(given, side)
    with at(side):
        for name in names:
            if name not in dimensions:
                raise InputError(
                    f'{shown(name)} is not a swept path, "policy" or "measure"'
                    f"{suggestion(name, dimensions)}"
                )
    return names


def _check_each_is_placed_once(arrangement: Arrangement) -> None:
    for name in arrangement.rows:
        if name in arrangement.columns:
            raise InputError(
                f"{shown(name)} is in both the rows and the columns; give the columns something "
                f"else, such as {shown(POLICY if name == MEASURE else MEASURE)}"
            )


def _add_linked_paths(side: list[str], sweep: Sweep, arrangement: Arrangement) -> None:
    """Beside each path, put those that change with it. Alone, it would pass for the only cause."""
    for group in sweep.linked:
        places = [place for place, name in enumerate(side) if name in group]
        if places:
            after = places[-1] + 1
            side[after:after] = [path for path in group if path not in arrangement.placed]


# The cells of a finished table: `0.215 ± 0.002`, with the same decimals throughout a measure


def estimate_cells(rows: pd.DataFrame, digits: int | None) -> list[str]:
    """A cell for each row of one measure's summary. The rows also have the column `DONE`."""
    half_widths = _half_widths(rows)
    if digits is None:
        digits = _decimals(rows["mean"], half_widths)

    cells = []
    for mean, half_width, count, replications in zip(
        rows["mean"], half_widths, rows["n"], rows[DONE], strict=True
    ):
        cell = MISSING if math.isnan(mean) else f"{mean:z.{digits}f}"
        if math.isfinite(half_width):
            cell += f" ± {half_width:.{digits}f}"
        if 0 < count < replications:
            cell += f" [{count:,}]"
        cells.append(cell)
    return cells


def how_to_read(overview: RunOverview, rows: pd.DataFrame) -> list[str]:
    """A sentence for each sign that the cells of these rows use."""
    half_widths = _half_widths(rows)
    sentences = [*on_pools(overview, set(rows["scenario"])), *on_ratios(overview, rows)]
    if half_widths.notna().any():
        sentences.append("After ± is the wider side of the 95% confidence interval.")
        sentences.append(on_intervals(overview, noise_only=LEVEL in rows))
    if (half_widths == 0).any():
        sentences.append(
            "Some figures never varied and so have ± 0, though rare events may yet occur."
        )
    if (rows["n"] == 1).any():
        sentences.append("One replication gives no interval.")
    sentences += on_fewer_replications(overview, rows, rows[DONE])
    if rows["mean"].isna().any():
        sentences.append("A dash marks a figure that is not known.")
    return sentences


def _half_widths(rows: pd.DataFrame) -> "pd.Series[float]":
    """The wider side of each interval. It is missing where there is no interval."""
    means = rows["mean"]
    wider_side = pd.concat([rows["ci_high"] - means, means - rows["ci_low"]], axis=1).max(axis=1)
    is_rounding_error = wider_side <= ROUNDING_ERROR * means.abs().clip(lower=1)
    return wider_side.mask(is_rounding_error, 0).where(rows["n"] > 1)


def _decimals(means: "pd.Series[float]", half_widths: "pd.Series[float]") -> int:
    """Enough for the intervals, and for the means that have none.

    The narrowest interval should show one digit, unless a typical one would then show over two.
    """
    widths = half_widths[half_widths > 0]
    steady = [mean for mean in means[~(half_widths > 0)] if math.isfinite(mean)]
    if widths.empty:
        return _places_for_exact(steady, _DIGITS_WITHOUT_INTERVALS)
    for_intervals = min(places_for(widths.min(), 1), places_for(widths.median(), 2))
    return max(for_intervals, _places_for_exact(steady, digits=2))


def _places_for_exact(values: list[float], digits: int) -> int:
    """The places that show each value to so many digits, or fewer if those show it in full."""
    most = max((places_for(value, digits) for value in values), default=0)
    for places in range(most):
        if all(abs(round(value, places) - value) <= ROUNDING_ERROR for value in values):
            return places
    return most


# The table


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
