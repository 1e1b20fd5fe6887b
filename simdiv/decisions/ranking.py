"""Scores and a tie rule become an order of priority, of people or of applications."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from simdiv.arrays import Array, Bools, Floats, Ints, read_only, with_gaps_filled
from simdiv.decisions.applicants import SheetApplicants
from simdiv.engine.drawing_pools import ranking_of
from simdiv.engine.random_streams import stream
from simdiv.errors import InputError, at, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.priority import Applicants
from simdiv.planning.population_types import PopulationTypes
from simdiv.seeds import Seed
from simdiv.sorting import descending

_LAST = np.finfo(float).min
"""What an empty cell counts as."""


@frozen(eq=False)
class RankedApplicants:
    """Those who take part, best first. Every array here is in that order."""

    applicants: SheetApplicants
    order: Ints
    """Positions in `applicants`."""
    tie_order: Ints
    """The same positions, in the order that breaks ties."""
    columns_read: Sequence[str] = ()
    """If this is a policy's own order: the further columns of the sheet that it went by."""
    is_drawn: bool = False
    """If this is a policy's own order: whether it used random numbers."""

    def __len__(self) -> int:
        return len(self.order)

    @cached_property
    def rows(self) -> Ints:
        """Positions in the sheet."""
        return self.applicants.rows[self.order]

    @cached_property
    def types(self) -> Ints:
        return self.applicants.types[self.order]

    @cached_property
    def is_seated(self) -> Bools:
        return self.applicants.is_seated[self.order]

    @cached_property
    def scores(self) -> Floats | None:
        """Someone seated may have none, and then comes last."""
        scores = self.applicants.scores
        return None if scores is None else scores[self.order]

    @cached_property
    def levels(self) -> Ints:
        """Rising numbers, which are equal for those who are tied."""
        if not self.applicants.keys:
            return np.arange(len(self))
        is_new_level = np.zeros(len(self), dtype=bool)
        for key in self.applicants.keys:
            ordered = _with_gaps_last(key[self.order])
            is_new_level[1:] |= ordered[1:] != ordered[:-1]
        return is_new_level.cumsum()

    @property
    def has_ties(self) -> bool:
        return bool((self.levels[1:] == self.levels[:-1]).any())

    @cached_property
    def lots(self) -> Ints:
        """Among those who are tied, the lowest goes first."""
        return self._places_in(self.tie_order)

    def are_tied(self, some: Ints, others: Ints) -> Bools:
        """Pair by pair, of positions in `applicants`. With no scores, a lottery leaves no ties."""
        keys = self.applicants.keys
        is_tied = np.full(len(some), bool(keys))
        for key in keys:
            is_tied &= _with_gaps_last(key[some]) == _with_gaps_last(key[others])
        return is_tied

    def subset(self, is_kept: Bools) -> "RankedApplicants":
        return evolve(self, order=self.order[is_kept])

    def by_lot_alone(self) -> "RankedApplicants":
        """In the order that breaks ties, whatever the scores."""
        return evolve(self, order=self.tie_order)

    def in_order(self, positions: Ints) -> "RankedApplicants":
        """With the people at these positions standing first, second and so on.

        Each takes over the lot of that place, so a policy's own order breaks its ties in step.
        """
        order = self.order[positions]
        return evolve(self, order=order, tie_order=order[np.argsort(self.lots)])

    def positions_in(self, other: "RankedApplicants") -> Ints | slice:
        """Where each of these stands in another order of the same applicants."""
        return slice(None) if self is other else self._places_in(other.order)

    def only(self, positions: Ints, statuses: Array) -> "RankedApplicants":
        """As if the sheet held only those at these positions, with these statuses."""
        applicants = evolve(self.applicants.subset(self.order[positions]), statuses=statuses)
        tie_order = np.argsort(self.lots[positions])
        return RankedApplicants(applicants, np.arange(len(positions)), tie_order)

    def _places_in(self, order: Ints) -> Ints:
        places = np.empty(len(self.applicants), dtype=np.int64)
        places[order] = np.arange(len(order))
        return places[self.order]


def rank(applicants: SheetApplicants, tie_order: Ints) -> RankedApplicants:
    """Rank those who take part. `tie_order` has all the applicants, as the tie rule orders them."""
    if not applicants.takes_part.all():
        tie_order = tie_order[applicants.takes_part[tie_order]]
    return RankedApplicants(applicants, _sorted_by(applicants.keys, tie_order), tie_order)


def rank_by_priority(
    ranked: RankedApplicants, priority: ConfiguredPlugin, types: PopulationTypes, seed: Seed
) -> RankedApplicants:
    """The same applicants in a policy's own order. The priority sees them all as one pool."""
    if not len(ranked):
        return ranked
    applicants = ranked.applicants
    signals = _SheetSignals(ranked)
    scores = applicants.as_a_policy_sees(ranked.scores)
    scores = np.full(len(ranked), np.nan) if scores is None else np.nan_to_num(scores)
    rng = stream(seed, "priority")
    pool = Applicants(types.labels, rng, ranked.types[None], scores[None], signals, types.columns)
    state_before = str(rng.bit_generator.state)
    with at(str(priority)):
        scores_seen, order_seen = ranking_of(priority, pool)
    is_drawn = str(rng.bit_generator.state) != state_before

    if scores_seen is None and order_seen is None:
        return ranked

    def by_applicant(values: Floats, order: Ints) -> Floats:
        spread = np.full(len(applicants), np.nan)
        spread[order] = values
        return spread

    order = ranked.order
    if scores_seen is not None:
        seen = by_applicant(_as_on_paper(scores_seen[0]), order)
        applicants = applicants.with_numbers([seen], are_ranks=False)
        order = _sorted_by(applicants.keys, ranked.tie_order)
    elif order_seen is not None:
        # An order leaves no ties, and the scores are dealt out again by rank.
        order = order[order_seen[0]]
        dealt = None
        if ranked.scores is not None:
            # The place of someone seated without a score gets the lowest score that there is.
            dealt = by_applicant(np.fmin.accumulate(ranked.scores), order)
        applicants = evolve(applicants, keys=[], scores=dealt)
    return RankedApplicants(applicants, order, ranked.tie_order, signals.columns_read, is_drawn)


def ties_reach_own_priority(policy: ConfiguredPlugin, ranked: RankedApplicants) -> bool:
    """Whether the order of equal scores may change how a policy's own priority rates someone.

    A priority is shown the applicants in that order, and may deal out noise place by place.
    """
    priority = policy.sees.priority
    return priority is not None and not priority.traits.per_person and ranked.has_ties


def _sorted_by(keys: Sequence[Floats], order: Ints) -> Ints:
    """Stable sorts from the last key to the first, so that those equal in all keep their order."""
    if not len(order):
        return order
    for key in reversed(keys):
        order = order.take(descending(_with_gaps_last(key.take(order))))
    return order


def _with_gaps_last(key: Floats) -> Floats:
    return with_gaps_filled(key, _LAST)


def _as_on_paper(scores: Floats) -> Floats:
    """Rounded to 12 digits of the largest, so that sums which are equal on paper tie."""
    largest = np.abs(scores).max(initial=0) or 1
    return scores.round(11 - int(np.log10(largest)))


class _SheetSignals(Mapping[str, Floats]):
    """A priority's `signals`: any column of the sheet, read when the priority asks for it."""

    def __init__(self, ranked: RankedApplicants) -> None:
        self._ranked = ranked
        self._sheet = ranked.applicants.people.sheet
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
