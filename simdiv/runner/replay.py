"""One replication again, in the foreground, with everything on show."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from attrs import evolve

from simdiv.analysis.results import Results
from simdiv.common.older_versions import as_stored_by
from simdiv.engine.plans import Plan
from simdiv.engine.replications import block_of_pools, measure_pools, select_once
from simdiv.engine.trials import TrialRunner
from simdiv.errors import InputError, SimdivError, at, note
from simdiv.extension.options import convert
from simdiv.extension.process import LogLine
from simdiv.extension.type_queues import TypeQueues
from simdiv.planning.experiment_file import ExperimentLike, RawSettings, read_settings
from simdiv.planning.plan_experiment import Experiment, planned
from simdiv.storage.manifests import manifest_of
from simdiv.storage.plugin_code import code_of
from simdiv.storage.resuming import with_imports_of
from simdiv.storage.store import read_store
from simdiv.theory.targets import Target

_POSITION = ("position",)


class Replay(NamedTuple):
    applicants: pd.DataFrame
    events: pd.DataFrame | None
    error: SimdivError | None


def replay(
    source: ExperimentLike | Results,
    scenario: int = 0,
    replication: int = 0,
    *,
    events: bool = False,
) -> pd.DataFrame:
    """Show one replication of an experiment, with its applicants and whom each policy selected.

    The pool is drawn again from the experiment's seed, and the policies are run on it again. Use
    this to look into a surprising row of the results, or into a plugin's failure.

    Parameters
    ----------
    source : path, dict or Results
        A stored run, given as its folder or as its `Results`. Or an experiment, given as the path
        of a TOML file or as a dict.
    scenario
        Which combination of the swept settings to show, counted from 0. An experiment without a
        sweep has only scenario 0.
    replication
        Which replication to show, counted from 0.
    events
        If True, return the log of what happened, and not the applicants. This needs an experiment
        with a `process`, such as "season".

    Returns
    -------
    pandas.DataFrame
        A row for each applicant, in priority order. The columns are `priority` (1 is the best),
        `type`, `score` (as the institution sees it), `true_score` and any signals. Then each policy
        has a column that is True for those whom it selected. A process that does not select from
        one pool, such as "turnover", has no columns for the policies.

        With `events`, there is a row for each event, and the columns are `policy`, `time`, `event`,
        `applicant` and `type`.

    Raises
    ------
    InputError
        If there is no such scenario or replication. Also if `source` is a run that was not stored,
        or whose settings held a function or a DataFrame; pass the experiment itself in that case.

    Examples
    --------
    >>> import simdiv
    >>> types = {"a": {"count": 2, "score": 9}, "b": {"count": 1, "score": 5}}
    >>> experiment = {
    ...     "replications": 10,
    ...     "seats": 2,
    ...     "target": "uniform",
    ...     "policies": ["reserve_and_quota", "merit"],
    ...     "population": {"name": "synthetic", "types": types},
    ... }
    >>> simdiv.replay(experiment, replication=7)
       priority type  score  true_score  reserve_and_quota  merit
    0         1    a    9.0         9.0               True   True
    1         2    a    9.0         9.0              False   True
    2         3    b    5.0         5.0               True  False
    """
    replayed = replay_source(source, scenario, replication)
    if replayed.error:
        raise replayed.error
    if not events:
        return replayed.applicants
    if replayed.events is None:
        raise InputError("events: one selection has no log; it needs a process")
    return replayed.events


def replay_source(
    source: ExperimentLike | Results, scenario: int, replication: int, plugins: Sequence[Path] = ()
) -> Replay:
    """Unlike `load`, this runs the plugins that the settings name."""
    if isinstance(source, Results):
        if source.folder is None:
            raise InputError("this run was not stored; replay its experiment instead")
        source = source.folder
    if isinstance(source, Mapping) or not os.path.isdir(source):  # noqa: PTH112
        planning = planned(read_settings(source).overridden(plugins))
    else:
        planning = _planned_as_stored(Path(source), plugins)
    with planning as experiment:
        _check_among("scenario", scenario, len(experiment.plans))
        plan = experiment.plans[scenario]
        _check_among("replication", replication, plan.replications)
        return replay_plan(plan, replication)


def replay_plan(plan: Plan, replication: int) -> Replay:
    """Run one replication of a plan. A failure is returned, with all that came before it."""
    source = plan.source
    positions = np.arange(source.population.size)
    pools = block_of_pools(plan, source.block(replication), replication + 1)[-1:]
    pools = evolve(pools, signals={**pools._signals, _POSITION: positions[None]})
    columns = [
        ("priority", positions + 1),
        ("type", np.array(source.labels)[pools.types[0]]),
        ("score", pools.scores[0]),
        ("true_score", pools.true_scores[0]),
        *((name, pools._signals[name][0]) for name in source.population.signals),
    ]
    queues = TypeQueues(pools.types, len(source.labels))
    logs: dict[str, list[LogLine]] = {}
    failure = None
    try:
        for policy in plan.policies:
            if plan.process.simulate:
                log = logs.setdefault(policy.label, [])
                (outcome,) = TrialRunner(plan, pools, replication).run(policy, log)
                if outcome.selected is None or _POSITION not in outcome.pool._signals:
                    continue
                is_selected = np.isin(np.arange(len(outcome.pool)), outcome.selected)
                chosen = outcome.pool._signals[_POSITION][is_selected]
            else:
                shares = Target(source.labels, queues.available)
                chosen = select_once(
                    plan, policy, pools, [(plan.seed, replication)], queues, shares
                )
            columns.append((policy.label, np.isin(positions, chosen)))
        measure_pools(plan, pools, replication)  # an index or a metric may be what failed
    except SimdivError as error:
        failure = error
    applicants = pd.concat([pd.Series(values, name=name) for name, values in columns], axis=1)
    lines = [(policy, *event) for policy, log in logs.items() for event in log]
    events = pd.DataFrame(lines, columns=["policy", *LogLine._fields]) if logs else None
    return Replay(applicants, events, failure)


@contextmanager
def _planned_as_stored(folder: Path, plugins: Sequence[Path]) -> Iterator[Experiment]:
    """Plan the experiment of a stored run, with a note for each input that has changed since."""
    store = read_store(folder)
    stored = store.manifest
    if not stored.replayable:
        raise InputError(f"{folder} was run with a function or a DataFrame, which it does not hold")
    written = RawSettings(stored.written, (folder / stored.folder).resolve(), str(folder))
    version = stored.versions["simdiv"]
    with as_stored_by(version), planned(written.overridden(plugins)) as experiment:
        now = with_imports_of(store, manifest_of(experiment, code_of(experiment), folder))
        for change in stored.changed_inputs(now):
            note(f"since the run, {change}")
        yield experiment


def _check_among(name: str, number: int, count: int) -> None:
    with at(name):
        if not 0 <= convert(number, int) < count:
            raise InputError(f"the run has {name}s 0 to {count - 1}")
