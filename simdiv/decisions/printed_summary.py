"""What `select` and `match` print: a few small tables, and sentences. The record repeats some."""

import html
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simdiv.common.arrays import Bools, Floats
from simdiv.decisions.decision import Decision
from simdiv.decisions.matching_run import MatchingDecision
from simdiv.decisions.output_tables import missed_margins
from simdiv.decisions.rules import goes_by_limits_of, quoted
from simdiv.decisions.selection_run import SelectionDecision
from simdiv.errors import counted
from simdiv.theory.targets import ColumnTarget
from simdiv.theory.types import Column

_SHOWN = ("attribute", "type", "available", "entitlement", "reserve", "quota", "selected")
_MOST_ALIKE_SHOWN = 12
_MOST_TYPES_SHOWN = 8
_MOST_INSTITUTIONS_SHOWN = 60
_MOST_ROWS_IN_A_NOTEBOOK = 60


class Summary(NamedTuple):
    tables: list[pd.DataFrame]
    lines: list[str]
    most_rows_shown: int | None = None
    """Of each table, in a terminal."""

    def as_text(self) -> str:
        texts = [each.to_string(index=False, max_rows=self.most_rows_shown) for each in self.tables]
        return "\n".join(["\n\n".join(texts), *self.lines])

    def as_html(self) -> str:
        """For a notebook: the sentences first, and then the tables."""
        parts = [f"<p>{html.escape(line)}</p>" for line in self.lines]
        for table in self.tables:
            parts.append(
                table.to_html(
                    index=False,
                    na_rep="",
                    max_rows=_MOST_ROWS_IN_A_NOTEBOOK,
                    float_format="{:.7g}".format,
                )
            )
        return "".join(parts)


def index_lines(decision: Decision[Any, Any]) -> Iterator[str]:
    """A line for each policy, if the user named any indices."""
    if not decision.settings.indices:
        return
    for row in decision.tables["measures"].to_dict("records"):
        values = []
        for label in (index.label for index in decision.inputs.plugins.indices):
            values.append(f"{label} {'missing' if pd.isna(row[label]) else f'{row[label]:.6g}'}")
        yield f"Diversity under {row['policy']}: {', '.join(values)}."


# Of a selection


def selection_summary(decision: SelectionDecision) -> Summary:
    lines = list(_fills_and_costs(decision))
    if decision.runs[0].policy.traits.chances:  # a plain lottery's are equal, and go unsaid
        lines += on_chances(decision)
    return Summary(list(selection_counts(decision).values()), [*lines, *index_lines(decision)])


def selection_counts(decision: SelectionDecision) -> dict[str, pd.DataFrame]:
    """The outcome by any kinds of seat, by type, and by column if a type is made of several."""
    targets = decision.inputs.targets
    found = {}
    if decision.runs[0].seating:
        found["seat"] = _by_seat(decision)
    found["type"] = _by_type(decision)
    if len(targets.attributes) > 1 and not targets.by_margins:
        counts = found["type"].filter(regex="^(available|entitlement|merit_selected|selected)")
        found["column"] = pd.concat([_totals(counts, column) for column in targets.attributes])
    return found


def _fills_and_costs(decision: SelectionDecision) -> Iterator[str]:
    """Two for each policy: what it fills, and what that costs."""
    inputs = decision.inputs
    for position, row in enumerate(decision.tables["measures"].to_dict("records")):
        verb = "would fill" if position else "filled"
        filled = f"{row['policy']} {verb} {row['selected']:,} of {counted(inputs.seats, 'seat')}."
        if inputs.settings.has_target and pd.notna(row["swaps_to_frontier"]):
            filled += f" The group {_distance(decision, position, row['swaps_to_frontier'])}."
        yield filled
        if inputs.settings.score_columns:
            yield f"Merit cost: {_merit_cost(decision, row)}."
        if decision.runs[0].tie_notice and not position:
            yield f"Ties: {decision.runs[0].tie_notice}."


def _distance(decision: SelectionDecision, policy_index: int, swaps: int) -> str:
    """Under margins no number of swaps is given, since it may be that none would meet them."""
    if decision.inputs.targets.by_margins:
        misses = missed_margins(decision, policy_index)
        return f"misses its margins: {misses}" if misses else "is within its margins"
    if swaps:
        return f"is {counted(swaps, 'swap')} from the diversity frontier"
    return "is on the diversity frontier"


