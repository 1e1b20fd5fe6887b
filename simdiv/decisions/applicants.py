"""Reading a decision's sheet of applicants, and giving them their scores and their tickets."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from attrs import evolve

from simdiv.common.arrays import Bools, Floats, read_only
from simdiv.common.labels import fold
from simdiv.decisions.settings import DecisionSettings
from simdiv.engine.choose import check_ticket_range
from simdiv.engine.draw import ranking_of
from simdiv.engine.random_streams import stream
from simdiv.errors import InputError, at, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.population import Applicants
from simdiv.planning.targets import Targets
from simdiv.sheets.applications import Applications, Reason, Status
from simdiv.sheets.people import Reading
from simdiv.sheets.read import Dialect, open_sheet
from simdiv.sheets.sheet import Sheet
from simdiv.theory.numbers import weighted_sum

if TYPE_CHECKING:
    from simdiv.decisions.decision import Inputs


def open_applicants(
    settings: DecisionSettings, wanted_columns: Sequence[str], grid_headers: Sequence[str] = ()
) -> Sheet:
    """Open the sheet. The names of the columns that are wanted help to find its header."""
    dialect = Dialect(
        sheet=settings.sheet,
        encoding=settings.encoding,
        delimiter=settings.delimiter,
        decimal=settings.decimal,
        header_row=settings.header_row,
        skip_rows=settings.skip_rows,
        grid_headers=grid_headers,
    )
    return open_sheet(settings.table, dialect, wanted_columns)


def score_and_further_scores(settings: DecisionSettings) -> tuple[list[str], list[str]]:
    """The columns that make up the score or the rank, and those that only break its ties."""
    names = settings.score_columns
    if settings.weights:
        return names, []
    return names[:1], names[1:]


def reading_for(
    settings: DecisionSettings, written: Targets, as_read_before: Applications | None = None
) -> Reading:
    """`as_read_before` has a line for each row, and settles which rows are applicants'."""
    scores, further_scores = score_and_further_scores(settings)
    is_summary = None if as_read_before is None else as_read_before.reasons == Reason.not_applicant
    return Reading(
        types=written.columns,
        scores=scores,
        further_scores=further_scores,
        tie_breaks=[each.column for each in settings.tie_break_columns],
        are_ranks=bool(settings.rank),
        id=settings.id,
        status=settings.status,
        missing=settings.missing,
        allows_unranked=settings.unranked != "error",
        repeats=settings.repeats,
        keep_rows=settings.keep_rows,
        bands={fold(column): edges for column, edges in (settings.bands or {}).items()},
        unstated=settings.unstated,
        known_labels=written.labels,
        offers_unstated=settings.accepts("unstated"),
        is_summary=is_summary,
    )


# Scores


def score_or_rank(table: Applications, settings: DecisionSettings) -> list[Floats]:
    """The score or the rank, which with weights is a sum; and any further ones, for its ties."""
    columns = [table.scores_in(name) for name in table.score_columns]
    if not settings.weights:
        return columns
    usable = [np.where(table.is_usable, each, np.nan) for each in columns]
    return [weighted_sum(usable, settings.weights)]


def scored(
    table: Applications, settings: DecisionSettings, needs_score: Bools | bool = True
) -> Applications:
    """With its keys and its scores, and with a reason for any line that they strike out."""
    columns = score_or_rank(table, settings)
    keys = [-each for each in columns] if settings.rank else list(columns)
    for each in settings.tie_break_columns:
        values = table.tie_breaks_in(each.column)
        keys.append(values if each.best == "highest" else -values)
    table = table.adding(
        keys=keys[0][:, None] if len(keys) == 1 else np.reshape(keys, (len(keys), len(table))).T,
        scores=columns[0] if columns and not settings.rank else None,
    )
    if settings.unranked == "last" and not settings.turns_down_unranked:
        lowest = np.fmin.reduce(table.keys[table.is_usable, 0], initial=np.inf)
        table = evolve(table, score_of_unranked=0.0 if lowest == np.inf else float(lowest))
    return with_eligibility(table, settings, needs_score)


def with_eligibility(
    table: Applications, settings: DecisionSettings, needs_score: Bools | bool
) -> Applications:
    is_eligible = np.ones(len(table), dtype=bool)
    reasons = table.reasons.copy()

    def strike_out(fails: Bools, reason: Reason) -> None:
        is_eligible[fails] = False
        reasons[fails & (reasons == Reason.none) & ~table.is_seated] = reason

    if settings.turns_down_unranked:
        has_applied = table.statuses == Status.applied
        strike_out(np.isnan(table.keys[:, 0]) & has_applied & needs_score, Reason.unranked)
    if (minimum := settings.minimum) is not None and table.scores is not None:
        strike_out(table.scores < minimum, Reason.below_minimum)
    return table.adding(is_eligible=is_eligible, reasons=reasons)


