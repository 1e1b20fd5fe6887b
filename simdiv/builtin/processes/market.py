"""Many institutions, which applicants rank by quality and by taste."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Annotated, Any

import numpy as np
from attrs import frozen

from simdiv import limits
from simdiv.arrays import Floats, take_rows
from simdiv.errors import InputError, at, shown, suggestion
from simdiv.extension.distributions import ByType
from simdiv.extension.market import Market, Mechanism
from simdiv.extension.options import Between, convert
from simdiv.extension.process import Outcome, Process, Scenario, Trial
from simdiv.labels import locate
from simdiv.theory.written_target import parse_target

Share = Annotated[float, Between(0, 1)]
Finite = Annotated[float, Between(-1e100, 1e100)]
_CELLS = 2**20


@frozen(kw_only=True)
class Institution:
    seats: Annotated[int, Between(0)]
    quality: Finite | None = None
    target: Any = None


def market(
    scenario: Scenario,
    *,
    institutions: Any,
    common_taste: Share = 0,
    taste: dict[str, dict[str, Finite]] | None = None,
    common_priority: Share = 1,
    list_length: Annotated[int, Between(1)] | None = None,
    mechanism: Mechanism = "deferred_acceptance",
) -> Process:
    """Applicants list institutions, and each institution chooses by the policy."""
    with at(".institutions"):
        named = _institutions(institutions, scenario)
        targets = _targets(named, scenario)
    with at(".taste"):
        bonuses = _bonuses(taste or {}, scenario.labels, list(named))
    size, length = scenario.pool_size, min(list_length or len(named), len(named))
    limits.APPLICATIONS.check(size * length)
    seats = np.array([each.seats for each in named.values()])
    given = np.array([each.quality for each in named.values()], dtype=float)

    def simulate(trial: Trial) -> Outcome:
        tastes, priorities = trial.rng.spawn(2)
        quality = np.where(np.isnan(given), trial.rng.standard_normal(len(given)), given)
        lists, own = np.empty((size, length), dtype=np.int64), np.zeros((size, length))
        for start in range(0, size, step := _CELLS // len(named)):
            rows = slice(start, start + step)
            utility = bonuses[trial.pool.types[rows]] + common_taste * quality
            utility += (1 - common_taste) * tastes.standard_normal(utility.shape)
            lists[rows] = np.argsort(-utility, axis=1, kind="stable")[:, :length]
            if common_priority < 1:
                own[rows] = take_rows(priorities.standard_normal(utility.shape), lists[rows])
        return trial.match(
            Market(
                seats=seats,
                lists=lists,
                common=common_priority,
                own=(1 - common_priority) * own,
                targets={i: w or _in_pool(trial) for i, w in targets.items()},
                mechanism=mechanism,
            )
        )

    return Process(simulate=simulate, places=int(seats.max()), institutions=list(named))


def _institutions(written: object, scenario: Scenario) -> dict[str, Institution]:
    is_table = isinstance(written, Mapping)
    count = (
        len(written)
        if isinstance(written, Mapping)
        else convert(written, Annotated[int, Between(1)])
    )
    limits.INSTITUTIONS.check(count)
    limits.INSTITUTION_ROWS.check(count * len(scenario.labels))
    limits.TASTES.check(count * scenario.pool_size)
    if not is_table:
        each, extra = divmod(scenario.seats, count)
        return {str(i + 1): Institution(seats=each + (i < extra)) for i in range(count)}
    named: dict[str, Institution] = convert(written, dict[str, Institution])
    if (total := sum(each.seats for each in named.values())) != scenario.seats:
        raise InputError(f"their seats add up to {total:,}, and `seats` is {scenario.seats:,}")
    return named


def _targets(named: Mapping[str, Institution], scenario: Scenario) -> dict[int, list[Fraction]]:
    """Weights by type. There are none for "pool"."""
    found = {}
    for i, (name, each) in enumerate(named.items()):
        if each.target is not None:
            with at(f".{name}.target"):
                aim = parse_target(each.target, list(scenario.attributes))
                labels, positions = aim.arrange(scenario.labels)
                _check_known(labels, scenario.labels, "type")
                weights = () if aim.kind == "pool" else aim.target(labels).fractions()
                found[i] = [weights[position] for position in positions if weights]
    return found


def _in_pool(trial: Trial) -> list[Fraction]:
    return list(map(Fraction, np.bincount(trial.pool.types, minlength=len(trial.labels)).tolist()))


def _bonuses(
    taste: Mapping[str, Mapping[str, float]], labels: Sequence[str], names: list[str]
) -> Floats:
    """(types, institutions)"""
    _check_known(list(taste), labels, "type")
    bonuses = np.zeros((len(labels), len(names)))
    for kind, (label, own) in zip(locate(taste, labels), taste.items(), strict=True):
        with at(f".{label}"):
            _check_known(list(own), names, "institution")
        bonuses[kind] = ByType(None, dict(own)).for_labels(names, 0.0)
    return bonuses


def _check_known(given: Sequence[object], known: Sequence[str], noun: str) -> None:
    for name, position in zip(given, locate(given, known), strict=True):
        if position is None:
            raise InputError(f"there is no {noun} {shown(name)}{suggestion(name, known)}")
