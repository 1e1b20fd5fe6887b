"""Finding the value of a setting at which a mean reaches a number."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd
from attrs import evolve, fields, frozen

from simdiv.analysis.overview import check_policy_name, pick
from simdiv.analysis.scenarios import Baseline
from simdiv.analysis.summaries import summarise
from simdiv.errors import InputError, SimdivError, at, collecting_notes, listed, note, shown
from simdiv.extension.options import convert
from simdiv.extension.sweeps import Sweep, first_step
from simdiv.planning import load_plugins
from simdiv.planning.experiment_file import (
    PER_SCENARIO,
    ExperimentLike,
    RawSettings,
    distributions_in_sample,
    read_settings,
)
from simdiv.planning.plan_experiment import Experiment, planned
from simdiv.runner.run import run_experiment
from simdiv.storage.store import Store

_SIDES = ("mean", "ci_low", "ci_high")

_MOST_STEPS = 40
_RESOLUTION = 0.02
"""How finely the value and the ends are found, as a share of the interval's width."""
_NEAR = 1e-4
"""A mean has reached the number if it is this near, as a share of all that it moves."""


@frozen(kw_only=True)
class Goal:
    """Which mean is to reach which number. The fields are the arguments of `solve`."""

    measure: str
    equals: float
    policy: str
    type: str | None
    baseline: Baseline | None

    @property
    def subject(self) -> str:
        return self.measure if self.baseline is None else f"the difference in {self.measure}"

    def checked(self) -> "Goal":
        values = {}
        for field in fields(Goal):
            with at(field.name):
                values[field.name] = convert(getattr(self, field.name), field.type)
        if math.isinf(values["equals"]):
            raise InputError("equals: it must be finite")
        return Goal(**values)

    def row_in(self, store: Store) -> "pd.Series[Any]":
        """The row of a run's summary that holds the mean."""
        for name in self.policy, self.baseline:
            if isinstance(name, str):
                check_policy_name(name, store.manifest.layout.policies)
        summary = summarise(store, self.baseline, only=[0], by_type=self.type is not None)
        rows = pick(summary, self.measure, self.type)
        return rows[rows["policy"] == self.policy].iloc[0]


class SearchRuns:
    """Runs the experiment at each value that is tried, and holds back the notes until the end."""

    def __init__(
        self, written: RawSettings, paths: list[str], goal: Goal, workers: int | None
    ) -> None:
        self.goal = goal
        self.setting = " and ".join(paths)
        """For messages."""
        self._written = written
        self._paths = paths
        _check_nothing_else_is_sampled(written, paths)
        self._baseline = goal.baseline if isinstance(goal.baseline, Mapping) else {}
        self._other_swept = _other_swept_paths(written, paths, self._baseline)
        self._workers = workers
        self._notes_on_settings: dict[float, list[str]] = {}
        self._notes_on_results: dict[float, list[str]] = {}
        # An installed plugin that fails to load is noted only once in a process. Loading them now
        # keeps that note from being held back with those of the first value that is tried.
        load_plugins.registry()

    def can_take(self, value: float) -> bool:
        """Whether the experiment is valid at a value."""
        try:
            with self._planned_at(value):
                return True
        except InputError:
            return False

    def gaps(self, value: float) -> dict[str, float]:
        """How far the mean, and each end of its interval, is above the number."""
        with self._planned_at(value) as experiment, collecting_notes(quietly=True) as notes:
            self._notes_on_results[value] = notes
            store = run_experiment(experiment, None, self._workers, None, False).store
        row = self.goal.row_in(store)
        if pd.notna(row["sd"]) and pd.isna(row["se"]):
            raise InputError(
                f"{self.goal.measure} has no interval, as it is the lowest over the highest of "
                "more than two types; give the metric one type, with `of`"
            )
        if row[list(_SIDES)].isna().any():
            raise InputError(
                f"with {self.setting} = {value:g}, too few replications have a {self.goal.measure}"
            )
        return {side: row[side] - self.goal.equals for side in _SIDES}

    def give_notes(self, near: float) -> None:
        """Those of the nearest value alone, as a note on another may be false of this one."""
        tried = self._notes_on_results or self._notes_on_settings
        if not tried:
            return
        nearest = min(tried, key=lambda value: abs(value - near))
        notes = self._notes_on_settings[nearest] + self._notes_on_results.get(nearest, [])
        for message in dict.fromkeys(notes):
            note(message)

    @contextmanager
    def _planned_at(self, value: float) -> Iterator[Experiment]:
        sweep = self._other_swept | {path: [value] for path in self._paths}
        # The scenario that is solved for is the first, and that of any baseline comes after it.
        sweep |= {path: [*sweep[path], other] for path, other in self._baseline.items()}
        settings = {**self._written.settings, "sweep": sweep, "sample": {}}
        written = evolve(self._written, settings=settings)
        with collecting_notes(quietly=True) as notes:
            self._notes_on_settings[value] = notes
            with planned(written) as experiment:
                yield experiment


def _check_nothing_else_is_sampled(written: RawSettings, paths: list[str]) -> None:
    with at("sample"):
        sample = convert(written.settings.get("sample", {}), dict[str, Any])
        others = [path for path, _ in distributions_in_sample(sample) if path not in paths]
        if others:
            raise InputError(f"solve needs one scenario; take {listed(others)} out of the sample")


