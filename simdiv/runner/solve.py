"""Finding the value of a setting at which a mean reaches a number."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

from attrs import evolve, frozen

from simdiv.analysis.overview import pick
from simdiv.analysis.summaries import summarise
from simdiv.errors import InputError, at, listed, note, shown, suggestion
from simdiv.extension.options import convert
from simdiv.extension.sweeps import Sweep
from simdiv.planning.experiments import planned
from simdiv.planning.settings import ExperimentLike, RawSettings, read_settings
from simdiv.runner.run import run_experiment

_SIDES = ("mean", "ci_low", "ci_high")
_MOST_STEPS = 40
_RESOLUTION = 0.02
"""How finely the value and the ends are found, as a share of the interval's width."""


@frozen
class Solution:
    """What `simdiv.solve` returns."""

    value: float
    ci_low: float
    """The 95% interval: the values at which the mean's own interval holds the number."""
    ci_high: float


def solve(
    experiment: ExperimentLike,
    setting: str,
    between: Sequence[float],
    *,
    measure: str,
    equals: float,
    policy: str,
    type: str | None = None,
    baseline: str | None = None,
    workers: int | None = None,
) -> Solution:
    """The value of a setting at which a policy's mean of a measure equals a number.

    experiment: a TOML file or a dict. It is run some twenty times, on the same random numbers.
    setting: a dotted path, as in a sweep.
    between: the lowest and the highest value to try. The mean must cross the number there.
    measure, policy: a row of `summary()`; with `type`, of `summary(by_type=True)`.
    equals: the number.
    baseline: another policy, to solve for the paired difference from it.
    workers: as for `run`.

    A whole setting gives the whole value nearest the crossing. An end of the interval that lies
    beyond `between` is infinite.

    >>> types = {"a": {"count": 1, "score": 1}, "b": {"count": 1, "score": 0}}
    >>> people = {"name": "synthetic", "types": types}
    >>> both = {"replications": 2, "seats": 2, "target": "pool", "population": people}
    >>> wanted = {"measure": "mean_score", "equals": 2, "policy": "merit"}
    >>> round(solve(both, "population.types.b.score", (0, 9), **wanted).value, 3)
    3.0
    """
    return solve_written(
        read_settings(experiment),
        setting,
        between,
        measure=measure,
        equals=equals,
        policy=policy,
        type=type,
        baseline=baseline,
        workers=workers,
    )


def solve_written(
    written: RawSettings,
    setting: str,
    between: Sequence[float],
    *,
    measure: str,
    equals: float,
    policy: str,
    type: str | None,
    baseline: str | None,
    workers: int | None,
) -> Solution:
    with at("between"):
        low, high = convert(between, tuple[float, float])
        if not -math.inf < low < high < math.inf:
            raise InputError("give a finite lowest value, and then a higher one")
    with at("equals"):
        equals = convert(equals, float)
    with at("sweep"):
        swept = Sweep.parse(convert(written.settings.get("sweep", {}), dict[str, Any]), None)
        if others := [path for path in swept.values if path != setting]:
            raise InputError(f"solve needs one scenario; give {listed(others)} one value each")

    def with_setting(value: float) -> RawSettings:
        return evolve(written, settings={**written.settings, "sweep": {setting: [value]}})

    is_whole = (
        low.is_integer() and high.is_integer() and not _can_be_planned(with_setting(low + 0.5))
    )

    @functools.cache
    def gaps(value: float) -> dict[str, float]:
        with planned(with_setting(int(value) if is_whole else value)) as experiment:
            store = run_experiment(experiment, None, workers, None, False).store
        for name in filter(None, (policy, baseline)):
            if name not in (known := store.manifest.layout.policies):
                raise InputError(f"there is no policy {shown(name)}{suggestion(name, known)}")
        rows = pick(summarise(store, baseline, by_type=type is not None), measure, type)
        row = rows[rows["policy"] == policy].iloc[0]
        if row[list(_SIDES)].isna().any():
            raise InputError(f"with {setting} = {value:g}, too few replications have a {measure}")
        return {side: row[side] - equals for side in _SIDES}

    if gaps(low)["mean"] * gaps(high)["mean"] > 0:
        ends = (f"{gaps(end)['mean'] + equals:.4g} at {end:g}" for end in (low, high))
        raise InputError(
            f"{measure} does not reach {equals:g} between those values of {setting}: "
            f"it is {' and '.join(ends)}"
        )
    return _Search(gaps, low, high, is_whole).solution()


def _can_be_planned(written: RawSettings) -> bool:
    try:
        with planned(written):
            return True
    except InputError:
        return False


class _Search:
    """Three crossings, of the mean and of its interval's ends, from one set of runs."""

    def __init__(
        self, gaps: Callable[[float], dict[str, float]], low: float, high: float, is_whole: bool
    ) -> None:
        self._gaps = gaps
        self._tried = [low, high]
        self._is_whole = is_whole
        self._sign = 1 if gaps(high)["mean"] >= gaps(low)["mean"] else -1

    def solution(self) -> Solution:
        # As a mean rises, the top of its interval is the first to reach the number.
        first, last = ("ci_high", "ci_low") if self._sign > 0 else ("ci_low", "ci_high")
        for step in range(_MOST_STEPS):
            brackets = {side: self._bracket(side, side == last) for side in ("mean", first, last)}
            crossings = {side: self._crossing(side, *ends) for side, ends in brackets.items()}
            width = min(crossings[last], self._tried[-1]) - max(crossings[first], self._tried[0])
            enough = (
                1
                if self._is_whole
                else max(_RESOLUTION * width, 1e-7 * (self._tried[-1] - self._tried[0]))
            )
            side, (low, high) = max(brackets.items(), key=lambda item: _length(*item[1]))
            if _length(low, high) <= enough:
                break
            # By turns where a straight line crosses, which is quick, and halfway, which is sure.
            guess = (low + high) / 2 if step % 2 else crossings[side]
            guess = min(max(guess, low + 0.9 * enough), high - 0.9 * enough)
            self._tried = sorted([*self._tried, round(guess) if self._is_whole else guess])
        if math.isinf(crossings[first]) or math.isinf(crossings[last]):
            note("the interval reaches beyond `between`; widen that, or raise `replications`")
        value, low, high = crossings["mean"], crossings[first], crossings[last]
        if self._is_whole:
            low = low if math.isinf(low) else math.floor(low)
            high = high if math.isinf(high) else math.ceil(high)
            value = round(value)
        return Solution(value, min(low, value), max(high, value))

    def _bracket(self, side: str, is_last: bool) -> tuple[float, float]:
        """Neighbours on either side of a crossing: the outermost, for an end of the interval."""
        edges = [-math.inf, *self._tried, math.inf]
        gaps = [self._sign * self._gaps(value)[side] for value in self._tried]
        if is_last:
            i = max((i + 1 for i, gap in enumerate(gaps) if gap <= 0), default=0)
        else:
            i = next((i for i, gap in enumerate(gaps) if gap >= 0), len(gaps))
        return (edges[1], edges[1]) if side == "mean" and i == 0 else (edges[i], edges[i + 1])

    def _crossing(self, side: str, low: float, high: float) -> float:
        if math.isinf(low) or low == high:
            return low
        if math.isinf(high):
            return high
        before, after = self._gaps(low)[side], self._gaps(high)[side]
        return float(low + (high - low) * before / (before - after))


def _length(low: float, high: float) -> float:
    """Nothing is to be found beyond the ends."""
    return 0 if math.isinf(high - low) else high - low
