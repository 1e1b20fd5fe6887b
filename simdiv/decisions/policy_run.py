"""One policy on one sheet: the people as it sees them, and whom it selects."""

from functools import cached_property

import numpy as np
from attrs import evolve

from simdiv.arrays import Array, Bools, Ints
from simdiv.decisions.selection_input import SelectionInput
from simdiv.engine.floors_and_caps import FloorsAndCaps, declared_floors_and_caps
from simdiv.engine.policy_calls import PolicyInput, apply_policy, as_mask, batch_for
from simdiv.engine.random_streams import stream
from simdiv.engine.seating import seating_of
from simdiv.errors import at
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.declarations import Seating
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.theory.target_set import TargetSet


class PolicyRun:
    """A policy's selection from a sheet.

    There are two lists of people. *Everyone* is `given.ranked`, in the decision's order of
    priority. The *candidates* are those whom the policy chooses among, in the policy's own order.
    """

    selected: Bools
    """Of everyone."""
    seating: Seating | None
    """Of everyone, if the policy has several kinds of seat."""
    is_settled: Bools
    """Of everyone: who is in before the policy chooses."""
    positions: Ints | slice
    """Each candidate's position among everyone."""

    def __init__(self, policy: ConfiguredPlugin, given: SelectionInput) -> None:
        with at(policy.label):
            policy = given.common.with_targets(policy)
            given.common.check(policy, given.seats, len(given.ranked))
        assert policy.targets
        self.policy = policy
        self.targets = policy.targets
        self.given = given

        self.is_settled, is_candidate = self._settled_and_candidates()
        self.free_seats = given.seats - int(np.count_nonzero(self.is_settled))
        self.candidates = given.ranked
        if policy.sees.priority:
            self.candidates = given.ranked_by(policy.sees.priority)
        self.positions = self.candidates.positions_in(given.ranked)
        if not is_candidate.all():
            self.candidates = self.candidates.subset(is_candidate[self.positions])
            self.positions = self.candidates.positions_in(given.ranked)

        self.is_chosen, seating = self.choose(slice(None))
        self.selected = self.for_everyone(self.is_chosen, self.is_settled)
        self.seating = None
        if seating:
            seats = self.for_everyone(np.asarray(seating.seats), VACANT)
            self.seating = evolve(seating, seats=seats)

    @property
    def uses_common_targets(self) -> bool:
        """Whether the policy aims at the targets that the decision is measured on."""
        return self.targets is self.given.common.targets

    @property
    def leaves_unstated_to_merit(self) -> bool:
        return self.uses_common_targets and bool(self.given.targets.is_unstated.any())

    @cached_property
    def queues(self) -> TypeQueues:
        """The candidates, by the types that the policy sees."""
        types = self.targets.types.of(self.candidates.types)
        return TypeQueues(types[None], len(self.targets.labels))

    @cached_property
    def floors_and_caps(self) -> FloorsAndCaps | None:
        """Those that the policy declares, beyond the people who are settled."""
        return self.floors_and_caps_given(self.targets, self.given.counts(self.is_settled))

    def floors_and_caps_given(self, targets: TargetSet, settled: Ints) -> FloorsAndCaps | None:
        """As they would be under other targets, with other numbers of each type settled."""
        if not self.policy.declared.bounds or self.policy.declared.seating:
            return None
        policy = evolve(self.policy, targets=targets)
        pool = self._pool(slice(None), settled)
        return declared_floors_and_caps(policy, batch_for(policy, pool))

    def choose(self, order: Ints | slice) -> tuple[Bools, Seating | None]:
        """Whom the policy chooses if the candidates stand in this order, and any kinds of seat."""
        policy = self.policy.without_own_priority()
        if policy.declared.seating:
            seating = seating_of(policy, self._pool(order, None), self.candidates.is_seated[order])
            return np.asarray(seating.seats) != VACANT, seating
        count = len(self.candidates)
        if not self.free_seats or not count:
            return np.zeros(count, dtype=bool), None
        pool = self._pool(order, self.given.counts(self.is_settled))
        return as_mask(apply_policy(policy, pool), count)[0], None

    def for_everyone(self, values: Array, others: Array | float) -> Array:
        """Spread the candidates' values over everyone. The rest get theirs from `others`."""
        if isinstance(self.positions, slice):
            return values
        spread = np.full(len(self.given.ranked), others, dtype=values.dtype)
        spread[self.positions] = values
        return spread

    def _settled_and_candidates(self) -> tuple[Bools, Bools]:
        is_seated = self.given.ranked.is_seated
        if self.policy.declared.seating:  # which has to find a kind of seat for the seated too
            return is_seated, np.ones_like(is_seated)
        if self.uses_common_targets:
            return self.given.is_settled, self.given.is_competing
        return is_seated, ~is_seated

    def _pool(self, order: Ints | slice, settled: Ints | None) -> PolicyInput:
        given = self.given
        scores = self.candidates.scores
        rng = stream(given.settings.seed, "policy")
        is_as_ranked = isinstance(order, slice)
        return PolicyInput(
            queues=self._all_type_queues if is_as_ranked else self._queues_in(order),
            scores=None if scores is None else scores[order][None],
            seats=given.seats - (0 if settled is None else int(settled.sum())),
            shares=given.shares,
            rng=lambda _: rng,
            seated=settled,
            capacity=given.seats,
        )

    @cached_property
    def _all_type_queues(self) -> TypeQueues:
        return self._queues_in(slice(None))

    def _queues_in(self, order: Ints | slice) -> TypeQueues:
        return TypeQueues(self.candidates.types[order][None], len(self.given.shares.labels))
