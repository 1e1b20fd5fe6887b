"""The lots that order people in a selection, and applications in a market."""

import secrets
from collections.abc import Sequence

import numpy as np
import pandas as pd
from attrs import frozen

from simdiv.arrays import Ints, concatenated_ranges
from simdiv.decisions.settings import DecisionSettings, SelectSettings
from simdiv.engine.random_streams import stream
from simdiv.errors import InputError, note, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.seeds import Seed
from simdiv.sheets.people import ids
from simdiv.sheets.people.people import People

NO_ORDER = "there is no score or rank (--score or --rank names one)"


def tie_order_of_people(people: People, settings: SelectSettings) -> Ints:
    """Positions in `people.rows`, from the one who wins every tie."""
    count = len(people.rows)
    if settings.ties == "order":
        return np.arange(count)
    if people.ids is not None:
        return _order_of_lots(people.ids, settings.seed_in_use)
    # The ineligible draw lots too, so that marking one changes nobody else's.
    excused = np.flatnonzero(people.row_kinds.is_excused)
    drawn = stream(settings.seed_in_use, "ties").permutation(count + len(excused))
    if not len(excused):
        return drawn
    drawn = np.argsort(np.append(people.rows, excused))[drawn]
    return drawn[drawn < count]


@frozen(eq=False, kw_only=True)
class ApplicationLots:
    """A market's lotteries. Each gives the applications, from the one that wins every tie."""

    seed: Seed
    applicant_ids: "pd.Series[str]"
    list_starts: Ints
    """Applications are numbered list by list."""
    institutions: Ints
    """By application."""
    institution_names: Sequence[str]

    def one_for_each_applicant(self) -> Ints:
        applicants = _order_of_lots(self.applicant_ids, self.seed)
        lengths = np.diff(self.list_starts)
        return concatenated_ranges(self.list_starts[applicants], lengths[applicants])

    def at_each_institution(self) -> Ints:
        """An application's lot depends only on the seed, the ID and the institution's name."""
        of_applicants = ids.lots(self.applicant_ids, self.seed).repeat(np.diff(self.list_starts))
        of_institutions = ids.lots(pd.Series(self.institution_names), "institutions")
        return ids.rising_order(ids.mix(of_applicants ^ of_institutions[self.institutions]))


def require_seed(why: str | None) -> None:
    """For a decision without a seed. `why` is how a lot may decide a seat, if it may.

    With a fixed seed, the same rows would win on every sheet, and anyone could work out which.
    """
    if why:
        raise InputError(
            f"seed: {why}, so a lot may decide a seat. Give a seed that nobody could foresee, such "
            f"as this freshly drawn one: --seed {secrets.randbelow(10**9)}"
        )


def priority_is_drawn(settings: DecisionSettings, policy: ConfiguredPlugin) -> bool:
    """Whether the deciding policy's own draw is the order of priority, as there is no other."""
    return policy.traits.goes_by_lot and not settings.has_an_order


def priority_without_scores(settings: DecisionSettings, policy: ConfiguredPlugin) -> str:
    """What the priority goes by when there is no score or rank, in words."""
    if priority_is_drawn(settings, policy):
        return f"the policy's own lottery, with seed {settings.seed_in_words}"
    return f"{tie_breaks_in_words(settings)}{settings.tie_rule}"


def tie_breaks_in_words(settings: DecisionSettings) -> str:
    """To stand between "by" and the tie rule."""
    return "".join(
        f"“{each.column}”, {each.best} first, and then by " for each in settings.tie_break_columns
    )


def note_if_there_are_no_scores(settings: DecisionSettings, policy: ConfiguredPlugin) -> None:
    if not settings.score_columns:
        basis = priority_without_scores(settings, policy)
        note(f"there is no score or rank, so the priority is by {basis}")
    if settings.tie_breaks and policy.traits.goes_by_lot:
        note(f"tie_breaks: {shown(policy.label)} draws an order of its own, so they decide no seat")


def _order_of_lots(applicant_ids: "pd.Series[str]", seed: Seed) -> Ints:
    return ids.rising_order(ids.lots(applicant_ids, seed))
