"""What a decision rests on, and the decision once it is made, for `select` and `match` alike."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Generic, Self, TypeVar

import numpy as np
import pandas as pd
from attrs import Factory, evolve, field, frozen

from simdiv.common.arrays import Bools, Ints
from simdiv.decisions.applicants import score_and_further_scores
from simdiv.decisions.institutions import Institutions
from simdiv.decisions.market_sheets import MarketSheets
from simdiv.decisions.policies_and_indices import DecisionPlugins
from simdiv.decisions.settings import DecisionSettings
from simdiv.decisions.unstated import Unstated, selected_by_merit
from simdiv.engine.indices import IndexUse, check_each_index, give_notes_of_indices
from simdiv.errors import at, collecting_notes, note, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.planning.policy_views import scenario_of
from simdiv.planning.targets import Targets, target_file
from simdiv.sheets.applications import Applications, Status
from simdiv.sheets.files import read_bytes
from simdiv.sheets.sheet import Sheet
from simdiv.theory.targets import Target, TargetSet

_Settings = TypeVar("_Settings", bound=DecisionSettings)
_Run = TypeVar("_Run")


@frozen(eq=False, kw_only=True)
class Inputs(Generic[_Settings]):
    """All that a policy needs to decide, and so all that is needed to repeat the decision.

    A selection is at one institution, and there each row of the sheet is one person's application.
    """

    settings: _Settings
    as_given: _Settings
    """Without the score that a market may have found in its sheet of priorities."""
    plugins: DecisionPlugins
    sheets: Mapping[str, Sheet]
    """Each as it was read, by the name of the option that gave it. The applicants' is the first."""
    institutions: Institutions

    written: Targets
    targets: TargetSet
    """What every policy is measured on."""
    shares: Target
    """What a "pool" target stands for."""
    own_targets: Target | None = None
    """A row for each institution, if any has a target of its own."""
    unstated: Unstated | None = None

    ranked: Applications
    """The applications that take part, best first."""
    is_drawn: bool = False
    """Whether that order is the deciding policy's own lottery, as there are no scores."""

    # In a selection, these three are `ranked` too.
    live: Applications = Factory(lambda self: self.ranked, takes_self=True)
    """The same applications, list by list, and each list from its first choice."""
    people: Applications = Factory(lambda self: self.ranked, takes_self=True)
    """Each person's first row, from the table that has a line for each row."""
    counted: Applications = Factory(lambda self: self.ranked, takes_self=True)
    """A row of each person who is eligible or seated, even if they list nothing."""
    market_sheets: MarketSheets | None = None

    digests: Mapping[Path, str] = field()
    """The SHA-256 of every file that was read, as it was then."""

    @digests.default
    def _read_digests(self) -> dict[Path, str]:
        settings, plugins = self.settings, self.plugins
        files = [settings.file, *self.written.files, *settings.plugins, *plugins.module_files]
        for configured in *plugins.policies, *plugins.indices:
            files.append(target_file(configured.sees.target, settings.folder))
            for each in configured.local_policies or [configured]:
                files += [value for value in each.options.values() if isinstance(value, Path)]
        digests = {sheet.path: sheet.digest for sheet in self.sheets.values() if sheet.path}
        for file in files:
            if file and file.is_file():
                digests[file] = hashlib.sha256(read_bytes(file)).hexdigest()
        return digests

    @property
    def sheet(self) -> Sheet:
        return self.ranked.sheet

    @property
    def policy(self) -> ConfiguredPlugin:
        """The one that decides."""
        return self.plugins.policies[0]

    @property
    def seats(self) -> int:
        """Those of a selection. In a market, options have to suit the largest institution."""
        return self.institutions.most_seats

    @property
    def has_applicants(self) -> bool:
        """A market's sheet may have only its header, and so no types to aim at."""
        return bool(self.people.whole().is_usable.any())

    @property
    def type_follows_score(self) -> bool:
        """Whether another score could make someone another type, as with bands of scores."""
        in_the_score, _ = score_and_further_scores(self.settings)
        in_this_sheet = filter(self.sheet.has_column, in_the_score)
        return any(self.sheet.locate(name) in self.ranked.text_columns for name in in_this_sheet)

    def check_indices(self) -> None:
        with at("indices"):
            scenario = scenario_of(self.targets.population, self.seats, len(self.counted))
            check_each_index(self.plugins.indices, self.targets, scenario)

    def note_on_indices(self) -> None:
        seats = int(self.institutions.seats.max())
        pool = self.targets.pool(self.shares)
        targets = [self.own_targets or each.target(pool, seats) for each in self.targets.margins]
        give_notes_of_indices(
            IndexUse(index, seats, target) for target in targets for index in self.plugins.indices
        )

    # Of a selection. The arrays are in the order of `ranked`.

    @cached_property
    def by_merit(self) -> Bools:
        return selected_by_merit(self.ranked, self.seats)

    @cached_property
    def is_unstated(self) -> Bools:
        """Those whom merit alone selects or turns down."""
        if self.unstated is None:
            return np.zeros(len(self.ranked), dtype=bool)
        return self.unstated.is_left_to_merit[self.ranked.types]

    @cached_property
    def is_settled(self) -> Bools:
        """Those who are in, whatever the target."""
        return self.ranked.is_seated | (self.is_unstated & self.by_merit)

    @cached_property
    def is_competing(self) -> Bools:
        """Those among whom the target decides."""
        return ~(self.ranked.is_seated | self.is_unstated)

    def counts(self, who: Bools) -> Ints:
        """(1, types)"""
        return np.bincount(self.ranked.types[who], minlength=len(self.shares.labels))[None]

    def in_order(self, positions: Ints) -> Self:
        """As if the people at these positions stood first, second and so on.

        Each takes over the lot of that place, so a policy's own order breaks its ties in step.
        """
        ranked = self.ranked.only(positions)
        return self.with_ranked(
            evolve(ranked, tie_order=ranked.numbers[self.ranked.lots.argsort()])
        )

    def later_round(self, positions: Ints, is_seated: Bools) -> Self:
        """As if all but those at these positions had declined, and some of those were seated."""
        statuses = np.where(is_seated, Status.seated, Status.applied)
        ranked = self.ranked.only(positions).adding(statuses=statuses)
        tie_order = ranked.numbers[self.ranked.lots[positions].argsort()]
        return self.with_ranked(evolve(ranked, tie_order=tie_order))

    def with_ranked(self, ranked: Applications) -> Self:
        targets = self.unstated.targets_given(ranked) if self.unstated else self.targets
        return evolve(
            self, ranked=ranked, live=ranked, people=ranked, counted=ranked, targets=targets
        )


@frozen(eq=False)
class Decision(Generic[_Settings, _Run]):
    inputs: Inputs[_Settings]
    runs: Sequence[_Run]
    """That of the policy which decided, and then those of `against`."""
    applications: Applications
    """With a reason for each. In a selection, those in view are `inputs.ranked`."""
    tables: Mapping[str, pd.DataFrame]
    """By name, with `applicants` first."""
    added: Mapping[str, str]
    """What each column that was added to the user's table has been called."""
    notes: Sequence[str]

    @property
    def settings(self) -> _Settings:
        return self.inputs.settings


@contextmanager
def reading_again_for(policy: ConfiguredPlugin, notes_so_far: Sequence[str]) -> Iterator[None]:
    """For a policy in `against` that sees a column which the decision does not.

    The sheet is read once more for it alone, so that a gap in the column sets nobody aside from
    the real decision. Any error, and any note that is new, says whom the reading is for.
    """
    with at(f"against {shown(policy.label)}"), collecting_notes(quietly=True) as notes:
        yield
    for text in notes:
        if text not in notes_so_far:
            note(f"for {shown(policy.label)} alone, which decides nothing: {text}")
