"""How the institution orders its applicants."""

import math
from typing import Annotated

import numpy as np

from simdiv.errors import ErrorCollector, note, suggestion
from simdiv.extension.declarations import declare
from simdiv.extension.distributions import ByType, Distribution, Sampler
from simdiv.extension.hooks import precheck
from simdiv.extension.options import Between
from simdiv.extension.priority import Applicants, Ranking
from simdiv.extension.process import Scenario
from simdiv.labels import locate

_NONE = Distribution("constant")


@declare(keeps_order=True)
def score(applicants: Applicants) -> Ranking:
    """By score; equal scores by lottery."""
    return Ranking()


def _check_noise(
    scenario: Scenario, *, noise: ByType[Distribution] | None = None, **_: object
) -> None:
    kinds = set(noise.for_labels(scenario.labels, _NONE)) if noise else set()
    if any(kind.name == "constant" and kind.loc for kind in kinds):
        note(
            "priority.noise: a number is a constant, which adds no noise; for a standard "
            'deviation, write { distribution = "norm", scale = 0.5 }'
        )


@precheck(_check_noise)
def noisy(
    applicants: Applicants,
    *,
    bias: ByType[float] | None = None,
    noise: ByType[Distribution] | None = None,
    scale: ByType[float] | None = None,
) -> Ranking:
    """By scale × (score + noise) + bias."""
    seen, labels, types = applicants.scores, applicants.labels, applicants.types
    factors = 1.0 if scale is None else np.array(scale.for_labels(labels, 1.0))[types]
    if scale is not None:
        seen = factors * seen
    if bias is not None:
        seen = seen + np.array(bias.for_labels(labels, 0.0))[types]
    if noise is not None:
        seen = seen + factors * Sampler(noise.for_labels(labels, _NONE)).draw(applicants.rng, types)
    return Ranking(scores=seen)


def _check_weights(scenario: Scenario, *, weights: dict[str, float]) -> None:
    known, errors = ["score", *scenario.signals], ErrorCollector()
    for name, position in zip(weights, locate(weights, known), strict=True):
        if position is None:
            errors.add(f".weights.{name}: there is no such signal{suggestion(name, known)}")
    if not any(weights.values()) or not np.isfinite(list(weights.values())).all():
        errors.add(".weights: they must be finite, and not all 0")
    errors.report()


def _sum_in_words(scenario: Scenario, *, weights: dict[str, float]) -> str:
    return " + ".join(f"{weight:g} × “{name}”" for name, weight in weights.items())


@precheck(_check_weights)
@declare(rule=_sum_in_words)
def composite(applicants: Applicants, *, weights: dict[str, float]) -> Ranking:
    """By Σ weight × signal. The true score counts as the signal `score`."""
    names, total = ["score", *applicants.signals], np.zeros(applicants.types.shape)
    for position, weight in zip(locate(weights, names), weights.values(), strict=True):
        total += weight * (applicants.signals[names[position]] if position else applicants.scores)
    return Ranking(scores=total)


def random(applicants: Applicants) -> Ranking:
    """Uniformly at random."""
    pools, size = applicants.types.shape
    return Ranking(order=applicants.rng.permuted(np.tile(np.arange(size), (pools, 1)), axis=1))


def mallows(applicants: Applicants, *, dispersion: Annotated[float, Between(0, 1)]) -> Ranking:
    """Near the score order: each pair out of order multiplies the chance by `dispersion`."""
    if dispersion == 0:
        return score(applicants)
    if dispersion == 1:
        return random(applicants)
    # Each place goes to the best remaining applicant after a truncated geometric number of skips.
    size, log = applicants.types.shape[1], math.log(dispersion)
    remaining = np.arange(size, 0, -1)
    uniform = applicants.rng.random(applicants.types.shape)
    skips = np.floor(np.log1p(uniform * np.expm1(remaining * log)) / log).astype(np.int64)
    from_the_end = -1 - np.minimum(skips, remaining - 1)
    order = np.empty_like(skips)
    for row, picks in enumerate(from_the_end):
        order[row] = list(map(list(range(size - 1, -1, -1)).pop, picks.tolist()))
    return Ranking(order=order)
