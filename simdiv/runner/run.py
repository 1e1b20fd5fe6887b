"""Running an experiment to its results, and opening stored ones."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import numpy as np
from attrs import evolve

from simdiv.analysis import margin_misses
from simdiv.analysis.overview import RunOverview
from simdiv.analysis.results import Results
from simdiv.analysis.scenarios import misses
from simdiv.common import defaults
from simdiv.common.arrays import count_types, take_rows
from simdiv.common.values import Between
from simdiv.engine.choose import apply_policy
from simdiv.engine.indices import IndexUse, give_notes_of_indices
from simdiv.engine.plans import Plan
from simdiv.engine.random_streams import stream
from simdiv.engine.replications import block_of_pools
from simdiv.errors import (
    InputError,
    PluginError,
    RunError,
    SimdivError,
    as_argument,
    at,
    note,
    shown,
)
from simdiv.extension.configured_plugins import configure_one
from simdiv.extension.hooks import PluginKind
from simdiv.extension.options import convert
from simdiv.extension.problem import Batch
from simdiv.extension.type_queues import TypeQueues
from simdiv.planning import load_plugins
from simdiv.planning.experiment_file import ExperimentLike, read_settings
from simdiv.planning.plan_experiment import Experiment, planned
from simdiv.runner.dry_run import check_fits_in_memory
from simdiv.runner.precision import go_on, note_shortfalls, until_the_first_test
from simdiv.runner.tasks import Job
from simdiv.runner.workers import Dispatcher, Progress, connected
from simdiv.sheets.write import csv_bytes
from simdiv.storage.manifests import manifest_of
from simdiv.storage.plugin_code import PluginCode, code_of
from simdiv.storage.resuming import open_store
from simdiv.storage.store import REPORT, SUMMARY, Store, read_store, write_derived
from simdiv.theory.targets import Target

_POOLS_TRIED = 5
"""Under the target "pool", each pool has a target of its own, and any one may happen to be even."""

_SAMPLED_SCENARIOS = 8
_TOLERATED = 2
"""People by whom a column may miss before it is worth a word."""


def run(
    experiment: ExperimentLike,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: object = None,
    overwrite: bool = False,
) -> Results:
    """Simulate an experiment, to see what each policy does over many drawn pools of applicants.

    Each *replication* draws one pool from a population, has every policy fill the seats from that
    pool, and measures the diversity and the merit of the groups that they select.

    Parameters
    ----------
    experiment : path or dict
        The path of a TOML file, or a dict with the same keys. It needs `replications`, `seats`,
        `population`, and either `target` or `margins`. Further keys include `policies`, `seed` and
        `sweep`. The manual's page "The experiment file" lists them all, and the command
        `simdiv init` writes a file to start from.
    out
        A folder in which to store the results, with a summary and a report. If the folder holds an
        earlier run of the same experiment, that run is resumed or extended. By default, nothing is
        written.
    workers
        How many processes of this machine share the work. By default, the run starts in one
        process, and adds workers if they would help. The results are the same either way.
    scheduler : str or distributed.Client
        The address of a Dask scheduler, or a client of one, to run on that cluster. It cannot be
        given together with `workers`.
    overwrite
        Whether to replace a different run that is stored in `out`.

    Returns
    -------
    Results
        The tables of the run, with methods that summarise and plot them.

    Raises
    ------
    InputError
        If a setting is wrong, or if `out` holds a different run and `overwrite` is False.
    PluginError
        If a policy or another plugin fails.

    Examples
    --------
    Each pool has 16 applicants of type a, and 4 of type b, whose scores are lower on average.
    Reserve-and-quota selects one of the most diverse groups every time, and merit does not.

    >>> import simdiv
    >>> lower = {"distribution": "norm", "loc": -0.5}
    >>> types = {"a": {"count": 16}, "b": {"count": 4, "score": lower}}
    >>> experiment = {
    ...     "replications": 50,
    ...     "seats": 4,
    ...     "target": "uniform",
    ...     "policies": ["reserve_and_quota", "merit"],
    ...     "population": {"name": "synthetic", "types": types},
    ... }
    >>> runs = simdiv.run(experiment).runs
    >>> len(runs)  # a row for each replication and policy
    100
    >>> runs.groupby("policy", observed=True)["on_frontier"].all().to_dict()
    {'reserve_and_quota': True, 'merit': False}
    """
    with at("out"):
        folder = convert(out, Path | None)
    with planned(read_settings(experiment)) as planned_experiment:
        return Results(run_experiment(planned_experiment, folder, workers, scheduler, overwrite))


def load(folder: str | os.PathLike[str]) -> Results:
    """Open the results of an experiment that was run and stored earlier.

    Nothing is simulated, and no plugin's code is run. If the run was interrupted, you get the
    replications that were finished, and a `SimdivWarning` that says so.

    Parameters
    ----------
    folder
        The folder that was given to `simdiv.run` as `out`, or that the command `simdiv run` wrote.

    Returns
    -------
    Results
        The tables of the run, with methods that summarise and plot them.

    Raises
    ------
    InputError
        If the folder holds no run.

    Examples
    --------
    >>> import simdiv
    >>> import tempfile
    >>> population = {"name": "synthetic", "types": {"a": {"count": 3}, "b": {"count": 1}}}
    >>> experiment = {"replications": 5, "seats": 2, "target": "uniform", "population": population}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = simdiv.run({**experiment, "policies": ["merit"]}, out=folder)
    ...     runs = simdiv.load(folder).runs
    >>> runs["replication"].tolist()
    [0, 1, 2, 3, 4]
    """
    return Results(open_run(convert(folder, Path)))


def open_run(folder: Path) -> RunOverview:
    overview = RunOverview(read_store(folder))
    if not overview.store.is_complete:
        note(f"{overview.caption}; to finish it, run its experiment again into {folder}")
    has_no_terms = overview.store.manifest.format_version < 3
    for metric in overview.layout.metrics:
        if has_no_terms and overview.plugin_behind("metrics", metric) == defaults.RATIO_METRIC:
            note(
                f"this run was stored before version 0.4, so its {metric} is a mean of ratios, "
                "which misleads for small pools; run it again for the ratio of means"
            )
    return overview


def run_experiment(
    experiment: Experiment,
    out: Path | None,
    workers: int | None,
    scheduler: object,
    overwrite: bool,
    *,
    report: bool = True,
    watch: Callable[[Store], Progress] = lambda store: lambda replications: None,
) -> RunOverview:
    with at("workers"):
        convert(workers, Annotated[int, Between(1, 1024)] | None)
        if workers and scheduler is not None:
            raise InputError("they are local processes; with a scheduler, the cluster's are used")
    code = code_of(experiment)
    _check_is_fresh(code, is_stored=out is not None)
    manifest = until_the_first_test(experiment, manifest_of(experiment, code, out))
    if out is None:
        check_fits_in_memory(experiment, manifest.layout)
    with (
        nullcontext() if scheduler is None else connected(scheduler) as client,
        open_store(
            manifest, [plan.replications for plan in experiment.plans], out, overwrite
        ) as store,
    ):
        try:
            note_on_indices(experiment.plans)
            job = Job(experiment.plans, store.manifest.layout, code.hides_imports and bool(out))
            with Dispatcher(job, code, workers, client) as dispatcher:
                dispatcher.complete(store, watch(store))
                while go_on(experiment, store):
                    if out is None:
                        check_fits_in_memory(experiment, store.manifest.layout)
                    dispatcher.complete(store, watch(store))
        except (PluginError, RunError) as error:
            joint = ". " if isinstance(error, RunError) else "\n"
            error.args = (joint.join(filter(None, [str(error), _what_next(error, store)])),)
            raise
        finally:
            for fingerprint in code.fingerprints:
                fingerprint.settle()
        overview = RunOverview(store)
        if out:
            write_summary_and_report(overview, out, report=report)
    note_shortfalls(experiment, store)
    note_missed_targets(experiment, overview)
    return overview


def _check_is_fresh(code: PluginCode, is_stored: bool) -> None:
    for module in code.modules.values():
        if not module.is_stale:
            continue
        message = (
            f"{module.path} has changed since Python imported it, so its old code would run; "
            f"restart Python, or run `import importlib, {module.name}; "
            f"importlib.reload({module.name})` and repeat any `from {module.name} import`"
        )
        if is_stored and f"the module {module.name}" in code.hashes:
            raise InputError(message)
        note(message)


def _what_next(error: SimdivError, store: Store) -> str:
    if store.folder is None:
        return ""
    if store.replaces:
        return f"The run that was in {store.folder} is still there."
    if isinstance(error, RunError):
        if not store.parts:
            return "Once that is mended, run the same command again."
        return "Finished work is kept; once that is mended, run the same command again to resume."
    if not (error.replication and store.manifest.replayable):
        return ""
    scenario, replication = error.replication
    return (
        "Finished work is kept. To see this replication in the foreground:\n  simdiv replay "
        f"{as_argument(store.folder)} --scenario {scenario} --replication {replication}"
    )


def write_summary_and_report(overview: RunOverview, folder: Path, *, report: bool = True) -> None:
    """The files that are made from the parts."""
    write_derived(folder / SUMMARY, csv_bytes(overview.summary))
    if report:
        from simdiv.analysis.report import render

        write_derived(folder / REPORT, render(overview).encode())


# Giving the notes that an experiment's indices have for its seats and its targets


def note_on_indices(plans: Sequence[Plan]) -> None:
    """Give each index's note once, if it has one in any scenario."""
    give_notes_of_indices(use for plan in plans for use in _uses_in(plan))


