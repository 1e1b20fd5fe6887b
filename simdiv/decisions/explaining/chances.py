"""Each person's chance of a seat, under a lottery. Arrays are in priority order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simdiv.arrays import Floats
from simdiv.decisions.explaining.ties import ties_under_merit
from simdiv.decisions.policy_run import PolicyRun
from simdiv.decisions.selection_input import SelectionInput
from simdiv.decisions.settings import SelectSettings
from simdiv.engine.choose import declared_chances
from simdiv.errors import InputError, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin


class EveryonesChances(NamedTuple):
    values: Floats
    remarks: Sequence[str] = ()


def check_chances_can_be_known(settings: SelectSettings, policy: ConfiguredPlugin) -> None:
    goes_by_priority = policy.traits.chances and not policy.traits.ignores_priority
    if goes_by_priority and settings.unstated and settings.has_target:
        raise InputError(
            f"unstated: {shown(policy.label)} cannot take it, since merit would settle some seats "
            "before the draw, and the chances would not be known. Leave it out, and give those "
            'people a category of their own, such as "not stated"'
        )


def chances_in(run: PolicyRun) -> EveryonesChances | None:
    """None unless the policy has declared enough for them to be known."""
    traits = run.policy.traits
    if traits.chances and run.free_seats and len(run.candidates):
        chances = declared_chances(
            run.policy, run._pool(slice(None), run.given.counts(run.is_settled))
        )
        values = run.for_everyone(np.asarray(chances.values), run.is_settled.astype(float))
        return EveryonesChances(values, chances.remarks)
    if traits.chances or traits.draws_order:
        return EveryonesChances(_in_a_plain_lottery(run))
    return None


def _in_a_plain_lottery(run: PolicyRun) -> Floats:
    """The seated keep their seats, and merit may settle the unstated. The rest share equally."""
    given = run.given
    chances = given.ranked.is_seated.astype(float)
    is_candidate = ~given.ranked.is_seated
    if run.leaves_unstated_to_merit:
        chances[given.is_unstated] = _under_merit(given)[given.is_unstated]
        is_candidate &= ~given.is_unstated
    if is_candidate.any():
        chances[is_candidate] = min((given.seats - chances.sum()) / is_candidate.sum(), 1)
    return chances


def _under_merit(given: SelectionInput) -> Floats:
    """Those who are tied at the cutoff draw lots for the last seats."""
    chances = given.by_merit.astype(float)
    if given.settings.ties == "lottery":
        is_tied = (
            ties_under_merit(given) if given.settings.has_an_order else ~given.ranked.is_seated
        )
        if is_tied.any():
            chances[is_tied] = chances[is_tied].mean()
    return chances
