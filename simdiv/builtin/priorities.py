"""How the institution orders its applicants."""

import math
from typing import Annotated

import numpy as np

from simdiv.common.arrays import Ints
from simdiv.common.labels import locate
from simdiv.common.values import Between
from simdiv.errors import ErrorCollector, suggestion
from simdiv.extension.declarations import declare
from simdiv.extension.distributions import ByType, Distribution, Sampler
from simdiv.extension.hooks import precheck
from simdiv.extension.population import Applicants, Ranking
from simdiv.extension.problem import Scenario

_NO_NOISE = Distribution("constant")


@declare(keeps_order=True)
def score(applicants: Applicants) -> Ranking:
    """By score; equal scores by lottery."""
    return Ranking()


def _has_no_noise(*, noise: ByType[Distribution] | None) -> bool:
    return noise is None


@declare(per_person=_has_no_noise)
def noisy(
    applicants: Applicants,
    *,
    bias: ByType[float] | None = None,
    noise: ByType[Distribution] | None = None,
    scale: ByType[float] | None = None,
) -> Ranking:
    """By scale × (score + noise) + bias."""
    labels = applicants.labels
    types = applicants.types
    scores = applicants.scores
    factors = 1.0 if scale is None else np.array(scale.for_labels(labels, 1.0))[types]
    if scale is not None:
        scores = factors * scores
    if bias is not None:
        scores = scores + np.array(bias.for_labels(labels, 0.0))[types]
    if noise is not None:
        sampler = Sampler(noise.for_labels(labels, _NO_NOISE))
        scores = scores + factors * sampler.draw(applicants.rng, types)
    return Ranking(scores=scores)


def _check_weights(scenario: Scenario, *, weights: dict[str, float]) -> None:
    known = ["score", *scenario.signals]
    errors = ErrorCollector()
    for name, position in zip(weights, locate(weights, known), strict=True):
        if position is None:
            errors.add(f".weights.{name}: there is no such signal{suggestion(name, known)}")
    if not any(weights.values()) or not np.isfinite(list(weights.values())).all():
        errors.add(".weights: they must be finite, and not all 0")
    errors.report()


def _sum_in_words(scenario: Scenario, *, weights: dict[str, float]) -> str:
    return " + ".join(f"{weight:g} × “{name}”" for name, weight in weights.items())


@precheck(_check_weights)
@declare(rule=_sum_in_words, per_person=True)
def composite(applicants: Applicants, *, weights: dict[str, float]) -> Ranking:
    """By Σ weight × signal. The true score counts as the signal `score`."""
    names = ["score", *applicants.signals]
    total = np.zeros(applicants.types.shape)
    for position, weight in zip(locate(weights, names), weights.values(), strict=True):
        signal = applicants.signals[names[position]] if position else applicants.scores
        total += weight * signal
    return Ranking(scores=total)


def random(applicants: Applicants) -> Ranking:
    """Uniformly at random."""
    pools, size = applicants.types.shape
    by_score = np.tile(np.arange(size), (pools, 1))
    return Ranking(order=applicants.rng.permuted(by_score, axis=1))


def mallows(applicants: Applicants, *, dispersion: Annotated[float, Between(0, 1)]) -> Ranking:
    """Near the score order: each pair out of order multiplies the chance by `dispersion`."""
    if dispersion == 0:
        return score(applicants)
    if dispersion == 1:
        return random(applicants)
    # Each place in turn goes to the best applicant who is left, after some have been skipped.
    skips = _draw_skips(applicants, dispersion)
    indices_from_end = -1 - skips
    size = skips.shape[1]
    order = np.empty_like(skips)
    for row, indices in enumerate(indices_from_end):
        # The best are at the end, where taking from a list is quickest.
        unplaced = list(range(size - 1, -1, -1))
        order[row] = list(map(unplaced.pop, indices.tolist()))
    return Ranking(order=order)


def _draw_skips(applicants: Applicants, dispersion: float) -> Ints:
    """(pools, places): how many applicants to skip for each place in a Mallows order.

    The number is geometric, truncated so that somebody is left to take the place.
    """
    size = applicants.types.shape[1]
    unplaced = np.arange(size, 0, -1)
    log_dispersion = math.log(dispersion)
    uniform = applicants.rng.random(applicants.types.shape)
    quantiles = np.log1p(uniform * np.expm1(unplaced * log_dispersion)) / log_dispersion
    skips: Ints = np.minimum(np.floor(quantiles).astype(np.int64), unplaced - 1)
    return skips
