"""Finding the value of a setting at which a mean reaches a number."""

import functools
import math
from collections.abc import Callable, Sequence

from attrs import frozen

from simdiv.errors import InputError, SimdivError, at, note, shown
from simdiv.extension.options import convert
from simdiv.extension.sweeps import first_step
from simdiv.planning.settings import PER_SCENARIO, ExperimentLike, RawSettings, read_settings
from simdiv.runner.solve_runs import Goal, SearchRuns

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
    setting: str | Sequence[str],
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
    setting: a dotted path, as in a sweep; or a list of paths, which all take the same value.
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
    setting: str | Sequence[str],
    between: Sequence[float],
    *,
    measure: str,
    equals: float,
    policy: str,
    type: str | None,
    baseline: str | None,
    workers: int | None,
) -> Solution:
    paths = _paths_in(setting)
    with at("between"):
        low, high = convert(between, tuple[float, float])
        if not -math.inf < low < high < math.inf:
            raise InputError("give a finite lowest value, and then a higher one")
    goal = Goal(measure=measure, equals=equals, policy=policy, type=type, baseline=baseline)
    runs = SearchRuns(written, paths, goal.checked(), workers)
    try:
        solution = _find_crossing(runs, low, high)
    except SimdivError:
        runs.give_notes(near=low)
        raise
    runs.give_notes(near=solution.value)
    return solution


def _paths_in(setting: object) -> list[str]:
    """As in a sweep, one text may hold several paths, with commas between."""
    with at("setting"):
        if isinstance(setting, str):
            parts = [part.strip() for part in setting.split(",")]
            are_paths = all(first_step(part) in PER_SCENARIO for part in parts)
            return parts if are_paths else [setting]
        if not isinstance(setting, Sequence) or not setting:
            raise InputError(f"expected a dotted path or a list of them, not {shown(setting)}")
        paths: list[str] = convert(setting, list[str])
        return paths


def _find_crossing(runs: SearchRuns, low: float, high: float) -> Solution:
    is_whole = low.is_integer() and high.is_integer() and not runs.can_take(low + 0.5)

    @functools.cache
    def gaps(value: float) -> dict[str, float]:
        return runs.gaps(int(value) if is_whole else value)

    if gaps(low)["mean"] * gaps(high)["mean"] > 0:
        goal = runs.goal
        ends = (f"{gaps(end)['mean'] + goal.equals:.4g} at {end:g}" for end in (low, high))
        raise InputError(
            f"{goal.measure} does not reach {goal.equals:g} between those values of "
            f"{runs.setting}: it is {' and '.join(ends)}"
        )
    return _Search(gaps, low, high, is_whole).solution()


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
