"""The runs that `solve` makes: one experiment, at each value of a setting that it tries."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd
from attrs import evolve, fields, frozen

from simdiv.analysis.overview import check_policy_name, pick
from simdiv.analysis.scenario_choice import Baseline
from simdiv.analysis.summaries import summarise
from simdiv.errors import InputError, at, collecting_notes, listed, note
from simdiv.extension.options import convert
from simdiv.extension.sweeps import Sweep
from simdiv.planning import plugins
from simdiv.planning.experiments import Experiment, planned
from simdiv.planning.settings import RawSettings, distributions_in_sample
from simdiv.runner.run import run_experiment
from simdiv.storage.store import Store

_SIDES = ("mean", "ci_low", "ci_high")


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
        plugins.registry()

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
