"""Matching a real market, and explaining every application."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from simdiv import defaults
from simdiv.arrays import Array, Ints
from simdiv.decisions.annotating import append
from simdiv.decisions.matching.market_input import MarketInput, prepare, tie_rule
from simdiv.decisions.requests import MatchRequest, names_of
from simdiv.engine.markets.applications import UNMATCHED
from simdiv.engine.markets.deferred_acceptance import deferred_acceptance
from simdiv.engine.markets.measures import measure_matching
from simdiv.engine.markets.mechanisms import run_mechanism
from simdiv.engine.markets.stability import NOBODY, Rejections
from simdiv.errors import at, collecting_notes, counted, note
from simdiv.extension.configuring import configure_one
from simdiv.extension.hooks import PluginKind
from simdiv.extension.market import MARKET_MEASURES, MarketMeasures, Mechanism
from simdiv.extension.options import convert
from simdiv.extension.sweeps import as_table
from simdiv.planning import plugins
from simdiv.sheets.dataframes import as_dataframe

OUTCOMES = ("not_needed", "matched", "rejected")
REASONS = (
    *("no_seats", "blocking_pair", "below_cutoff", "no_quota", "quota_full", "seats_full"),
    *("displaced", "not_drawn", "repeated"),
)


@frozen(eq=False)
class Allocation:
    """A matching's tables, and what is needed to show them."""

    applicants: pd.DataFrame
    applications: pd.DataFrame
    institutions: pd.DataFrame
    measures: pd.DataFrame
    intake: MarketInput
    added: Mapping[str, str]
    """What each column that was added to the sheet's is called."""
    notes: Sequence[str]


def policy_table(request: MatchRequest) -> dict[str, Any]:
    return {"name": defaults.POLICY} | as_table({} if request.policy is None else request.policy)


def allocate(request: MatchRequest) -> Allocation:
    with collecting_notes() as notes:
        registry = plugins.registry(map(plugins.PluginFile.read, request.plugins))
        intake = prepare(
            request,
            configure_one(
                PluginKind.policy, policy_table(request), registry, folder=request.folder
            ),
        )
        found = intake.applications
        with at(intake.policy.label):
            outcome = run_mechanism(
                convert(request.mechanism, Mechanism), intake.own_book, intake.policy
            )
        book, matched, rejected = outcome
        if intake.policy.declared.draws_order:
            intake = evolve(intake, own_book=book)
        indices = [configure_one(PluginKind.index, name, registry) for name in defaults.INDICES]
        by_merit, choices = deferred_acceptance(intake.book, None), found.choices[found.counted]
        measured = measure_matching(intake.book, outcome, by_merit, choices, indices)
        sheet, identifier = intake.sheet, intake.sheet.locate(request.id)
        own = [*intake.by, *names_of(request.choices)] + [request.institution] * (
            not request.choices
        )
        table = as_dataframe(sheet, [identifier, *map(sheet.locate, own)], found.numbers)
        applicants = table.iloc[found.firsts, [identifier]].reset_index(drop=True)
        has_place = matched != UNMATCHED
        places = _texts(intake.institutions.names, np.append(book.institutions, -1)[matched])
        choice = pd.arrays.IntegerArray(np.append(choices, 0)[matched], ~has_place)
        append(applicants, [("institution", places), ("choice", choice)])
        applications, added = _applications(intake, table, matched, rejected)
        _note(intake, rejected, int(applications[added["tie_decided"]].sum()))
    tables = _institutions(intake, measured), _measures(intake, matched[has_place], measured)
    return Allocation(applicants, applications, *tables, intake, added, notes)


