"""One policy on one sheet: the people as it sees them, whom it selects, and why."""

from functools import cached_property

import numpy as np
from attrs import evolve

from simdiv.arrays import Array, Bools, Floats, Ints
from simdiv.decisions import reasons
from simdiv.decisions.orders import own_order
from simdiv.decisions.ranking import RankedApplicants
from simdiv.engine.floors_and_caps import declared_floors_and_caps
from simdiv.engine.policy_calls import PolicyInput, apply_policy, as_mask, batch_for
from simdiv.engine.random_streams import stream
from simdiv.engine.seating import seating_of
from simdiv.errors import at
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.declarations import Seating
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.theory.target_set import TargetSet


class PolicyRun:
    """Private arrays are of those whom the policy chooses among, in its own order of priority."""

    def __init__(self, policy: ConfiguredPlugin, lineup: RankedApplicants) -> None:
        with at(policy.label):
            policy = lineup.common.with_targets(policy)
            lineup.common.check(policy, lineup.seats, len(lineup.types))
        assert policy.targets
        self.policy, self.targets, self._lineup = policy, policy.targets, lineup
        self._held, playing = lineup.seated, ~lineup.seated
        self.seating: Seating | None = None
        if policy.declared.seating:  # which also places the seated
            playing = np.ones_like(playing)
        elif self.targets is lineup.common.targets:
            self._held, playing = lineup.settled
        self._order: Ints | slice = slice(None)
        scores, levels = lineup.scores, lineup.levels
        if policy.sees.priority:
            self._order, scores, levels = own_order(policy.sees.priority, lineup)
        if not playing.all():
            kept = playing[self._order]
            self._order = np.arange(len(playing))[self._order][kept]
            scores, levels = None if scores is None else scores[kept], levels[kept]
        self._scores, self._levels, self._types = scores, levels, lineup.types[self._order]
        self._free = lineup.seats - int(np.count_nonzero(self._held))
        outcome = self._outcome(slice(None))
        self._selected = outcome != VACANT
        self.selected = self._spread(self._selected, self._held)
        self.seats = self._spread(outcome, VACANT) if self.seating else None
        """Each person's category."""

    @property
    def has_bounds(self) -> bool:
        return self._bounds(self.targets, self._lineup.counts(self._held)) is not None

    @property
    def goes_by_cutoffs(self) -> bool:
        """Whether it is reserve-and-quota or merit, in the lineup's order."""
        is_merit = self.policy.declared.keeps_order
        return (is_merit or self.has_bounds) and not self.policy.sees.priority

    def explain(self) -> tuple[Ints, Bools, Bools]:
        """In the lineup's order: each reason, `tie_decided`, and all whom ties may have touched."""
        lineup, selected, levels = self._lineup, self._selected, self._levels
        declared, by_merit = self.policy.declared, lineup.by_merit[self._order]
        types, reason = self._queues.types[0], reasons.plain_reasons(self.selected, lineup.by_merit)
        if not self._free or not len(types) or declared.draws_order:  # which ignores the scores
            tied = touched = np.zeros(len(types), dtype=bool)
        elif self.has_bounds:
            places, held = self._queues.places[0], self._seated
            bounds = self._bounds(self.targets, lineup.counts(self._held))
            assert bounds
            reserves, quotas = bounds
            own = reasons.quota_reasons(
                selected, by_merit, types, places, reserves, quotas, held[0]
            )
            reason = self._spread(own, reason)
            tied = touched = reasons.quota_ties(types, places, levels, reserves, quotas, self._free)
        elif declared.keeps_order:
            tied = touched = reasons.merit_ties(levels, self._free)
        else:
            tied = reasons.twin_ties(types, levels, selected)
            touched = tied | self._changed_by_reversing_ties()
        tied, touched = (self._spread(each, False) & ~lineup.seated for each in (tied, touched))
        if self._leaves_some_to_merit:
            at_cutoff, others = np.zeros_like(tied), ~lineup.seated
            free = lineup.seats - int(np.count_nonzero(lineup.seated))
            at_cutoff[others] = reasons.merit_ties(lineup.levels[others], free)
            if (at_cutoff & lineup.unstated).any():
                tied |= at_cutoff & (lineup.unstated | declared.keeps_order)
                touched |= at_cutoff
        reason[lineup.seated] = reasons.REASONS.index("seated")
        return reason, tied, touched

    def scores_to_beat(self) -> Floats:
        """In the lineup's order. NaN for the selected, and where no score would do or is known."""
        lineup = self._lineup
        winners = np.flatnonzero(lineup.by_merit & ~lineup.seated)
        if lineup.scores is None or not self.goes_by_cutoffs or not len(winners):
            return np.full(len(self.selected), np.nan)
        bars = cutoff = lineup.scores[last := winners[-1]]
        if self.has_bounds and len(self._types):
            own = self._bars(self.targets, lineup.counts(self._held))
            if self._leaves_some_to_merit and lineup.unstated[last]:
                # Whoever passes merit's cutoff takes a seat from the unstated, for the target.
                one = lineup.counts(np.arange(len(self.selected)) == last)
                targets = lineup.aims.common((lineup.counts(lineup.by_merit) - one)[0]).targets
                beyond = self._bars(targets, lineup.counts(self._held) - one)
                is_same = lineup.by_merit[self._order] | (own < cutoff)
                own = np.where(is_same, own, np.maximum(beyond, cutoff))
            bars = self._spread(own, bars)
        return np.where(self.selected | np.isinf(bars), np.nan, bars)

    @property
    def _leaves_some_to_merit(self) -> bool:
        return self.targets is self._lineup.common.targets and bool(
            self._lineup.aims.unstated.any()
        )

    @cached_property
    def _queues(self) -> TypeQueues:
        return TypeQueues(self.targets.types.of(self._types)[None], len(self.targets.labels))

    @cached_property
    def _seated(self) -> Ints:
        return np.asarray(self.targets.types.totals(self._lineup.counts(self._held)))

    def _bounds(self, targets: TargetSet, held: Ints) -> tuple[Ints, Ints] | None:
        """The fewest and the most of each type that the policy adds to those held."""
        policy = evolve(self.policy, targets=targets)
        bounds = declared_floors_and_caps(policy, batch_for(policy, self._pool(slice(None), held)))
        return bounds and (bounds.floors[0], bounds.caps[0])

    def _bars(self, targets: TargetSet, held: Ints) -> Floats:
        assert self._scores is not None
        free, queues = self._lineup.seats - int(held.sum()), self._queues
        bounds = self._bounds(targets, held)
        assert bounds
        return reasons.quota_bars(queues.types[0], queues.places[0], self._scores, *bounds, free)

    def _pool(self, order: Ints | slice, held: Ints | None) -> PolicyInput:
        lineup, rng = self._lineup, stream(self._lineup.asked.seed, "policy")
        return PolicyInput(
            TypeQueues(self._types[order][None], len(lineup.pool)),
            None if self._scores is None else self._scores[order][None],
            lineup.seats - (0 if held is None else int(held.sum())),
            lineup.shares,
            lambda _: rng,
            held,
            lineup.seats,
        )

    def _outcome(self, order: Ints | slice) -> Ints:
        """VACANT for those turned down; for others their category, or 0."""
        lineup, types = self._lineup, self._types[order]
        policy = self.policy.without_own_priority()
        if policy.declared.seating:
            seating = seating_of(policy, self._pool(order, None), lineup.seated[self._order][order])
            self.seating = self.seating or seating
            return np.asarray(seating.seats)
        if not self._free or not len(types):
            return np.full(len(types), VACANT)
        pool = self._pool(order, lineup.counts(self._held))
        selected = as_mask(apply_policy(policy, pool), len(types))[0]
        return np.where(selected, np.int8(0), np.int8(VACANT))

    def _changed_by_reversing_ties(self) -> Bools:
        """Finds ties between types, of which a policy's outcome alone says nothing."""
        changed, levels, selected = np.zeros(len(self._types), bool), self._levels, self._selected
        if ((levels[1:] == levels[:-1]) & (selected[1:] != selected[:-1])).any():
            order = len(levels) - 1 - np.argsort(levels[::-1], kind="stable")
            changed[order] = (self._outcome(order) != VACANT) != selected[order]
        return changed

    def _spread(self, values: Array, others: Array | int) -> Array:
        """In the lineup's order."""
        if isinstance(self._order, slice):
            return values
        arranged = np.full(len(self._lineup.types), others, dtype=values.dtype)
        arranged[self._order] = values
        return arranged
