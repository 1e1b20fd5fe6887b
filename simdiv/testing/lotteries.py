"""Tests of what a lottery declares. Each takes many draws, and so tries one pool of each shape."""

import numpy as np
from attrs import evolve

from simdiv.common.arrays import Bools, Floats
from simdiv.engine.choose import apply_policy, as_mask, declared_chances
from simdiv.engine.random_streams import stream
from simdiv.errors import PluginError
from simdiv.testing.policy_under_test import PolicyUnderTest
from simdiv.testing.properties import Faults, Select
from simdiv.testing.small_problems import SmallProblems

_DRAWS = 400
_LEEWAY = 0.17
"""By Hoeffding's inequality, a fair chance is missed by this much less than once in 10⁹ times."""


def draws_order(
    subject: PolicyUnderTest, problems: SmallProblems, chosen: Bools, select: Select
) -> Faults:
    if problems.size:
        fair = min(problems.seats / problems.size, 1)
        yield _unless_near(_frequencies(subject, problems), fair, f"not all {fair:.2g}")


def chances_are_as_declared(
    subject: PolicyUnderTest, problems: SmallProblems, chosen: Bools, select: Select
) -> Faults:
    if not problems.size:
        return
    try:
        declared = _declared(subject, problems)
    except PluginError as error:
        yield np.array([True]), f"its chances fail: {error}"
        return
    words = f"but it declares {declared.round(2).tolist()}"
    yield _unless_near(_frequencies(subject, problems), declared, words)


def ignores_priority(
    subject: PolicyUnderTest, problems: SmallProblems, chosen: Bools, select: Select
) -> Faults:
    """Declared chances are taken on trust here, since they have a test of their own."""
    if not problems.size:
        return
    chances_in = _declared if subject.policy.traits.chances else _frequencies
    try:
        chances = chances_in(subject, problems)
        if_reversed = chances_in(subject, evolve(problems, types=problems.types[:, ::-1]))[::-1]
    except PluginError as error:
        yield np.array([True]), f"its chances fail: {error}"
        return
    leeway = 1e-6 if chances_in is _declared else 2 * _LEEWAY
    yield (
        np.array([np.abs(chances - if_reversed).max() > leeway]),
        f"the chances are {chances.round(2).tolist()}; but if the same people stand in the "
        f"opposite order, they have {if_reversed.round(2).tolist()}",
    )


def _declared(subject: PolicyUnderTest, problems: SmallProblems) -> Floats:
    """The chances that the policy declares for the first pool."""
    policy, pool = subject.inputs(problems.only(0))
    return np.asarray(declared_chances(policy, pool).values)


def _frequencies(subject: PolicyUnderTest, problems: SmallProblems) -> Floats:
    """How often each applicant of the first pool is drawn."""
    copies = np.zeros(_DRAWS, dtype=np.int64)
    policy, pools = subject.inputs(
        evolve(problems, types=problems.types[copies], scores=problems.scores[copies])
    )
    rng = stream("draws_order")
    draws = as_mask(apply_policy(policy, evolve(pools, stream=lambda _: rng)), problems.size)
    return np.asarray(draws.mean(axis=0))


def _unless_near(frequencies: Floats, expected: Floats | float, words: str) -> tuple[Bools, str]:
    return (
        np.array([np.abs(frequencies - expected).max() > _LEEWAY]),
        f"over {_DRAWS} draws the chances are {frequencies.round(2).tolist()}, {words}",
    )
