"""A selection once it is made: who, why, and all that its report needs."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from attrs import frozen

from simdiv.analysis import margin_misses
from simdiv.arrays import Bools
from simdiv.decisions.decision import Decision
from simdiv.decisions.explaining.next_in import next_in
from simdiv.decisions.explaining.selection_reasons import SelectionOutcomes
from simdiv.decisions.policy_run import PolicyRun
from simdiv.decisions.selection_input import SelectionInput
from simdiv.errors import counted


@frozen(eq=False, kw_only=True)
class SelectionDecision(Decision):
    run: PolicyRun
    """That of the policy which decided."""
    selected_against: Mapping[str, Bools]
    """By the label of each policy in `against`: whom it would select, in priority order."""
    explained: SelectionOutcomes

    @property
    def given(self) -> SelectionInput:
        return self.run.given

    @property
    def types(self) -> pd.DataFrame:
        """The deciding policy's rows of the table `types`."""
        return self.tables["types"].iloc[: len(self.given.common.targets.rows)]

    @property
    def has_no_merit(self) -> bool:
        """Whether the priority only puts a lottery's winners first, and so is no comparison."""
        return self.run.policy.traits.ignores_priority and not self.settings.has_an_order

    @property
    def shows_seats_due(self) -> bool:
        """Under bounds they are only midpoints, which would puzzle those who read a public draw."""
        has_bounds = any(margin.bounds for margin in self.given.common.targets.margins)
        is_lottery = self.run.policy.traits.ignores_priority
        return not (has_bounds and is_lottery and self.run.meets_common_margins)

    @cached_property
    def next_in(self) -> pd.DataFrame:
        return next_in(self.run)

    @property
    def tie_notice(self) -> str | None:
        """None only if it is proved that no tie decided a seat."""
        decided, is_complete = self.explained.ties
        tie_rule = self.settings.tie_rule
        why_not_known = "not every order of the equal scores could be tried"
        if not decided.any():
            if is_complete:
                return None
            return f"a tie may have decided a seat, by {tie_rule}: {why_not_known}"

        rows = np.sort(self.given.ranked.rows[decided])
        who = f"{counted(len(rows), 'applicant')}: {self.sheet.rows(rows)}"
        notice = f"a tie, broken by {tie_rule}, decided the outcome for {who}"
        if is_complete:
            return notice
        return f"{notice}. For others too a tie may have decided a seat, as {why_not_known}"

    def missed_margins(self, policy_index: int = 0) -> str:
        """In words; or nothing, if that policy's group is within them all."""
        row_count = len(self.given.common.targets.rows)
        types = self.tables["types"].iloc[policy_index * row_count :][:row_count]
        return margin_misses.in_table(types)
