"""The four kinds of order that a policy may go by: priority, merit, a weighted or an equal draw.

Each says how it ranks, which ties matter, what everyone's chance is, and how all that is worded.
"""

from enum import IntEnum
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from attrs import evolve

from simdiv.common import defaults
from simdiv.common.arrays import Ints
from simdiv.common.older_versions import draws_by_position, has_old_defaults
from simdiv.decisions.applicants import OwnRanking, ranked_by
from simdiv.decisions.lots import tie_order_in_market
from simdiv.decisions.settings import DecisionSettings, MatchSettings, SelectSettings
from simdiv.decisions.ties import (
    Ties,
    tied_at_cutoff,
    ties_among_candidates,
    ties_by_deciding_again,
    ties_reach_the_targets,
    ties_under_merit,
)
from simdiv.engine.choose import declared_chances
from simdiv.engine.markets import NOBODY
from simdiv.engine.random_streams import stream
from simdiv.errors import InputError, collecting_notes, note, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.declarations import Chances

if TYPE_CHECKING:
    from simdiv.decisions.decision import Inputs
    from simdiv.decisions.selection_run import SelectionRun


def order_of(policy: ConfiguredPlugin) -> "ByPriority":
    if policy.traits.draws_order:
        return EqualDraw(policy)
    if policy.traits.ignores_priority:
        return WeightedDraw(policy)
    return ByMerit(policy) if policy.traits.keeps_order else ByPriority(policy)