def in_the_pool(table: Applications) -> Bools:
    """Whom a "pool" target counts: the eligible, so that no refusal moves it."""
    is_counted = table.is_usable & table.is_eligible
    return is_counted if is_counted.any() else np.asarray(table.reasons == Reason.none)


# A policy's own priority, and its tickets


class OwnRanking(NamedTuple):
    ranked: Applications
    columns_read: Sequence[str] = ()
    """The further columns of the sheet that it went by."""
    is_random: bool = False


def ranked_by(priority: ConfiguredPlugin, inputs: "Inputs[Any]") -> OwnRanking:
    """Those who take part, in a policy's own order. The priority sees them all as one pool."""
    ranked = inputs.ranked
    if not len(ranked):
        return OwnRanking(ranked)
    signals = _SheetSignals(ranked)
    scores = ranked.scores_for_policy
    scores = np.full(len(ranked), np.nan) if scores is None else np.nan_to_num(scores)
    rng = stream(inputs.settings.seed_in_use, "priority")
    types = inputs.targets.population
    pool = Applicants(types.labels, rng, ranked.types[None], scores[None], signals, types.columns)
    state_before = str(rng.bit_generator.state)
    with at(str(priority)):
        scores_seen, order_seen = ranking_of(priority, pool)

    if scores_seen is not None:
        seen = _as_on_paper(scores_seen[0])
        tie_keys = ranked.keys[:, ranked.keys.shape[1] - len(inputs.settings.tie_breaks) :]
        own = ranked.adding(keys=np.column_stack([seen, tie_keys]), scores=seen)
        own = own.ranked(ranked.tie_order)
    elif order_seen is not None:
        # An order leaves no ties, and the scores are dealt out again by rank. The place of someone
        # seated without a score gets the lowest score that there is.
        dealt = None if ranked.scores is None else np.fmin.accumulate(ranked.scores)
        own = ranked.only(order_seen[0]).adding(keys=np.empty((len(ranked), 0)), scores=dealt)
    else:
        return OwnRanking(ranked)
    return OwnRanking(own, signals.columns_read, str(rng.bit_generator.state) != state_before)


def _as_on_paper(scores: Floats) -> Floats:
    """Rounded to 12 digits of the largest, so that sums which are equal on paper tie."""
    largest = np.abs(scores).max(initial=0) or 1
    return scores.round(11 - int(np.log10(largest)))


class _SheetSignals(Mapping[str, Floats]):
    """A priority's `signals`: any column of the sheet, read when the priority asks for it."""

    def __init__(self, ranked: Applications) -> None:
        self._ranked = ranked
        self._sheet = ranked.sheet
        self.columns_read: list[str] = []

    def __iter__(self) -> Iterator[str]:
        return map(str, self._sheet.frame.columns)

    def __len__(self) -> int:
        return self._sheet.frame.shape[1]

    def __getitem__(self, name: str) -> Floats:
        sheet = self._sheet
        rows = self._ranked.rows
        with at(f"{sheet.name}, column {shown(name)}"):
            values = sheet.scores(sheet.locate(name))[rows]
            values[np.isnan(values) & self._ranked.is_seated] = np.nanmin(values, initial=0)
            if len(gaps := np.unique(rows[np.isnan(values)])):
                raise InputError(
                    f"there is no number in {sheet.rows(gaps)}; fill them in, or use --skip-rows "
                    "to take those rows out of the whole decision"
                )
        self.columns_read.append(name)
        return read_only(values[None])


def tickets_of(table: Applications, policy: ConfiguredPlugin) -> Floats | None:
    """Of some who take part, if the policy declares a column of them. The seated need none."""
    if policy.traits.tickets is None:
        return None
    sheet = table.sheet
    position = sheet.locate(policy.traits.tickets)
    with at(f"{sheet.name}, {sheet.heading(position)}"):
        tickets = np.where(table.is_seated, 1.0, sheet.scores(position)[table.rows])
    if len(lacking := np.unique(table.rows[~(tickets > 0)])):
        raise InputError(
            f"{sheet.name}, {sheet.cells(position, lacking)}: tickets must be a number above 0. To "
            "leave someone out of the draw, mark them as ineligible in a column of `status`"
        )
    with at(f"{sheet.name}, {sheet.heading(position)}"):
        check_ticket_range(tickets[~table.is_seated])
    return tickets
