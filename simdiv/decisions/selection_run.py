"""One policy on one sheet: the people as it sees them, whom it selects, and who is next in."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np
import pandas as pd
from attrs import evolve

from simdiv.common.arrays import Array, Bools, Ints
from simdiv.decisions.applicants import tickets_of
from simdiv.decisions.decision import Decision, Inputs
from simdiv.decisions.lots import PolicyStreams
from simdiv.decisions.orders import order_of
from simdiv.decisions.settings import SelectSettings
from simdiv.decisions.ties import Ties
from simdiv.engine.choose import (
    FloorsAndCaps,
    apply_policy,
    as_mask,
    floors_and_caps_in,
    seating_of,
)
from simdiv.engine.markets import NOBODY
from simdiv.errors import at, collecting_notes, counted
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.declarations import Chances, Seating
from simdiv.extension.problem import Batch
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.planning.policy_views import check_options, with_targets
from simdiv.sheets.applications import Applications
from simdiv.theory.types import Column


def with_checked_options(
    policy: ConfiguredPlugin, inputs: Inputs[SelectSettings]
) -> ConfiguredPlugin:
    """The policy with the targets that it sees, once its options are checked against those."""
    with at(policy.label):
        policy = with_targets(policy, inputs.targets)
        check_options(policy, inputs.seats, len(inputs.ranked))
    return policy


class SelectionRun:
    """A policy's selection from a sheet.

    There are two lists of people. *Everyone* is `inputs.ranked`, in the decision's order of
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

    def __init__(self, policy: ConfiguredPlugin, inputs: Inputs[SelectSettings]) -> None:
        self.policy = policy = with_checked_options(policy, inputs)
        assert policy.targets
        self.targets = policy.targets
        self.order = order_of(policy)
        self.inputs = inputs
        everyone = inputs.ranked

        self.is_settled, is_candidate = everyone.is_seated, ~everyone.is_seated
        if policy.traits.seating:  # which has to find a kind of seat for the seated too
            is_candidate = np.ones_like(is_candidate)
        elif self.uses_common_targets:
            self.is_settled, is_candidate = inputs.is_settled, inputs.is_competing
        self.free_seats = inputs.seats - int(np.count_nonzero(self.is_settled))

        own, self.columns_read, self._has_random_order = self.order.in_selection(inputs)
        self.positions = slice(None) if own is everyone else own.positions_in(everyone)
        self.candidates = own.only(is_candidate[self.positions])
        if self.candidates is not own:
            self.positions = np.arange(len(everyone))[self.positions][is_candidate[self.positions]]
        with at(policy.label):
            self._tickets = tickets_of(everyone, policy)

        self._streams = PolicyStreams(inputs.settings.seed_in_use)
        self.batch = self._batch(slice(None))
        self.candidates_seats, seating = self._choose_from(self.batch, slice(None))
        self.is_chosen: Bools = self.candidates_seats != VACANT
        self.selected = self.for_everyone(self.is_chosen, self.is_settled)
        self.seating = None
        if seating:
            self.seating = evolve(seating, seats=self.for_everyone(self.candidates_seats, VACANT))

    def again(self, inputs: Inputs[SelectSettings]) -> "SelectionRun":
        with collecting_notes(quietly=True):  # which have been given
            return SelectionRun(self.policy, inputs)

    def choose(self, order: Ints) -> Array:
        """The seat at each place if the candidates stand in this order.

        A seat is an index into the policy's kinds of seat, or 0 if it has none; or it is VACANT.
        """
        return self._choose_from(self._batch(order), order)[0]

    def _choose_from(self, batch: Batch, order: Ints | slice) -> tuple[Array, Seating | None]:
        policy = self.policy.without_own_priority()
        if policy.traits.seating:
            seating = seating_of(policy, batch, self.candidates.is_seated[order])
            return np.asarray(seating.seats), seating
        count = len(self.candidates)
        if self.free_seats and count and not self.order.has_drawn_already(self.inputs):
            is_chosen = as_mask(apply_policy(policy, batch), count)[0]
        else:
            is_chosen = np.arange(count) < self.free_seats
        return np.where(is_chosen, np.int8(0), np.int8(VACANT)), None

    def _batch(self, order: Ints | slice) -> Batch:
        inputs = self.inputs
        scores = self.candidates.scores_for_policy
        signals: dict[Hashable, Array] = {}
        if self._tickets is not None:
            signals[self.policy.traits.tickets] = self._tickets[self.positions][order][None]
        holds_the_seated = self.policy.traits.seating is not None
        return Batch(
            queues=TypeQueues(self.candidates.types[order][None], len(inputs.shares.labels)),
            scores=None if scores is None else scores[order][None],
            signals=signals,
            seats=inputs.seats if holds_the_seated else self.free_seats,
            capacity=inputs.seats,
            seated=None if holds_the_seated else inputs.counts(self.is_settled),
            shares=inputs.shares,
            stream=self._streams,
        )

    def for_everyone(self, values: Array, others: Array | float) -> Array:
        """Spread the candidates' values over everyone. The rest get theirs from `others`."""
        if isinstance(self.positions, slice):
            return values
        spread = np.full(len(self.inputs.ranked), others, dtype=values.dtype)
        spread[self.positions] = values
        return spread

    def selected_among(self, table: Applications) -> Bools:
        """For the lines in view, even if the sheet was read again for this policy."""
        if table is self.inputs.ranked:
            return self.selected
        return np.isin(table.numbers, self.inputs.ranked.numbers[self.selected], kind="table")

    # What the policy went by

    @property
    def has_drawn(self) -> bool:
        """Whether the policy or its own priority has used random numbers."""
        return self._has_random_order or self._streams.were_used

    @property
    def uses_common_targets(self) -> bool:
        """Whether the policy aims at the targets that the decision is measured on."""
        return self.targets is self.inputs.targets

    @property
    def meets_common_margins(self) -> bool:
        """Whether the decision has margins, and this policy meets them wherever any group can."""
        has_them = self.uses_common_targets and self.targets.by_margins
        return has_them and self.policy.traits.meets_margins

    @property
    def leaves_unstated_to_merit(self) -> bool:
        unstated = self.inputs.unstated
        has_unstated = unstated is not None and bool(unstated.is_left_to_merit.any())
        return has_unstated and self.uses_common_targets and not self.policy.traits.seating

    @property
    def queues(self) -> TypeQueues:
        """The candidates, by the types that the policy sees."""
        return self.batch._queues.by(self.targets.types)

    @cached_property
    def floors_and_caps(self) -> FloorsAndCaps | None:
        """Those that the policy declares, beyond the people who are settled."""
        if not self.policy.traits.bounds or self.policy.traits.seating:
            return None
        return floors_and_caps_in(self.policy, self.batch)

    @cached_property
    def chances(self) -> Chances | None:
        return self.order.chances(self)

    @cached_property
    def ties(self) -> Ties:
        return self.order.ties(self)

    @property
    def tie_notice(self) -> str | None:
        """None only if it is proved that no tie decided a seat."""
        decided, is_complete = self.ties
        tie_rule = self.inputs.settings.tie_rule
        why_not_known = "not every order of the equal scores could be tried"
        if not decided.any():
            if is_complete:
                return None
            return f"a tie may have decided a seat, by {tie_rule}: {why_not_known}"
        rows = np.sort(self.inputs.ranked.rows[decided])
        who = f"{counted(len(rows), 'applicant')}: {self.inputs.sheet.rows(rows)}"
        notice = f"a tie, broken by {tie_rule}, decided the outcome for {who}"
        if is_complete:
            return notice
        return f"{notice}. For others too a tie may have decided a seat, as {why_not_known}"

    # Who comes in when someone declines, while everyone else keeps their seat

    @cached_property
    def next_in(self) -> pd.DataFrame:
        """A row for each type and kind of seat, from deciding again without the last of them."""
        ranked = self.inputs.ranked
        column = self._types_to_list()
        types = column.of(ranked.types)
        labels = np.array(column.labels)
        last_first = np.flatnonzero(self.selected)[::-1]
        seats = np.asarray(self.seating.seats) if self.seating else np.zeros_like(types)
        _, firsts = np.unique([types[last_first], seats[last_first]], axis=1, return_index=True)
        leavers = last_first[firsts]
        joiners = self.replacements(leavers)

        newcomers = ranked.numbered(ranked.numbers[joiners])
        columns = {
            "row": pd.array(ranked.sheet.row_numbers[newcomers.rows], dtype="Int64"),
            "id": None if ranked.ids is None else ranked.ids.array[newcomers.persons],
            "type": labels[types[joiners]],
        }
        table = pd.DataFrame(columns).where(pd.Series(joiners != NOBODY), axis=0)
        if self.seating:
            table.insert(0, "seat", np.array(self.seating.labels)[seats[leavers]])
        table.insert(0, "if_declines", labels[types[leavers]])
        return table

    def _types_to_list(self) -> Column:
        """The target's types, unless the policy tells apart people of one of them."""
        common = self.inputs.targets
        all_types = np.arange(len(common.population.labels))
        as_measured = common.types.of(all_types)
        pairs = np.unique([as_measured, self.targets.types.of(all_types)], axis=1)
        if pairs.shape[1] == len(np.unique(as_measured)):
            return common.types
        return Column("", common.population.labels)

    def replacements(self, leavers: Ints) -> Ints:
        """For each of these people: who comes in if they alone decline, or NOBODY."""
        joiners = np.full(len(leavers), NOBODY)
        may_join = ~self.selected
        if self.policy.traits.goes_by_cutoffs and not (self.policy.sees.priority or self.seating):
            # Only the first few waiting of each type can, which saves much time.
            vacancies = self.inputs.seats - int(np.count_nonzero(self.selected)) + 1
            type_count = len(self.inputs.shares.labels)
            types = np.where(may_join, self.inputs.ranked.types, type_count)
            may_join &= TypeQueues(types[None], type_count + 1).places[0] < vacancies
        if not may_join.any():
            return joiners
        relevant = np.flatnonzero(self.selected | may_join)
        for i, leaver in enumerate(leavers):
            others = relevant[relevant != leaver]
            again = self.again(self.inputs.later_round(others, self.selected[others]))
            if len(newcomers := others[again.selected & ~self.selected[others]]):
                joiners[i] = newcomers[0]
        return joiners


SelectionDecision = Decision[SelectSettings, SelectionRun]