class ByPriority:
    """The policy is shown an order of priority, and makes of it what it will."""

    goes_by_lot: ClassVar[bool] = False
    """Whether scores and priority play no part in who wins."""
    selects_the_top: ClassVar[bool] = False
    draws_in_each_round: ClassVar[bool] = True
    """If it is a lottery."""

    def __init__(self, policy: ConfiguredPlugin) -> None:
        self._policy = policy
        self.is_a_lottery = self.goes_by_lot or policy.traits.chances is not None
        """Whether those who lose were not drawn."""
        self.ignores_priority = policy.traits.ignores_priority
        """Whether it is not even shown the priority, so that merit is no comparison."""

    def check(self, settings: DecisionSettings) -> None:
        """Refuse the settings under which this policy cannot decide."""
        label = shown(self._policy.label)
        defers = isinstance(settings, MatchSettings) and settings.mechanism == "deferred_acceptance"
        if defers and self.is_a_lottery and self.draws_in_each_round and not has_old_defaults():
            raise InputError(
                f"policy: {label} would draw afresh in each round of deferred acceptance. Whoever "
                "is held longer would have to win more draws, which punishes an honest list. Give "
                f"the policy {defaults.LOTTERY}, which draws once; or to keep to a target, the "
                "default policy with no score"
            )
        has_chances_by_priority = self._policy.traits.chances and not self.ignores_priority
        if has_chances_by_priority and settings.unstated and settings.has_target:
            raise InputError(
                f"unstated: {label} cannot take it, since merit would settle some seats before "
                "the draw, and the chances would not be known. Leave it out, and give those "
                'people a category of their own, such as "not stated"'
            )

    def can_do_without_a_target(self, has_types: bool) -> bool:
        """A lottery still has a meaning with no types at all, as when it goes by tickets."""
        return not self._policy.traits.needs_target or (self.ignores_priority and not has_types)

    # Ranking

    def is_the_priority(self, settings: DecisionSettings) -> bool:
        """Whether the policy's own draw is the order of priority, as there is no other."""
        return self.goes_by_lot and not settings.has_an_order

    def has_drawn_already(self, inputs: "Inputs[Any]") -> bool:
        """Whether the order of priority is the policy's draw, which it need not make again."""
        return False

    def own_priority(self, inputs: "Inputs[Any]") -> ConfiguredPlugin | None:
        is_ignored = self.ignores_priority or self.has_drawn_already(inputs)
        return None if is_ignored else self._policy.sees.priority

    def in_selection(self, inputs: "Inputs[SelectSettings]") -> OwnRanking:
        """Everyone, in the order that the policy is shown."""
        if self.ignores_priority:
            return OwnRanking(inputs.ranked.numbered(inputs.ranked.tie_order))
        priority = self.own_priority(inputs)
        return ranked_by(priority, inputs) if priority else OwnRanking(inputs.ranked)

    def in_market(self, inputs: "Inputs[MatchSettings]") -> OwnRanking:
        """The applications, in the order that the institutions go by."""
        priority = self._policy.sees.priority
        return ranked_by(priority, inputs) if priority else OwnRanking(inputs.ranked)

    def in_order_drawn(self, run: "SelectionRun") -> "Inputs[SelectSettings]":
        """Where the draw is the priority: the seated and the winners, and then the rest."""
        return run.inputs

    # Ties and chances in a selection. Arrays are in the order of priority.

    def ties(self, run: "SelectionRun") -> Ties:
        with collecting_notes(quietly=True):
            if ties_reach_the_targets(run) or self.ties_reach_own_priority(run.inputs):
                return ties_by_deciding_again(run)
            if run.free_seats and run.candidates.has_ties and not self.goes_by_lot:
                decided, is_complete = self._ties_among_candidates(run)
            else:
                decided, is_complete = np.zeros(len(run.candidates), dtype=bool), True
        decided = run.for_everyone(decided, False)
        if run.leaves_unstated_to_merit:
            decided = decided | (ties_under_merit(run.inputs) & run.inputs.is_unstated)
        return Ties(decided, is_complete)

    def _ties_among_candidates(self, run: "SelectionRun") -> Ties:
        return ties_among_candidates(run)

    def ties_reach_own_priority(self, inputs: "Inputs[Any]") -> bool:
        """Whether the order of equal scores may change how its own priority rates someone.

        A priority is shown the applicants in that order, and may deal out noise place by place.
        """
        priority = None if self.goes_by_lot else self._policy.sees.priority
        return priority is not None and not priority.traits.per_person and inputs.ranked.has_ties

    def chances(self, run: "SelectionRun") -> Chances | None:
        """None unless the policy has declared enough for them to be known."""
        if self._policy.traits.chances is None:
            return None
        if not (run.free_seats and len(run.candidates)):
            return _equal_chances(run)
        chances = declared_chances(run.policy, run.batch)
        values = run.for_everyone(np.asarray(chances.values), run.is_settled.astype(float))
        return evolve(chances, values=values)

    # Wording

    def without_scores(self, settings: DecisionSettings) -> str:
        """What the priority goes by when there is no score or rank."""
        if self.is_the_priority(settings):
            return f"the policy's own lottery, with seed {settings.seed_in_words}"
        return f"{settings.tie_breaks_in_words}{settings.tie_rule}"

    def give_notes(self, settings: DecisionSettings) -> None:
        if not settings.score_columns:
            basis = self.without_scores(settings)
            note(f"there is no score or rank, so the priority is by {basis}")
        if settings.tie_breaks and self.goes_by_lot:
            label = shown(self._policy.label)
            note(f"tie_breaks: {label} draws an order of its own, so they decide no seat")

    def rule_in_market(self, settings: MatchSettings) -> str | None:
        """For the record, in place of the order of priority."""
        return None

    def note_on_market(self) -> str | None:
        return None


class ByMerit(ByPriority):
    """The policy goes straight down the order of priority."""

    selects_the_top = True

    def ties(self, run: "SelectionRun") -> Ties:
        if self._policy.sees.priority:
            return super().ties(run)
        return Ties(ties_under_merit(run.inputs), is_complete=True)

    def _ties_among_candidates(self, run: "SelectionRun") -> Ties:
        return Ties(tied_at_cutoff(run.candidates.levels, run.free_seats), is_complete=True)


