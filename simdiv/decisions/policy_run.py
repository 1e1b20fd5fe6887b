"""One policy on one sheet: the people as it sees them, whom it selects, and why."""

from functools import cached_property

import numpy as np
from attrs import evolve

from simdiv.arrays import Array, Bools, Floats, Ints
from simdiv.builtin.policies.balanced import balanced
from simdiv.builtin.policies.lottery import lottery
from simdiv.builtin.policies.merit import merit
from simdiv.builtin.policies.reserve_and_quota import reserve_and_quota
from simdiv.builtin.policies.seat_categories import Seating, seat_categories
from simdiv.decisions import reasons
from simdiv.decisions.orders import own_order
from simdiv.decisions.ranking import RankedApplicants
from simdiv.engine.policy_calls import PolicyInput, apply_policy, as_mask
from simdiv.engine.random_streams import stream
from simdiv.errors import at
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.theory.frontier_bounds import frontier_bounds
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
        self.seating = None
        if policy.plugin.function is seat_categories:  # which also places the seated
            columns, kinds = self.targets.attributes, len(self.targets.labels)
            self.seating = Seating(policy.options["categories"], columns, kinds)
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
    def is_reserve_and_quota(self) -> bool:
        function, margins = self.policy.plugin.function, self.targets.margins
        has_one_frontier = len(margins) == 1 and not margins[0].bounds
        return function is reserve_and_quota or (function is balanced and has_one_frontier)

    @property
    def goes_by_cutoffs(self) -> bool:
        """Whether it is reserve-and-quota or merit, in the lineup's order."""
        is_merit = self.policy.plugin.function is merit
        return (is_merit or self.is_reserve_and_quota) and not self.policy.sees.priority

    def explain(self) -> tuple[Ints, Bools, Bools]:
        """In the lineup's order: each reason, `tie_decided`, and all whom ties may have touched."""
        lineup, selected, levels = self._lineup, self._selected, self._levels
        function, by_merit = self.policy.plugin.function, lineup.by_merit[self._order]
        types, reason = self._queues.types[0], reasons.plain_reasons(self.selected, lineup.by_merit)
        if not self._free or not len(types) or function is lottery:  # which ignores the scores
            tied = touched = np.zeros(len(types), dtype=bool)
        elif self.is_reserve_and_quota:
            places, held = self._queues.places[0], self._seated
            reserves, quotas = self._bounds(self.targets, held)
            own = reasons.quota_reasons(
                selected, by_merit, types, places, reserves, quotas, held[0]
            )
            reason = self._spread(own, reason)
            tied = touched = reasons.quota_ties(types, places, levels, reserves, quotas, self._free)
        elif function is merit:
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
                tied |= at_cutoff & (lineup.unstated | (function is merit))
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
        if self.is_reserve_and_quota and len(self._types):
            own = self._bars(self.targets, self._seated)
            if self._leaves_some_to_merit and lineup.unstated[last]:
                # Whoever passes merit's cutoff takes a seat from the unstated, for the target.
                one = lineup.counts(np.arange(len(self.selected)) == last)
                targets = lineup.aims.common((lineup.counts(lineup.by_merit) - one)[0]).targets
                beyond = self._bars(targets, self._seated - targets.types.totals(one))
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

    def _bounds(self, targets: TargetSet, seated: Ints) -> tuple[Ints, Ints]:
        """The fewest and the most of each type that reserve-and-quota adds to those seated."""
        seats = self._lineup.seats
        due = targets.target(targets.pool(self._lineup.shares), seats).entitlements(seats)
        low, high = frontier_bounds(self._queues.available, seats - int(seated.sum()), due, seated)
        return low[0], high[0]

    def _bars(self, targets: TargetSet, seated: Ints) -> Floats:
        assert self._scores is not None
        free, queues = self._lineup.seats - int(seated.sum()), self._queues
        bounds = self._bounds(targets, seated)
        return reasons.quota_bars(queues.types[0], queues.places[0], self._scores, *bounds, free)

    def _outcome(self, order: Ints | slice) -> Ints:
        """VACANT for those turned down; for others their category, or 0."""
        lineup, types = self._lineup, self._types[order]
        if self.seating:
            seated = lineup.seated[self._order][order]
            return self.seating.assign_keeping(self.targets.types.of(types), lineup.seats, seated)
        if not self._free or not len(types):
            return np.full(len(types), VACANT)
        rng, queues = stream(lineup.asked.seed, "policy"), TypeQueues(types[None], len(lineup.pool))
        scores, held = None if self._scores is None else self._scores[None], self._held
        policy_input = PolicyInput(
            queues,
            scores,
            self._free,
            lineup.shares,
            lambda _: rng,
            lineup.counts(held),
            lineup.seats,
        )
        in_its_order = evolve(self.policy, sees=self.policy.sees._replace(priority=None))
        selected = as_mask(apply_policy(in_its_order, policy_input), len(types))[0]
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