def _other_swept_paths(
    written: RawSettings, paths: list[str], baseline: Mapping[str, Any]
) -> dict[str, Sequence[Any]]:
    """What the experiment sweeps besides these paths: one value each, apart from the baseline's."""
    with at("sweep"):
        sweep = Sweep.parse(convert(written.settings.get("sweep", {}), dict[str, Any]), None)
        others: dict[str, Sequence[Any]] = {
            path: [each for each in values if path not in baseline or each != baseline[path]]
            for path, values in sweep.values.items()
            if path not in paths
        }
        varying = [path for path, values in others.items() if len(values) > 1]
        if varying:
            besides = ", besides the baseline's" if baseline.keys() & varying else ""
            raise InputError(
                f"solve needs one scenario; give {listed(varying)} one value each{besides}"
            )
    if lacking := [path for path in baseline if path not in paths and not others.get(path)]:
        raise InputError(f"baseline: sweep {listed(lacking)}, with the value to compare with it")
    return others


# The search


@frozen
class Solution:
    """The value of a setting that `simdiv.solve` found, with its 95% confidence interval.

    The interval holds the values of the setting at which the mean's own 95% interval includes the
    number that was asked for. More replications make it narrower.

    Attributes
    ----------
    value
        The value of the setting at which the mean equals the number. For a setting that must be
        whole, such as `seats`, it is the nearest whole value.
    ci_low
        The lower end of the interval. It is minus infinity if it lies below the range searched.
    ci_high
        The upper end of the interval. It is infinity if it lies above the range searched.
    """

    value: float
    ci_low: float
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
    baseline: Baseline | None = None,
    workers: int | None = None,
) -> Solution:
    """Find the value of a setting at which a policy's mean of some measure equals a given number.

    For example, how large must the gap between two types' scores be before reserve-and-quota
    costs 0.1 in merit? The experiment is run some twenty times, with the same random numbers and
    different values of the setting. If the mean crosses the number several times, one of the
    crossings is found.

    Parameters
    ----------
    experiment : path or dict
        The path of a TOML file, or a dict with the same keys, as for `simdiv.run`. Any other
        setting that the experiment sweeps must have a single value.
    setting : str or list of str
        The setting to vary, as a dotted path such as "population.types.b.score.loc". Given a list
        of paths, they all take the same value.
    between
        The lowest and the highest value to try, such as `(-2, 0)`.
    measure
        The name of a measure in `Results.summary()`, such as "merit_loss".
    equals
        The number that the measure's mean is to equal.
    policy
        The name of one of the experiment's policies, or its label if it has one.
    type
        The label of a type, to solve for a measure of that type alone. `measure` is then one of
        those in `Results.summary(by_type=True)`, such as "selection_rate".
    baseline
        Another of the experiment's policies. The mean is then that of the difference between
        `policy` and `baseline` in the same replication. Or swept values, as for
        `Results.contrast`: of the setting itself, or of a path that is swept over one other value.
    workers
        How many processes share the work, as for `simdiv.run`.

    Returns
    -------
    Solution
        The value of the setting, with its 95% confidence interval.

    Raises
    ------
    InputError
        If the mean is on the same side of `equals` at both ends of `between`. The message gives
        the mean at each end.

    Examples
    --------
    Reserve-and-quota selects one applicant of type a, who scores 10, and one of type b. What must
    type b score for their mean score to be 8?

    >>> import simdiv
    >>> types = {"a": {"count": 2, "score": 10}, "b": {"count": 2, "score": 0}}
    >>> population = {"name": "synthetic", "types": types}
    >>> experiment = {"replications": 2, "seats": 2, "target": "uniform", "population": population}
    >>> solution = simdiv.solve(
    ...     experiment,
    ...     "population.types.b.score",
    ...     between=(0, 9),
    ...     measure="mean_score",
    ...     equals=8,
    ...     policy="reserve_and_quota",
    ... )
    >>> round(solution.value, 3)
    6.0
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
    baseline: Baseline | None,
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
            f"{goal.subject} does not reach {goal.equals:g} between those values of "
            f"{runs.setting}: it is {' and '.join(ends)}"
        )
    search = _Search(gaps, low, high, is_whole)
    solution = search.solution()
    if not is_whole and (jump := search.jump()):
        before, after = (f"{gap + runs.goal.equals:.4g}" for gap in jump)
        note(
            f"{runs.goal.subject} never equals {runs.goal.equals:g}: at {solution.value:.4g} it "
            f"jumps from {before} to {after}"
        )
    return solution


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

    def jump(self) -> tuple[float, float] | None:
        """The gaps on either side of the solution, if the mean leaps over the number there."""
        before, after = map(self._gaps, self._bracket("mean", is_last=False))
        whole_rise = self._gaps(self._tried[-1])["mean"] - self._gaps(self._tried[0])["mean"]
        is_missed = all(
            gaps["ci_low"] * gaps["ci_high"] > 0 and abs(gaps["mean"]) > _NEAR * abs(whole_rise)
            for gaps in (before, after)
        )
        return (before["mean"], after["mean"]) if is_missed else None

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