def _merit_cost(decision: SelectionDecision, row: Mapping[Any, Any]) -> str:
    top = min(decision.inputs.seats, len(decision.inputs.ranked))
    displaced = f"{row['displaced']:,} of the top {top:,} displaced"
    if pd.isna(row["merit_loss"]):
        return displaced
    by_merit = row["mean_score"] + row["merit_loss"]
    return f"mean score {row['mean_score']:.6g} against {by_merit:.6g} by pure merit; {displaced}"


def _by_type(decision: SelectionDecision) -> pd.DataFrame:
    inputs = decision.inputs
    run = decision.runs[0]
    targets = inputs.targets

    def counts_of(who: Bools) -> Any:
        by_type = targets.types.totals(inputs.counts(who))
        return np.hstack([margin.column.totals(by_type)[0] for margin in targets.margins])

    types = decision.tables["types"].iloc[: len(targets.rows)]
    table = types[[name for name in _SHOWN if name in types]].copy()
    if not has_no_merit(decision):
        table["merit_selected"] = counts_of(inputs.by_merit)
    for other in decision.runs[1:]:
        table[f"selected_{other.policy.label}"] = counts_of(other.selected_among(inputs.ranked))
    if inputs.ranked.scores is not None:
        table["cutoff"] = types["cutoff"]

    if not inputs.settings.has_target:
        table = table.drop(columns=["entitlement", "reserve", "quota"])
    if not shows_seats_due(decision):
        table = table.drop(columns="entitlement")
    if targets.by_margins:
        for margin in targets.margins:
            table = _with_the_alike_in_one_row(table, margin)
        return table.rename(columns={"type": "category", "reserve": "min", "quota": "max"})
    if goes_by_limits_of(run.policy, targets):
        return table
    # The frontier's bounds are not this policy's, and must not be taken for them.
    return table.rename(columns={"reserve": "frontier_min", "quota": "frontier_max"})


def _with_the_alike_in_one_row(table: pd.DataFrame, margin: ColumnTarget) -> pd.DataFrame:
    """A row for each of a thousand households would hide all the others."""
    if len(margin.bounded_alike) <= _MOST_ALIKE_SHOWN:
        return table
    is_alike = (table["attribute"] == margin.column.name) & table["type"].isin(margin.bounded_alike)
    alike = table[is_alike]
    first = alike.index[0]
    together = table.drop(alike.index[1:])
    for name in table.columns.drop(["attribute", "type"]):
        together.loc[first, name] = alike[name].min() if name == "cutoff" else alike[name].sum()
    bounds = f"{alike['reserve'][first]:,} to {alike['quota'][first]:,}"
    together.loc[first, "type"] = f"{len(alike):,} with {bounds} each"
    return together


def _totals(by_type: pd.DataFrame, column: Column) -> pd.DataFrame:
    totals = {name: column.totals(by_type[name].to_numpy()[None])[0] for name in by_type}
    return pd.DataFrame({"attribute": column.name, "category": column.labels, **totals})


def _by_seat(decision: SelectionDecision) -> pd.DataFrame:
    run = decision.runs[0]
    assert run.seating
    seats = np.asarray(run.seating.seats)[run.selected]
    table = pd.DataFrame({"seat": list(run.seating.labels)})
    if run.seating.sizes is not None:
        table["seats"] = list(run.seating.sizes)
    table["selected"] = np.bincount(seats, minlength=len(table))
    if (scores := decision.inputs.ranked.scores) is not None:
        table["cutoff"] = pd.Series(scores[run.selected]).groupby(seats).min()
    return table


def has_no_merit(decision: SelectionDecision) -> bool:
    """Whether the priority only puts a lottery's winners first, and so is no comparison."""
    return decision.runs[0].order.ignores_priority and not decision.settings.has_an_order


def shows_seats_due(decision: SelectionDecision) -> bool:
    """Under bounds they are only midpoints, which would puzzle those who read a public draw."""
    run = decision.runs[0]
    has_bounds = any(margin.bounds for margin in decision.inputs.targets.margins)
    return not (has_bounds and run.order.ignores_priority and run.meets_common_margins)


# A lottery's chances


