"""The table `[sample]`: scenarios whose settings are drawn from distributions.

Once its points are drawn, a sample is one more axis of the sweep, whose paths change together. So
it is run, stored and resumed like any sweep.
"""

import math
import statistics
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from attrs import frozen

from simdiv.common import limits
from simdiv.common.arrays import Floats
from simdiv.common.values import Between, Roundable, Seed
from simdiv.engine.random_streams import stream
from simdiv.errors import ErrorCollector, InputError, at, shown
from simdiv.extension.distributions import Distribution, parse_distribution
from simdiv.extension.options import convert
from simdiv.extension.sweeps import Sweep, check_path
from simdiv.planning.experiment_file import PER_SCENARIO, distributions_in_sample

_USUAL_POINTS = 64
_EXAMPLE = '{ distribution = "uniform", loc = 0, scale = 1 }'


@frozen
class Sample:
    """How many points to draw, and the distribution of each path."""

    points: int
    distributions: Mapping[str, Distribution]

    @classmethod
    def parse(cls, written: Mapping[str, object], sweep: Sweep) -> "Sample":
        errors = ErrorCollector()
        with errors.at(".points"):
            points = convert(written.get("points", _USUAL_POINTS), Annotated[int, Between(1)])
            limits.SCENARIOS.check(points * sweep.size)
        distributions: dict[str, Distribution] = {}
        for path, value in distributions_in_sample(written):
            with errors.at(f".{path}"):
                if path not in PER_SCENARIO and "." not in path and isinstance(value, int):
                    raise InputError("unknown key; the number of scenarios to draw is `points`")
                check_path(path, PER_SCENARIO, [*sweep.values, *distributions], verb="sampled")
                distributions[path] = _distribution_of(path, value)
        if not distributions and not errors:
            errors.add(f"give at least one path a distribution, such as {_EXAMPLE}")
        errors.report()
        limits.SAMPLED_PATHS.check(len(distributions))
        return cls(points, distributions)

    def draw(self, seed: Seed) -> dict[str, list[Any]]:
        """Each path's value at each of the points."""
        quantiles = _sobol_points(self.points, len(self.distributions), seed)
        values = {}
        for position, (path, distribution) in enumerate(self.distributions.items()):
            values[path] = distribution._at_quantiles(quantiles[:, position]).tolist()
            if distribution._is_whole:
                values[path] = [round(value) for value in values[path]]
        return values


def crossed(sweep: Sweep, sampled: Mapping[str, list[Any]]) -> Sweep:
    """Every scenario of the sweep at every point of the sample. The points change fastest."""
    together = [list(sampled)] if len(sampled) > 1 else []
    return Sweep({**sweep.values, **sampled}, [*sweep.linked, *together])


def rounded_where_whole(
    sampled: Mapping[str, list[Any]], try_values: Callable[[Mapping[str, list[Any]]], None]
) -> dict[str, list[Any]]:
    """The sampled values, with those of each setting that takes only whole numbers rounded.

    Only the plugin that owns a setting knows what the setting takes. So `try_values` plans one
    scenario on trial, and a setting is whole if it rounded the value that it was given there.
    """
    on_trial = {
        path: Roundable(values[0]) if isinstance(values[0], float) else values[0]
        for path, values in sampled.items()
    }
    try_values({path: [value] for path, value in on_trial.items()})

    rounded = dict(sampled)
    for path, value in on_trial.items():
        if isinstance(value, Roundable) and value.was_rounded:
            with at(f".{path}"):
                _check_are_not_shares(sampled[path])
            rounded[path] = [round(each) for each in sampled[path]]
    return rounded


def _check_are_not_shares(values: list[float]) -> None:
    """Whoever samples a number of seats between 0.1 and 0.3 does not mean 0 seats."""
    if 0 < statistics.median(values) < 1:
        raise InputError(
            "this setting takes whole numbers, but a typical sampled value is between 0 and 1; "
            'sample a whole number, as with "randint", or list shares such as "10%" under [sweep]'
        )


def _distribution_of(path: str, written: object) -> Distribution:
    if path == "seed":
        raise InputError("the seed decides the sample; to try several seeds, list them in [sweep]")
    if isinstance(written, list | tuple):
        raise InputError("a list of values belongs under [sweep]")
    if not isinstance(written, Mapping | Distribution):
        raise InputError(f"expected a distribution, such as {_EXAMPLE}, not {shown(written)}")
    return parse_distribution(written)


class _OwnChild(np.random.SeedSequence):
    """SciPy scrambles with a child of its generator. Stored samples were made with the parent."""

    def spawn(self, n_children: int) -> list[Any]:
        return [np.random.SeedSequence(self.entropy)]


def _sobol_points(count: int, dimensions: int, seed: Seed) -> Floats:
    """The first points of a scrambled Sobol sequence. Axes: (points, dimensions)."""
    from scipy.stats import qmc

    own_seed = int(stream(seed, "sample").integers(2**63))
    sequence = qmc.Sobol(dimensions, scramble=True, rng=np.random.default_rng(_OwnChild(own_seed)))
    # SciPy warns unless it is asked for a power of two.
    points: Floats = sequence.random_base2(math.ceil(math.log2(count)))
    return points[:count]