def _uses_in(plan: Plan) -> Iterator[IndexUse]:
    indices = [index for index in plan.indices if index.traits.note is not None]
    if not indices:
        return
    # In a market, an index measures each institution's group.
    size = plan.process.places if plan.process.institutions and plan.process.places else plan.seats
    targets = plan.source.targets
    pool = targets.pool(_shares_of_first_pools(plan))
    for margin in targets.margins:
        for index in indices:
            yield IndexUse(index, size, margin.target(pool, size))


def _shares_of_first_pools(plan: Plan) -> Target:
    """What the target "pool" stands for. Equal shares will do if no target is that."""
    labels = plan.source.labels
    equal_shares = Target.of(labels, [1] * len(labels))
    if not plan.source.targets.uses_pool:
        return equal_shares
    try:
        pools = block_of_pools(plan, plan.source.block(0), min(_POOLS_TRIED, plan.replications))
    except SimdivError:  # which the run will report, with its place
        return equal_shares
    return Target(labels, TypeQueues(pools.types, len(labels)).available)


# Notes on a finished run's targets


def note_missed_targets(experiment: Experiment, overview: RunOverview) -> None:
    """Note where margins would serve better than a target, and where margins were not met."""
    for plan in _sample_with_several_columns(experiment):
        if plan.source.targets.by_margins:
            continue
        warning = _multiplied_out(plan)
        if warning:
            note(f"in a pool of scenario {plan.number}, {warning}")
            break
    if overview.layout.attributes:
        _note_unmet_margins(experiment, overview)


