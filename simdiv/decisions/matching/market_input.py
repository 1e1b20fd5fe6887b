"""From a request and its sheets to the market that a mechanism takes."""

from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from simdiv import limits
from simdiv.arrays import Floats, Ints, concatenated_ranges
from simdiv.decisions.matching.applications import PreferenceLists, read_applications
from simdiv.decisions.matching.institutions import Institutions, read_institutions
from simdiv.decisions.orders import Signals, as_on_paper
from simdiv.decisions.requests import MatchRequest, names_of
from simdiv.decisions.settings import columns_of, digests_of, unique_names, weights_of
from simdiv.engine.drawing_pools import ranking_of
from simdiv.engine.markets.applications import Applications
from simdiv.engine.random_streams import stream
from simdiv.engine.sorting import descending
from simdiv.errors import ErrorCollector, InputError, at, collecting_notes, note
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.market import Mechanism
from simdiv.extension.options import convert
from simdiv.extension.priority import Applicants
from simdiv.extension.sweeps import setting_as_text
from simdiv.labels import locate, tidy
from simdiv.planning.common_targets import CommonTargets
from simdiv.planning.settings import Seed
from simdiv.planning.target_sets import PopulationTypes, rearranged, targets_by_types
from simdiv.planning.targets import labels_in, target_file, target_value
from simdiv.sheets.people import ids
from simdiv.sheets.reading import open_sheet
from simdiv.sheets.sheet import Sheet
from simdiv.theory.target import Target
from simdiv.theory.target_set import Column, TargetSet
from simdiv.theory.weighted_sums import weighted_sum
from simdiv.theory.written_target import WrittenTarget


@frozen(eq=False, kw_only=True)
class MarketInput:
    """A year's applications, ready to match."""

    request: MatchRequest
    sheet: Sheet
    applications: PreferenceLists
    institutions: Institutions
    policy: ConfiguredPlugin
    by: list[str]
    scores: list[str]
    weights: list[Fraction]
    digests: dict[Path, str]
    book: Applications
    own_book: Applications
    """In the policy's own order of priority."""


def prepare(request: MatchRequest, policy: ConfiguredPlugin) -> MarketInput:
    by, scores, weights = names_of(request.by), names_of(request.score), _checked(request)
    scores, encoding = scores or names_of(request.rank), request.dialect.encoding
    institutions = read_institutions(request.institutions, request.institution, encoding)
    home = (
        institutions.sheet.path.parent
        if institutions.sheet and institutions.sheet.path
        else request.folder
    )
    written_targets, labels = _targets(request, institutions, home)
    by = by or columns_of(written_targets["target"])
    columns = unique_names([*by, *(policy.sees.by or ())])
    if not by and (request.target is not None or len(written_targets) > 1):
        raise InputError("by: name the column that holds each applicant's type")
    uses_target = policy.declared.needs_target
    if by and uses_target and request.target is None and "target" in _places(institutions):
        note('there is no target, so it is "pool": the shares among all applicants')
    by = by or columns
    sheet = open_sheet(request.applicants, request.dialect, [str(request.id), *columns, *scores])
    found = read_applications(sheet, request, institutions.names, columns, scores, labels)
    types = PopulationTypes.of(found.labels, columns)
    pool = np.bincount(found.types, minlength=len(types.labels)) + (not len(found.types))
    targets, own = _goal(
        types, by if len(found.types) else None, written_targets, institutions, pool
    )
    common = CommonTargets(types, targets, {}, tuple(map(str, sheet.frame.columns)), request.folder)
    with at(policy.label):
        policy = (
            common.with_targets(policy) if len(found.types) else evolve(policy, targets=targets)
        )
        if len(found.types):
            _check_policy(common, policy, institutions, len(found.types))

    rows = found.rows[found.counted]
    keys = [key[found.counted] for key in found.keys]
    if weights:
        sheet.note_mixed_scales(scores)
        keys = [weighted_sum(keys, weights)]
    keys = [-key for key in keys] if request.rank is not None else keys
    if not keys:
        note(f"there is no score or rank, so the priority is by {tie_rule(request)}")
    starts = np.append(
        0, np.bincount(found.owners[found.counted], minlength=len(found.types)).cumsum()
    )
    drawn = _drawn(request, found, institutions.names, starts)
    book = own_book = Applications(
        list_starts=starts,
        types=found.types,
        institutions=found.listed[found.counted],
        scores=keys[0] if keys and request.rank is None else None,
        ranked=_ranked(keys, drawn),
        seats=institutions.seats,
        targets=targets,
        shares=Target(types.labels, pool[None]),
        own_targets=own,
        rng=lambda i: stream(request.seed, "policy", i),
    )
    if policy.sees.priority and len(rows):
        own_book = _reranked(
            book,
            policy.sees.priority,
            types,
            Signals(sheet, rows[book.ranked]),
            drawn,
            request.seed,
        )
    files = [target_file(each, home) for each in institutions.targets]
    return MarketInput(
        request=request,
        sheet=sheet,
        applications=found,
        institutions=institutions,
        policy=policy,
        by=columns,
        scores=[f"{scores[0]} to {scores[-1]}"] if found.per_choice else scores,
        weights=weights,
        digests=digests_of(request, [policy], *dict.fromkeys(files)),
        book=book,
        own_book=own_book,
    )


def tie_rule(request: MatchRequest) -> str:
    rules = {"lottery": "one lottery", "lotteries": "a lottery at each institution"}
    return (
        f"{rules[request.ties]}, with seed {request.seed}" if request.ties in rules else "row order"
    )


