"""The people in a sheet as one pool, in priority order."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from attrs import evolve, frozen

from simdiv.arrays import Bools, Floats, Ints
from simdiv.decisions.requests import Request
from simdiv.decisions.settings import DecisionSettings, checked
from simdiv.decisions.targets import Aims
from simdiv.engine.random_streams import stream
from simdiv.engine.sorting import descending
from simdiv.errors import InputError, at, counted, note
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.planning.common_targets import CommonTargets
from simdiv.planning.target_sets import check_bounds
from simdiv.sheets.people import ids
from simdiv.sheets.people.reading import People, read_people
from simdiv.sheets.people.statuses import Status
from simdiv.sheets.reading import open_sheet
from simdiv.sheets.sheet import Sheet
from simdiv.theory.target import Target
from simdiv.theory.weighted_sums import weighted_sum

_LAST = np.finfo(float).min


@frozen(eq=False, kw_only=True)
class RankedApplicants:
    """The seated and those who may be selected. From `rows` on, arrays are in priority order."""

    asked: DecisionSettings
    sheet: Sheet
    people: People
    aims: Aims
    merits: Floats | None
    """The score or the weighted sum of each of `people`."""
    pool: Ints
    """How many of each type a "pool" target counts."""
    rows: Ints
    """Positions in the sheet."""
    types: Ints
    """By all the columns in use."""
    seated: Bools
    scores: Floats | None
    """Someone seated may have none, and then comes last."""
    levels: Ints
    """Equal for those who are tied on every score column, and rising."""
    lots: Ints
    """Among those tied, the lowest goes first."""

    @property
    def seats(self) -> int:
        return self.asked.seats

    @cached_property
    def by_merit(self) -> Bools:
        """The seated, and the best of the others."""
        chosen, front = self.seated.copy(), ~self.seated[: self.seats]
        chosen[np.flatnonzero(front)[: self.seats - np.count_nonzero(self.seated)]] = True
        return chosen

    @cached_property
    def common(self) -> CommonTargets:
        return self.aims.common(self.counts(self.by_merit)[0])

    @cached_property
    def unstated(self) -> Bools:
        """Those whom merit alone selects or turns down."""
        unstated = self.aims.unstated
        return unstated[self.types] if unstated.any() else np.zeros_like(self.seated)

    @cached_property
    def settled(self) -> tuple[Bools, Bools]:
        """Those who are in whatever the target, and those among whom it chooses."""
        return self.seated | (self.unstated & self.by_merit), ~(self.seated | self.unstated)

    @cached_property
    def seated_first(self) -> Ints | slice:
        """The order in which pure merit takes people."""
        return np.argsort(~self.seated, kind="stable") if self.seated.any() else slice(None)

    @property
    def shares(self) -> Target:
        return Target(self.common.types.labels, self.pool[None])

    @property
    def inputs(self) -> tuple[Path | None, ...]:
        return self.sheet.path, *self.asked.digests

    @property
    def tie_rule(self) -> str:
        return _tie_rule(self.asked)

    def counts(self, who: Bools) -> Ints:
        """(1, types)"""
        return np.bincount(self.types[who], minlength=len(self.pool))[None]

    def narrowed(self, kept: Ints, seated: Bools) -> "RankedApplicants":
        """As if all but those at some positions had declined, and others were the seated."""
        return evolve(
            self,
            rows=self.rows[kept],
            types=self.types[kept],
            seated=seated[kept],
            scores=None if self.scores is None else self.scores[kept],
            levels=self.levels[kept],
            lots=self.lots[kept],
        )

    def tie_notice(self, rows: Ints) -> str:
        who = f"{counted(len(rows), 'applicant')}: {self.sheet.rows(rows)}"
        return f"a tie, broken by {self.tie_rule}, decided the outcome for {who}"


def line_up(request: Request, policies: Sequence[ConfiguredPlugin] = ()) -> RankedApplicants:
    asked = checked(request, policies)
    sheet = open_sheet(request.applicants, request.dialect, [*asked.columns, *asked.scores])
    ranked = 1 if asked.weights else len(asked.scores)
    people = read_people(
        sheet,
        asked.columns,
        asked.scores[:ranked],
        request.id,
        request.missing,
        asked.labels,
        ranks=asked.are_ranks,
        overrides=asked.overrides,
        signals=asked.scores[ranked:],
        status=request.status,
        grouping=asked.grouping,
    )
    keys = [-column for column in people.scores] if asked.are_ranks else people.scores
    if asked.weights:
        sheet.note_mixed_scales(asked.scores)
        keys = [weighted_sum(keys, asked.weights)]
    merits = keys[0] if keys and not asked.are_ranks else None
    if not keys:
        note(f"there is no score or rank, so the priority is by {_tie_rule(asked)}")
    takes_part, pool = _taking_part(asked, sheet, people, merits)
    drawn = (
        np.arange(len(people.types)) if request.ties == "order" else _lottery(people, asked.seed)
    )
    drawn = drawn if takes_part.all() else drawn[takes_part[drawn]]
    keys = [np.where(np.isnan(key), _LAST, key) if np.isnan(key).any() else key for key in keys]
    lots, order = np.arange(len(drawn)), drawn
    for i, key in enumerate(reversed(keys)):
        step = descending(key[order][None])[0]
        lots, order = lots[step] if i else step, order[step]
    rows = order if len(people.rows) == len(sheet.frame) else people.rows[order]
    ordered = [key[order] for key in keys]
    lineup = RankedApplicants(
        asked=asked,
        sheet=sheet,
        people=people,
        aims=Aims(asked, sheet, people, pool),
        merits=merits,
        pool=pool,
        rows=rows,
        types=people.types[order],
        seated=people.statuses[rows] == Status.seated,
        scores=None if merits is None else ordered[0] if merits is keys[0] else merits[order],
        levels=levels_of(*ordered) if keys else lots,
        lots=lots,
    )
    with at("margins"):
        check_bounds(lineup.common.targets, asked.seats)
    return lineup


def levels_of(*keys: Floats) -> Ints:
    """For sorted keys: equal where all are, and rising."""
    return np.append(0, np.cumsum(np.logical_or.reduce([key[1:] != key[:-1] for key in keys])))


def _tie_rule(asked: DecisionSettings) -> str:
    return "row order" if asked.request.ties == "order" else f"lottery with seed {asked.seed}"


def _taking_part(
    asked: DecisionSettings, sheet: Sheet, people: People, merits: Floats | None
) -> tuple[Bools, Ints]:
    """Who is seated or may be; and the eligible of each type, whom no refusal changes."""
    statuses, is_eligible = people.statuses[people.rows], np.ones(len(people.rows), dtype=bool)
    if asked.min_score is not None and merits is not None:
        is_eligible = ~(merits < asked.min_score)
    is_seated = statuses == Status.seated
    takes_part = is_seated | (is_eligible & (statuses == Status.applied))
    if len(rows := people.rows[is_seated]) > asked.seats:
        too_many = f"{len(rows):,} people are seated, and there are {counted(asked.seats, 'seat')}"
        raise InputError(f"{sheet.name}: {too_many}: {sheet.rows(rows)}")
    if not takes_part.any():
        raise InputError(f"{sheet.name}: everyone has left, is ineligible, or is below min_score")
    counted_in = is_eligible if is_eligible.any() else takes_part
    types = people.types if counted_in.all() else people.types[counted_in]
    return takes_part, np.bincount(types, minlength=len(people.labels))


def _lottery(people: People, seed: int) -> Ints:
    if people.ids is not None:
        return np.argsort(ids.lots(people.ids, seed))
    drawn = stream(seed, "ties").permutation(len(people.rows) + len(people.excused))
    if not len(people.excused):
        return drawn
    # The ineligible draw lots too, so that marking one changes nobody else's.
    drawn = np.argsort(np.append(people.rows, people.excused))[drawn]
    return drawn[drawn < len(people.rows)]