def on_chances(decision: SelectionDecision) -> Iterator[str]:
    chances = of_those_in_the_draw(decision)
    if chances is None:
        return
    everyone = counted(len(chances), "applicant")
    lowest = as_percentage(chances.min())
    highest = as_percentage(chances.max())
    if lowest == highest:
        yield f"The chance was {lowest} for each of the {everyone} in the draw."
    else:
        yield (
            f"The chances of the {everyone} in the draw ran from {lowest} to {highest}. Equal "
            f"chances would be {as_percentage(chances.mean())}."
        )
    without_chance = int((chances == 0).sum())
    if 0 < without_chance < len(chances):
        next_lowest = as_percentage(chances[chances > 0].min())
        yield f"{without_chance:,} had no chance. The lowest among the others was {next_lowest}."
    if declared := decision.runs[0].chances:
        yield from declared.remarks


def of_those_in_the_draw(decision: SelectionDecision) -> Floats | None:
    is_in_the_draw = ~decision.inputs.ranked.is_seated
    chances = decision.applications.chances
    if chances is None or not is_in_the_draw.any():
        return None
    return chances[is_in_the_draw]


def as_percentage(chance: float) -> str:
    """To four digits. It is rounded twice, so that 1/32 and 1/32 − 10⁻¹⁰ come out alike."""
    without_rounding_errors = float(f"{100 * chance:.7g}")
    return f"{without_rounding_errors:.4g}%"


# Of a matching


def matching_summary(decision: MatchingDecision) -> Summary:
    lines = [matching_outcome(decision), *gains_and_losses(decision), *index_lines(decision)]
    return Summary([_by_institution(decision)], lines, _MOST_INSTITUTIONS_SHOWN)


def _by_institution(decision: MatchingDecision) -> pd.DataFrame:
    """A row for each institution, with a column for each type if there are only a few."""
    inputs = decision.inputs
    targets = inputs.targets
    counts = decision.tables["institutions"]["selected"].to_numpy()
    counts = counts.reshape(-1, len(targets.rows))
    in_first_column = counts[:, : len(targets.margins[0].column.labels)]
    table = pd.DataFrame(
        {
            "institution": inputs.institutions.names,
            "seats": inputs.institutions.seats,
            "matched": in_first_column.sum(axis=1),
        }
    )
    if 1 < len(targets.rows) <= _MOST_TYPES_SHOWN:
        has_several = len(targets.margins) > 1
        names = [f"{column}: {label}" if has_several else label for column, label in targets.rows]
        table = pd.concat([table, pd.DataFrame(counts, columns=names)], axis=1)
    return table


def matching_outcome(decision: MatchingDecision) -> str:
    row = decision.tables["measures"].iloc[0]
    size = len(decision.inputs.counted)
    applicants = counted(size, "applicant")
    vacant = counted(row["vacant"], "seat")
    text = f"{row['selected']:,} of {applicants} are matched, with {vacant} left vacant."
    if row["selected"]:
        text += f" {_choices(row, size)}"
    if others := len(decision.tables["applicants"]) - size:
        text += f" Not counted, as not eligible or incomplete: {others:,}."
    return text


def gains_and_losses(decision: MatchingDecision) -> Iterator[str]:
    size = len(decision.inputs.counted)
    deciding, *others = decision.tables["measures"].to_dict("records")
    if deciding["selected"]:
        against = "That compares with deferred acceptance by priority alone."
        yield f"{_against_merit(deciding, size)} {against}"
    first, *other_runs = decision.runs
    for run, row in zip(other_runs, others, strict=True):
        changed = np.count_nonzero(run.matched != first.matched)
        text = (
            f"The rule {quoted(row['policy'])} would match {row['selected']:,}, and "
            f"change the outcome for {changed:,}."
        )
        if row["selected"]:
            text += f" {_choices(row, size)} {_against_merit(row, size)}"
        yield text


def _choices(row: Mapping[Any, Any] | pd.Series, size: int) -> str:
    first = round(row["first_choice"] * size)
    return f"First choices: {first:,}. Mean choice: {row['mean_choice']:.3g}."


def _against_merit(row: Mapping[Any, Any], size: int) -> str:
    better = round(row["better_off"] * size)
    worse = round(row["worse_off"] * size)
    return f"Better off: {better:,}. Worse off: {worse:,}."