def _applications(
    intake: MarketInput, table: pd.DataFrame, matched: Ints, rejected: Rejections
) -> tuple[pd.DataFrame, dict[str, str]]:
    found, book, columns = intake.applications, intake.own_book, list[tuple[str, Any]]()
    if lists := set(map(intake.sheet.locate, names_of(intake.request.choices))):
        lists |= set(found.numbers) if found.per_choice else set()
        table = table.iloc[found.rows, [i for i in range(table.shape[1]) if i not in lists]]
        table = table.reset_index(drop=True)
        columns += [("institution", _texts(intake.institutions.names, found.listed))]
        columns += [("choice", found.choices)]
        if found.per_choice:
            columns += [("score" if intake.request.rank is None else "rank", found.keys[0])]
    elif len(found.rows) < len(table):
        table = table.iloc[found.rows].copy()
    outcome, reason = (
        np.zeros(len(table), np.int8),
        np.full(len(table), REASONS.index("repeated"), np.int8),
    )
    lost, bars = found.counted[book.slot_applications[rejected.slots]], np.full(len(table), np.nan)
    outcome[found.counted[matched[matched != UNMATCHED]]], outcome[lost] = 1, 2
    reason[found.counted], reason[lost] = -1, _reasons(intake, rejected)
    if rejected.rivals is not None and book.scores is not None and book is intake.book:
        bars[lost] = np.where(
            rejected.rivals == NOBODY, np.nan, book.scores[book.slot_applications[rejected.rivals]]
        )
    columns += [("outcome", _texts(OUTCOMES, outcome)), ("reason", _texts(REASONS, reason))]
    tied = np.zeros(len(table), dtype=bool)
    if rejected.rivals is not None and found.keys and book is intake.book:
        rivals = found.counted[book.slot_applications[rejected.rivals]]
        equal = [key[lost] == key[rivals] for key in found.keys]
        if intake.weights:
            equal = [bars[lost] == np.asarray(book.scores)[book.slot_applications[rejected.slots]]]
        tied[lost] = np.logical_and.reduce([rejected.rivals != NOBODY, *equal])
    return table, append(table, [*columns, ("score_to_beat", bars), ("tie_decided", tied)])


def _reasons(intake: MarketInput, rejected: Rejections) -> Array:
    book = intake.own_book
    cases: dict[str, Any] = {
        "no_seats": book.seats[book.slot_institutions[rejected.slots]] == 0,
        "blocking_pair": rejected.is_blocking,
        "not_drawn": np.full(len(rejected.slots), intake.policy.declared.draws_order),
        "below_cutoff": rejected.is_behind_all,
    }
    if rejected.is_capped is not None:
        cases["below_cutoff"] = rejected.is_behind_all & (rejected.rivals != NOBODY)
        cases |= {"no_quota": rejected.rivals == NOBODY, "quota_full": rejected.is_capped}
    other = "seats_full" if rejected.is_capped is not None else "displaced"
    return np.select(list(cases.values()), list(map(REASONS.index, cases)), REASONS.index(other))


def _note(intake: MarketInput, rejected: Rejections, tied: int) -> None:
    if number := int(rejected.is_blocking.sum()):
        pairs = counted(number, "blocking pair")
        note(f"the matching has {pairs}: rejections that the rule would undo if asked again")
    if tied:
        note(f"a tie, broken by {tie_rule(intake.request)}, decided {counted(tied, 'rejection')}")


def _institutions(intake: MarketInput, measured: MarketMeasures) -> pd.DataFrame:
    names, labels = intake.institutions.names, intake.book.targets.labels
    institution, kind = np.divmod(np.arange(len(names) * len(labels)), len(labels))
    keys = {"institution": _texts(names, institution), "type": _texts(labels, kind)}
    return pd.DataFrame(keys | {name: each.ravel() for name, each in measured.institutions.items()})


def _measures(intake: MarketInput, entries: Ints, measured: MarketMeasures) -> pd.DataFrame:
    scores, runs = intake.book.scores, measured.runs
    row = {
        "policy": intake.policy.label,
        "selected": len(entries),
        "vacant": int(intake.book.seats.sum()) - len(entries),
        "mean_score": np.nan if scores is None or not len(entries) else scores[entries].mean(),
    }
    return pd.DataFrame(
        [row | {name: runs[name] for name in (*defaults.INDICES, *MARKET_MEASURES)}]
    )


def _texts(labels: Sequence[str], codes: Array) -> Any:
    """Missing for −1."""
    return pd.Series(list(labels)).array.take(codes, allow_fill=True)