class WeightedDraw(ByPriority):
    """A lottery in which chances may differ, but not by anyone's score or priority."""

    goes_by_lot = True

    def in_market(self, inputs: "Inputs[MatchSettings]") -> OwnRanking:
        ranked = inputs.ranked
        if inputs.is_drawn:
            return OwnRanking(ranked)
        names, seed = inputs.institutions.names, inputs.settings.seed_in_use
        if draws_by_position():
            by_institution = ranked.numbers[ranked.institutions.argsort(kind="stable")]
            order = stream(seed, "policy", len(names)).permutation(by_institution)
        else:
            order = tie_order_in_market(inputs.live, names, "lotteries", seed)
        whole = ranked.whole()
        return OwnRanking(whole.adding(keys=np.empty((len(whole), 0))).ranked(order))

    def in_order_drawn(self, run: "SelectionRun") -> "Inputs[SelectSettings]":
        # Who comes in depends on who refuses. The lots stay, so that the policy draws the same.
        order = _stages(run).argsort(kind="stable")
        return run.inputs.with_ranked(run.inputs.ranked.only(order))

    def rule_in_market(self, settings: MatchSettings) -> str | None:
        return (
            f"Each institution draws anew in every round, with seed {settings.seed_in_words}. "
            "What the rule says of chances holds for one such draw, and not for the market."
        )

    def note_on_market(self) -> str | None:
        return (
            f"each institution draws anew under {shown(self._policy.label)} in every round, so "
            "nobody's chance in the market as a whole is known"
        )


class EqualDraw(WeightedDraw):
    """A plain lottery: one order is drawn, and the seats go down it."""

    draws_in_each_round = False

    def has_drawn_already(self, inputs: "Inputs[Any]") -> bool:
        return inputs.is_drawn

    def in_order_drawn(self, run: "SelectionRun") -> "Inputs[SelectSettings]":
        """Whoever would be drawn after a refusal follows the winners.

        The policy draws a group, and no order within it or among the rest. Those go by lot too.
        """
        stages = _stages(run)
        last_winner = np.flatnonzero(run.selected)[-1:]  # whoever refuses, the same person comes in
        for person in run.replacements(leavers=last_winner):
            if person != NOBODY:
                stages[person] = _Stage.next_in
        settings = run.inputs.settings
        by_lot = np.arange(len(stages))  # as they stand, which is by lot unless it is by row
        if settings.ties == "order":
            by_lot = stream(settings.seed_in_use, "order drawn").permutation(by_lot)
        return evolve(run.inputs.in_order(np.lexsort((by_lot, stages))), is_drawn=True)

    def ties(self, run: "SelectionRun") -> Ties:
        if not ties_reach_the_targets(run):
            return super().ties(run)
        # Such a tie changes how many seats are drawn, and nobody can say who would then win them.
        return Ties(ties_under_merit(run.inputs) & run.inputs.is_unstated, is_complete=False)

    def chances(self, run: "SelectionRun") -> Chances | None:
        return super().chances(run) or _equal_chances(run)

    def rule_in_market(self, settings: MatchSettings) -> str | None:
        return (
            "Each institution draws one order of its applicants, and keeps it in every round. "
            f"A lot depends only on the seed ({settings.seed_in_words}), the applicant's "
            "ID and the institution's name."
        )

    def note_on_market(self) -> str | None:
        return None


class _Stage(IntEnum):
    """The parts of the order, from the first to the last."""

    seated = 0
    winner = 1
    next_in = 2
    other = 3


def _stages(run: "SelectionRun") -> Ints:
    stages = np.where(run.selected, _Stage.winner, _Stage.other)
    stages[run.inputs.ranked.is_seated] = _Stage.seated
    return stages


def _equal_chances(run: "SelectionRun") -> Chances:
    """The seated keep their seats, and merit may settle the unstated. The rest share equally."""
    inputs = run.inputs
    is_candidate = ~inputs.ranked.is_seated
    chances = inputs.ranked.is_seated.astype(float)
    if run.leaves_unstated_to_merit:
        by_merit = inputs.by_merit.astype(float)
        is_tied = ties_under_merit(inputs) if inputs.settings.has_an_order else is_candidate
        if inputs.settings.ties == "lottery" and is_tied.any():  # who draw for the last seats
            by_merit[is_tied] = by_merit[is_tied].mean()
        chances[inputs.is_unstated] = by_merit[inputs.is_unstated]
        is_candidate = is_candidate & ~inputs.is_unstated
    if is_candidate.any():
        chances[is_candidate] = min((inputs.seats - chances.sum()) / is_candidate.sum(), 1)
    return Chances(values=chances)