def _check_policy(
    common: CommonTargets, policy: ConfiguredPlugin, institutions: Institutions, size: int
) -> None:
    """Options must suit the largest institution. A smaller one does what its seats allow."""
    seats = institutions.seats
    common.check(policy, max(int(seats.max()), 1), size)
    smallest = int(np.where(seats > 0, seats, seats.max() + 1).argmin())
    try:
        with collecting_notes(quietly=True):
            common.check(policy, max(int(seats[smallest]), 1), size)
    except InputError as error:
        name = institutions.names[smallest]
        note(f"the policy cannot be met in full at {name}: {str(error).lstrip('.')}")


def _checked(request: MatchRequest) -> list[Fraction]:
    errors = ErrorCollector()
    kinds = {"seed": Seed, "mechanism": Mechanism, "ties": Literal["lottery", "lotteries", "order"]}
    for name, kind in (kinds | {"per_choice": bool | None}).items():
        with errors.at(name):
            convert(getattr(request, name), kind)
    if request.id is None:
        errors.add("id: name the column that tells applicants apart")
    if request.rank is not None and (request.score is not None or isinstance(request.rank, dict)):
        errors.add("give either score (higher is better, or weights) or rank (lower is better)")
    with errors.at("score"):
        weights = weights_of(request.score)
    errors.report()
    return weights


def _targets(
    request: MatchRequest, institutions: Institutions, home: Path
) -> tuple[dict[str, object], list[object]]:
    """Each distinct target, by the place that a message gives it; and all their labels."""
    written = {"target": ("pool" if request.target is None else request.target, Path())}
    for own, place in zip(institutions.targets, _places(institutions), strict=True):
        written.setdefault(place, (own, home))
    values, labels, errors = {}, list[object](), ErrorCollector()
    for place, (target, folder) in written.items():
        with errors.at(place):
            values[place] = target_value(target, folder, encoding=request.dialect.encoding)
            labels += labels_in(values[place], names_of(request.by))
    errors.report()
    return values, list(dict.fromkeys(labels))


def _places(institutions: Institutions) -> list[str]:
    """Institutions with the same target share the place of the first."""
    firsts: dict[str, str] = {}
    return [
        "target"
        if own is None
        else firsts.setdefault(setting_as_text(own), f"the target of {name}")
        for name, own in zip(institutions.names, institutions.targets, strict=True)
    ]


def _goal(
    types: PopulationTypes,
    by: Sequence[str] | None,
    written_targets: dict[str, object],
    institutions: Institutions,
    pool: Ints,
) -> tuple[TargetSet, Target | None]:
    """The common goal, with every type that any target names; and each institution's weights."""
    if not by:
        return targets_by_types(types, [], WrittenTarget("pool")), None
    columns, aims = list(map(types.column, by)), dict[str, WrittenTarget]()
    present = types.combined(columns)[0]
    for place, value in written_targets.items():
        with at(place):
            aims[place] = types.aim(columns, value)
            aims[place].arrange(present.labels)
    targets = targets_by_types(types, columns, aims["target"], pool)
    limits.INSTITUTION_ROWS.check(len(institutions.names) * len(types.labels))
    if len(aims) == 1:
        return targets, None
    named = list(dict.fromkeys(tidy(label) for aim in aims.values() for label in aim.labels or ()))
    absent = [
        label for label, i in zip(named, locate(named, targets.labels), strict=True) if i is None
    ]
    labels = (*targets.labels, *unique_names(absent))
    for label in labels[len(targets.labels) :][:10]:
        note(f'nobody is of type "{label}", which is in an institution\'s target, so it is scarce')
    column = Column(targets.types.name, labels, targets.types.of(np.arange(len(pool))))
    rows = {}
    for place, aim in aims.items():
        own = aim.labels or present.labels
        shares = aim.target(own, present.totals(pool[None])[0].tolist()).fractions()
        rows[place] = [Fraction(0) if i is None else shares[i] for i in locate(labels, own)]
    attributes = rearranged(targets.attributes, labels, np.arange(len(targets.labels)))
    targets = TargetSet.plain(column, Target.of(labels, rows["target"]), attributes)
    return targets, Target.by_row(labels, [rows[place] for place in _places(institutions)])


def _drawn(
    request: MatchRequest, found: PreferenceLists, names: Sequence[str], starts: Ints
) -> Ints:
    """The entries, in the order that breaks ties."""
    if request.ties == "order":
        return np.argsort(found.counted, kind="stable")
    lots = ids.lots(found.ids, request.seed)
    if request.ties == "lottery":
        return concatenated_ranges(starts[order := np.argsort(lots)], np.diff(starts)[order])
    own = ids.lots(pd.Series(names), "institutions")[found.listed[found.counted]]
    return np.argsort(ids.mix(lots.repeat(np.diff(starts)) ^ own))


def _ranked(keys: Sequence[Floats], order: Ints) -> Ints:
    for key in reversed(keys) if len(order) else ():
        order = order[descending(key[order][None])[0]]
    return order


def _reranked(
    book: Applications,
    priority: ConfiguredPlugin,
    types: PopulationTypes,
    signals: Signals,
    drawn: Ints,
    seed: int,
) -> Applications:
    """The priority sees all the applications as one pool."""
    known = np.full(len(drawn), np.nan) if book.scores is None else book.scores[book.ranked]
    kinds = book.types.repeat(np.diff(book.list_starts))[book.ranked]
    rng = stream(seed, "priority")
    with at(str(priority)):
        seen, order = ranking_of(
            priority,
            Applicants(types.labels, rng, kinds[None], known[None], signals, types.columns),
        )
    if seen is None:
        return book if order is None else evolve(book, ranked=book.ranked[order[0]])
    scores = np.empty(len(drawn))
    scores[book.ranked] = as_on_paper(seen[0])
    return evolve(book, scores=scores, ranked=_ranked([scores], drawn))