def _sample_with_several_columns(experiment: Experiment) -> list[Plan]:
    """A few plans, evenly spread, of those whose types are made of more than one column."""
    plans = [plan for plan in experiment.plans if len(plan.source.targets.attributes) > 1]
    if not plans:
        return []
    positions = np.linspace(0, len(plans) - 1, _SAMPLED_SCENARIOS).astype(int)
    return [plans[position] for position in np.unique(positions)]


def _multiplied_out(plan: Plan) -> str | None:
    """A warning, if in the run's first few pools the frontier lets a column's totals miss."""
    targets = plan.source.targets
    pools = block_of_pools(plan, plan.source.block(0), plan.replications)
    queues = TypeQueues(pools.types, len(plan.source.labels))
    shares = Target(plan.source.labels, queues.available)
    policy = configure_one(PluginKind.policy, defaults.POLICY, load_plugins.registry())
    batch = Batch(queues=queues, scores=None, seats=plan.seats, shares=shares, stream=stream)
    chosen = apply_policy(evolve(policy, targets=targets), batch)
    selected = count_types(take_rows(queues.types, chosen), queues.type_count, chosen >= 0)
    misses = margin_misses.missed_totals(
        targets,
        targets.target(targets.pool(shares), plan.seats),
        np.full((len(selected), 1), plan.seats),
        applied=queues.available,
        settled=np.zeros_like(selected),
        selected=selected,
    )
    for _, miss in misses:
        if abs(miss[2]) > _TOLERATED:
            return (
                f"{margin_misses.in_words([miss])}, because `target` balances the combinations of "
                "columns and not each column's totals; `margins` are for those"
            )
    return None


def _note_unmet_margins(experiment: Experiment, overview: RunOverview) -> None:
    """For the scenario in which a policy that meets margins where it can misses most often."""
    exact = {
        (plan.number, policy.label)
        for plan in experiment.plans
        for policy in plan.policies
        if policy.traits.meets_margins and policy.targets is plan.source.targets
    }
    rows = overview.summary.query("measure == 'on_frontier' and mean < 1").sort_values(
        "mean", kind="stable"
    )
    for scenario, policy, met in rows[["scenario", "policy", "mean"]].itertuples(index=False):
        if (scenario, policy) in exact:
            gaps = misses(overview.store, scenario, policy)
            usual = margin_misses.in_words(
                (column, label, gap / (1 - met)) for column, label, gap in gaps
            )
            note(
                f"in scenario {scenario}, {shown(policy)} could not meet all the margins in "
                f"{1 - met:.1%} of replications. In those, on average, "
                f"{usual or 'seats stay vacant'}; the `types` table has each case"
            )
            return
