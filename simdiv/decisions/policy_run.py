"""One policy on one sheet: the people as it sees them, and whom it selects."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np
from attrs import evolve

from simdiv.arrays import Array, Bools, Ints
from simdiv.decisions.selection_input import SelectionInput
from simdiv.decisions.tickets import tickets_of
from simdiv.engine.choose import (
    FloorsAndCaps,
    apply_policy,
    as_mask,
    floors_and_caps_in,
    seating_of,
    shown_to,
)
from simdiv.engine.random_streams import stream
from simdiv.errors import at
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.declarations import Seating
from simdiv.extension.problem import Batch
from simdiv.extension.type_queues import VACANT, TypeQueues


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
    candidates_seats: Array
    """As `choose` gives them."""
    has_drawn: bool = False
    """Whether the policy has asked for random numbers."""

    def __init__(self, policy: ConfiguredPlugin, given: SelectionInput) -> None:
        policy = given.with_checked_options(policy)
        assert policy.targets
        self.policy = policy
        self.targets = policy.targets
        self.given = given

        self.is_settled, is_candidate = self._settled_and_candidates()
        self.free_seats = given.seats - int(np.count_nonzero(self.is_settled))
        self.candidates = given.ranked
        if policy.sees.priority and self.has_own_order:
            self.candidates = given.ranked_by(policy.sees.priority)
        elif policy.traits.ignores_priority:
            self.candidates = given.ranked.by_lot_alone()
        self.positions = self.candidates.positions_in(given.ranked)
        if not is_candidate.all():
            self.candidates = self.candidates.subset(is_candidate[self.positions])
            self.positions = self.candidates.positions_in(given.ranked)

        with at(policy.label):
            self._tickets = tickets_of(self.candidates.applicants, policy)
        self.candidates_seats, seating = self.choose(slice(None))
        self.is_chosen: Bools = self.candidates_seats != VACANT
        self.selected = self.for_everyone(self.is_chosen, self.is_settled)
        self.seating = None
        if seating:
            self.seating = evolve(seating, seats=self.for_everyone(self.candidates_seats, VACANT))

    @property
    def has_own_order(self) -> bool:
        """Whether the policy goes by a priority of its own."""
        is_ignored = self._has_drawn_already or self.policy.traits.ignores_priority
        return bool(self.policy.sees.priority) and not is_ignored

    @property
    def uses_common_targets(self) -> bool:
        """Whether the policy aims at the targets that the decision is measured on."""
        return self.targets is self.given.common.targets

    @property
    def meets_common_margins(self) -> bool:
        """Whether the decision has margins, and this policy meets them wherever any group can."""
        has_them = self.uses_common_targets and self.targets.by_margins
        return has_them and self.policy.traits.meets_margins

    @property
    def leaves_unstated_to_merit(self) -> bool:
        has_unstated = bool(self.given.targets.is_unstated.any())
        return has_unstated and self.uses_common_targets and not self.policy.traits.seating

    @cached_property
    def queues(self) -> TypeQueues:
        """The candidates, by the types that the policy sees."""
        types = self.targets.types.of(self.candidates.types)
        return TypeQueues(types[None], len(self.targets.labels))

    @cached_property
    def floors_and_caps(self) -> FloorsAndCaps | None:
        """Those that the policy declares, beyond the people who are settled."""
        if not self.policy.traits.bounds or self.policy.traits.seating:
            return None
        return floors_and_caps_in(
            self.policy, self._pool(slice(None), self.given.counts(self.is_settled))
        )

    @cached_property
    def batch(self) -> Batch:
        """The candidates as a policy with one kind of seat is shown them."""
        return shown_to(self.policy, self._pool(slice(None), self.given.counts(self.is_settled)))

    def choose(self, order: Ints | slice) -> tuple[Array, Seating | None]:
        """The seat at each place if the candidates stand in this order, and any kinds of seat.

        A seat is an index into those kinds, or 0 if there are none; or else it is VACANT.
        """
        policy = self.policy.without_own_priority()
        if policy.traits.seating:
            seating = seating_of(policy, self._pool(order, None), self.candidates.is_seated[order])
            return np.asarray(seating.seats), seating
        count = len(self.candidates)
        if self.free_seats and count and not self._has_drawn_already:
            pool = self._pool(order, self.given.counts(self.is_settled))
            is_chosen = as_mask(apply_policy(policy, pool), count)[0]
        else:
            is_chosen = np.arange(count) < self.free_seats
        return np.where(is_chosen, np.int8(0), np.int8(VACANT)), None

    def for_everyone(self, values: Array, others: Array | float) -> Array:
        """Spread the candidates' values over everyone. The rest get theirs from `others`."""
        if isinstance(self.positions, slice):
            return values
        spread = np.full(len(self.given.ranked), others, dtype=values.dtype)
        spread[self.positions] = values
        return spread

    @property
    def _has_drawn_already(self) -> bool:
        return self.given.is_drawn and self.policy.traits.draws_order

    def _settled_and_candidates(self) -> tuple[Bools, Bools]:
        is_seated = self.given.ranked.is_seated
        if self.policy.traits.seating:  # which has to find a kind of seat for the seated too
            return is_seated, np.ones_like(is_seated)
        if self.uses_common_targets:
            return self.given.is_settled, self.given.is_competing
        return is_seated, ~is_seated

    def _pool(self, order: Ints | slice, settled: Ints | None) -> Batch:
        given = self.given
        scores = self.candidates.applicants.as_a_policy_sees(self.candidates.scores)
        rng = stream(given.settings.seed_in_use, "policy")

        def draw(_row: int) -> np.random.Generator:
            self.has_drawn = True
            return rng

        is_as_ranked = isinstance(order, slice)
        signals: dict[Hashable, Array] = {}
        if self._tickets is not None:
            signals[self.policy.traits.tickets] = self._tickets[self.candidates.order][order][None]
        return Batch(
            queues=self._all_type_queues if is_as_ranked else self._queues_in(order),
            scores=None if scores is None else scores[order][None],
            seats=given.seats - (0 if settled is None else int(settled.sum())),
            shares=given.shares,
            stream=draw,
            seated=settled,
            capacity=given.seats,
            signals=signals,
        )

    @cached_property
    def _all_type_queues(self) -> TypeQueues:
        return self._queues_in(slice(None))

    def _queues_in(self, order: Ints | slice) -> TypeQueues:
        return TypeQueues(self.candidates.types[order][None], len(self.given.shares.labels))
