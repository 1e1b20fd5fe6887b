"""An organisation that promotes from within. This checks its options; `organisation.py` runs it."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from simdiv.builtin.processes.organisation import LadderRules, Level, Organisation
from simdiv.common import limits
from simdiv.common.arrays import Floats
from simdiv.common.labels import fold, locate
from simdiv.common.values import Between
from simdiv.errors import InputError, at, counted, note, shown, suggestion
from simdiv.extension.distributions import ByType
from simdiv.extension.options import Policy, convert
from simdiv.extension.problem import Scenario
from simdiv.extension.process import TOP_LEVEL, Process

Count = Annotated[int, Between(1)]
Chance = Annotated[float, Between(0, 1)]

_BY_LOTTERY = Policy("lottery")


def ladder(
    scenario: Scenario,
    *,
    levels: Any,
    attrition: ByType[Chance],
    periods: Count,
    hiring: Policy = _BY_LOTTERY,
    policy_at: Any = None,
    every: Count = 1,
) -> Process:
    """People leave, the policy promotes from the level below, and the lowest level hires.

    levels: the sizes of the levels under the top, lowest first, as a list or by name. The top
        level has the experiment's `seats`.
    attrition: each person's chance of leaving in a period.
    periods: how many periods pass before the organisation is measured.
    hiring: the policy that fills the lowest level from a fresh pool.
    policy_at: the levels that the policy fills; by default, all but the lowest. Promotions to any
        other level go by priority.
    every: the number of periods between two samples of the timeline.
    """
    with at(".levels"):
        under_the_top = _sizes_by_name(levels)
        sizes = under_the_top | {TOP_LEVEL: scenario.seats}
        limits.LEVELS.check(len(sizes))
        limits.STAFF.check(sum(sizes.values()))
    with at(".attrition"):
        chances = np.array(attrition.for_labels(scenario.labels))
    with at(".periods"):
        limits.EVENTS.check(periods * len(sizes))
    with at(".every"):
        limits.SAMPLES.check(periods / every)
    with at(".policy_at"):
        filled_by_policy = _levels_named(policy_at, list(sizes))
    _note_on_order(under_the_top)
    _note_on_vacancies_left(list(sizes.items()), chances, scenario.pool_size)

    rules = LadderRules(
        levels=[Level(name, size, name in filled_by_policy) for name, size in sizes.items()],
        mean_stays=_mean_stays(chances),
        periods=periods,
        hiring=hiring,
        every=every,
    )
    return Process(
        simulate=lambda trial: Organisation(rules, trial).run(),
        samples=math.ceil(periods / every) + 1,
        # The policy's options, such as a number of reserved seats, must suit every level it fills.
        places=min((sizes[name] for name in filled_by_policy), default=None),
        levels=under_the_top,
    )


def _sizes_by_name(written: object) -> dict[str, int]:
    """From a table of sizes, or from a list of them, whose levels are then numbered from 1."""
    sizes: dict[str, int]
    if isinstance(written, Mapping):
        sizes = convert(written, dict[str, Count])
    else:
        in_order = convert(written, list[Count])
        sizes = {str(number): size for number, size in enumerate(in_order, start=1)}
    if not sizes:
        raise InputError("give at least one level under the top, as in levels = [100]")
    if "" in sizes or len(set(map(fold, sizes))) < len(sizes):
        raise InputError("each level needs a name of its own")
    for name in sizes:
        if fold(name) == TOP_LEVEL:
            raise InputError(
                f".{name}: the top level's size is the experiment's `seats`; list only the levels "
                "under it"
            )
    return sizes


def _levels_named(written: object, names: Sequence[str]) -> list[str]:
    """The levels that one name or number, or a list of those, stands for."""
    if written is None:
        return list(names[1:])
    given = written if isinstance(written, list | tuple) else [written]
    wanted = [str(convert(item, str | int)) for item in given]
    found = []
    for name, position in zip(wanted, locate(wanted, names), strict=True):
        if position is None:
            raise InputError(f"there is no level {shown(name)}{suggestion(name, names)}")
        found.append(names[position])
    return found


def _mean_stays(chances: Floats) -> Floats:
    """The mean of the exponential time that ends within one period with each of these chances."""
    with np.errstate(divide="ignore"):
        return np.where(chances > 0, -1 / np.log1p(-chances), np.inf)


def _note_on_order(sizes: Mapping[str, int]) -> None:
    """Warn of levels that seem to be listed from the top down, as a chart would show them."""
    names = list(sizes)
    lowest, highest = names[0], names[-1]
    if sizes[lowest] < sizes[highest]:
        note(
            f"process.levels: people are hired at level {shown(lowest)}, and rise to the larger "
            f"level {shown(highest)}; if that is not what you meant, list the lowest level first"
        )


def _note_on_vacancies_left(
    sizes: Sequence[tuple[str, int]], chances: Floats, pool_size: int
) -> None:
    """Warn of the first level that will often have more vacancies than candidates."""
    chance = float(chances.max())
    for position, (name, size) in enumerate(sizes):
        # Whoever leaves this level, or any above it, makes a vacancy here.
        mean = chance * sum(size for _, size in sizes[position:])
        in_a_bad_period = min(mean + 3 * math.sqrt(mean * (1 - chance)), size)
        if position == 0:
            candidates = float(pool_size)
            cause = f"a pool has {counted(pool_size, 'applicant')}; raise the population's size"
        else:
            candidates = (1 - chance) * sizes[position - 1][1]
            cause = f"about {candidates:,.0f} people stay on in the level below"
        if in_a_bad_period > candidates:
            note(
                f"process: level {shown(name)} may be left with empty seats, as it can have "
                f"{math.ceil(in_a_bad_period):,} vacancies in a period, and {cause}"
            )
            return
