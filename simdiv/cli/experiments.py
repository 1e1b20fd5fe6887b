"""simdiv init, run, report, table, solve and replay."""

import itertools
import os
import re
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from simdiv.cli.shared_options import (
    Baselines,
    Format,
    OutputFormat,
    Plugins,
    parse_baseline,
    parse_values,
)
from simdiv.cli.terminal import (
    print_message,
    print_result,
    progress_bar,
    show,
    show_json,
)
from simdiv.common.labels import printable
from simdiv.common.values import read_seed
from simdiv.errors import InputError, as_argument, at, counted, shown

if TYPE_CHECKING:
    from simdiv.analysis.overview import RunOverview
    from simdiv.planning.experiment_file import RawSettings
    from simdiv.planning.plan_experiment import Experiment
    from simdiv.storage.store import Store


Stored = Annotated[Path, Argument(metavar="DIR", help="The folder of a stored run.")]
ByType = Annotated[bool, Option("--by-type", help="Print only the figures for each type.")]
Full = Annotated[bool, Option("--full", help="Print more measures, with 95% intervals.")]
Workers = Annotated[
    int | None, Option(help="How many processes share the work. [default: as many as help]")
]
Replications = Annotated[
    int | None, Option(help="How many pools to draw, in place of the number in the file.")
]
Seed = Annotated[
    str | None,
    Option("--seed", metavar="SEED", help="The seed, in place of the one in the file."),
]
File = Annotated[
    Path, Argument(metavar="EXPERIMENT", help="A TOML file; `simdiv init` writes one.")
]

_LONGEST_NAME = 255

_DIMENSION = 'a swept path, "policy", "measure" or a ladder\'s "level". May be repeated.'


def init(
    file: Annotated[
        Path | None,
        Argument(help="Where to write it. [default: experiment.toml, decision.toml or match.toml]"),
    ] = None,
    decision: Annotated[
        bool, Option("--decision", help="Write the settings for `simdiv select` instead.")
    ] = False,
    match: Annotated[
        bool, Option("--match", help="Write the settings for `simdiv match` instead.")
    ] = False,
) -> None:
    """Write an experiment, or a decision's settings, to start from."""
    from simdiv.sheets.files import output

    if decision and match:
        raise InputError("give --decision or --match, not both")
    name, step = "experiment.toml", "simdiv run"
    if decision:
        name, step = "decision.toml", "put in your own sheet and columns, then: simdiv select"
    elif match:
        name, step = "match.toml", "put in your own sheets and columns, then: simdiv match"
    if os.path.lexists(file := file or Path(name)):
        raise InputError(f"{file} already exists; name another file")
    with output(file) as draft:
        draft.write_bytes((Path(__file__).with_name("starters") / name).read_bytes())
    print_message(f"Wrote {file}. Next: {step} {as_argument(file)}")


def run(
    file: File,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to store the run. [default: results/<name>]")
    ] = None,
    workers: Workers = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    replications: Replications = None,
    seed: Seed = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the stored run.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Only estimate time and disk.")] = False,
    no_report: Annotated[bool, Option("--no-report", help="Skip report.html.")] = False,
    by_type: ByType = False,
    full: Full = False,
    plugin: Plugins = None,
    format: OutputFormat = Format.table,
) -> None:
    """Run an experiment, or resume or extend its stored run."""
    from simdiv.cli.run_output import show_run
    from simdiv.planning.plan_experiment import planned

    written = _experiment(file, plugin, replications, seed)
    with planned(written) as experiment:
        if dry_run:
            return _dry_run(experiment, format)
        out = out or _default_folder(experiment.name)
        overview = _run_with_progress(
            experiment, out, workers, scheduler, overwrite=overwrite, report=not no_report
        )
    show_run(overview, format, by_type=by_type, full=full)
    print_message(
        f"Stored in {out}" if no_report else f"Stored in {out}; open {out / 'report.html'}"
    )


def report(
    folder: Stored, by_type: ByType = False, full: Full = False, format: OutputFormat = Format.table
) -> None:
    """Rewrite a stored run's report and summary."""
    from simdiv.cli.run_output import show_run
    from simdiv.runner.run import open_run, write_summary_and_report

    overview = open_run(folder)
    write_summary_and_report(overview, folder)
    show_run(overview, format, by_type=by_type, full=full)
    print_message(f"Wrote {folder / 'report.html'}")


def solve(
    file: File,
    setting: Annotated[str, Argument(help="A dotted path, or several with commas between.")],
    between: Annotated[
        tuple[float, float], Option(metavar="LOW HIGH", help="The range in which to look.")
    ],
    measure: Annotated[str, Option(metavar="NAME", help="The measure, such as merit_loss.")],
    equals: Annotated[float, Option(help="The number that the measure's mean should equal.")],
    policy: Annotated[str, Option(metavar="LABEL", help="The policy that is measured.")],
    type: Annotated[
        str | None, Option(metavar="LABEL", help="The type, for a measure by type.")
    ] = None,
    baseline: Baselines = None,
    workers: Workers = None,
    replications: Replications = None,
    seed: Seed = None,
    plugin: Plugins = None,
    format: OutputFormat = Format.table,
) -> None:
    """Find the value of a setting at which a mean equals a number."""
    import attrs
    import pandas as pd

    from simdiv.planning.experiment_file import PER_SCENARIO
    from simdiv.runner.solve import solve_written

    written = _experiment(file, plugin, replications, seed)
    solution = solve_written(
        written,
        setting,
        between,
        measure=measure,
        equals=equals,
        policy=policy,
        type=type,
        baseline=parse_baseline(
            baseline, lambda text: re.split("[.= ]", text)[0] not in PER_SCENARIO
        ),
        workers=workers,
    )
    show(pd.DataFrame([{"setting": setting, **attrs.asdict(solution)}]), format)


def replay(
    folder: Annotated[Path, Argument(metavar="SOURCE", help="A stored run, or an experiment.")],
    scenario: Annotated[int, Option(help="Which scenario, counted from 0.")] = 0,
    replication: Annotated[int, Option(help="Which replication, counted from 0.")] = 0,
    plugin: Plugins = None,
    format: OutputFormat = Format.table,
) -> None:
    """Show one replication's applicants and choices, or its events."""
    from simdiv.runner.replay import replay_source

    applicants, events, error = replay_source(folder, scenario, replication, plugin or [])
    print_message(
        f"Scenario {scenario}, replication {replication}, with the applicants in priority order."
    )
    if events is None:
        show(applicants, format)
    elif format is Format.json:
        show_json({"applicants": applicants, "events": events})
    else:
        if format is Format.table:
            show(applicants)
            print_result()
        show(events, format)
    if error:
        if error.__cause__:
            print_message("".join(traceback.format_exception(error.__cause__)))
        raise error


def _run_with_progress(
    experiment: "Experiment",
    out: Path,
    workers: int | None,
    scheduler: str | None,
    *,
    overwrite: bool,
    report: bool,
) -> "RunOverview":
    from simdiv.runner.run import run_experiment

    try:
        with progress_bar() as begin:
            rounds = itertools.count()

            def watch(store: "Store") -> Callable[[int], None]:
                total = sum(store.manifest.layout.replications)
                done = total - sum(span.size for span in store.missing())
                if next(rounds) == 0 and done:
                    print_message(_already_stored(store, done, total))
                return begin(done, total)

            return run_experiment(
                experiment, out, workers, scheduler, overwrite, report=report, watch=watch
            )
    except KeyboardInterrupt:
        print_message("Interrupted. Finished work is kept; run the same command again to resume.")
        raise Exit(130) from None


def _already_stored(store: "Store", done: int, total: int) -> str:
    if store.manifest.layout.unsettled:  # so the total is not known yet
        return (
            f"{done:,} replications are already in {store.folder}. "
            "The precision decides how many more are needed."
        )
    return f"{done:,} of {total:,} replications are already in {store.folder}."


def _default_folder(name: str) -> Path:
    if not name.strip(". ") or printable(name) != name or re.search(r"[/\\\n]", name):
        raise InputError(f"name: {shown(name)} cannot name a folder; change it, or give --out")
    if len(name.encode()) > _LONGEST_NAME:
        raise InputError(
            f"name: a folder's has at most {_LONGEST_NAME} bytes; shorten it, or give --out"
        )
    return Path("results", name)


def _dry_run(experiment: "Experiment", format: Format) -> None:
    from simdiv.runner.dry_run import estimate

    table = estimate(experiment)
    if format is not Format.table:
        return show(table, format)
    show(table.head(20).round({"seconds": 1, "megabytes": 1}))
    total = table[["runs_rows", "types_rows", "seconds", "megabytes"]].sum()
    print_result(
        f"\n{counted(len(table), 'scenario')}; {total['runs_rows']:,.0f} rows in runs and "
        f"{total['types_rows']:,.0f} in types.\nEstimated time: {total['seconds']:,.1f} s on one "
        f"worker. Estimated disk: {total['megabytes']:,.1f} MB. Nothing was written."
    )


def _experiment(
    file: Path, plugins: list[Path] | None, replications: int | None, seed: str | None
) -> "RawSettings":
    """The file's settings, with the flags in their place."""
    from simdiv.planning.experiment_file import read_settings

    with at("seed"):
        given_seed = None if seed is None else read_seed(seed)
    return read_settings(file).overridden(plugins or [], replications=replications, seed=given_seed)


def table(
    folder: Stored,
    measures: Annotated[
        list[str] | None,
        Option(
            "--measure",
            "--measures",
            metavar="NAME",
            help="A measure to show. May be repeated. [default: gain, cost and any metrics]",
        ),
    ] = None,
    rows: Annotated[
        list[str] | None,
        Option(metavar="NAME", help=f"Down the side: {_DIMENSION} [default: all that is left]"),
    ] = None,
    columns: Annotated[
        list[str] | None,
        Option(metavar="NAME", help=f"Across the top: {_DIMENSION} [default: policy]"),
    ] = None,
    policies: Annotated[
        list[str] | None,
        Option(
            "--policy",
            "--policies",
            metavar="LABEL",
            help="A policy or a family to show. May be repeated. [default: all]",
        ),
    ] = None,
    baseline: Baselines = None,
    type: Annotated[
        str | None, Option(metavar="LABEL", help="The type, for measures by type.")
    ] = None,
    digits: Annotated[
        int | None, Option(help="Decimal places. [default: as many as the intervals warrant]")
    ] = None,
    where: Annotated[
        list[str] | None,
        Option(metavar="PATH=VALUE", help="Only the scenarios with this value. May be repeated."),
    ] = None,
    format: OutputFormat = Format.table,
) -> None:
    """Print one table of a stored run, for a paper."""
    from simdiv.analysis.tables import finished_table
    from simdiv.cli.run_output import show_table
    from simdiv.runner.run import open_run

    overview = open_run(folder)
    layout = overview.layout
    finished = finished_table(
        overview,
        _names(measures, known=list(layout.measures)),
        rows=_names(rows, known=list(layout.sweep)),
        columns=_names(columns, known=list(layout.sweep)) or "policy",
        policies=_names(policies, known=[*layout.policies, *layout.families]),
        baseline=parse_baseline(baseline, lambda text: text in layout.policies),
        type=type,
        digits=digits,
        where=parse_values("--where", where or []),
    )
    show_table(finished, format)


def _names(given: list[str] | None, known: list[str]) -> list[str] | None:
    """One flag may list several names with commas between, unless a name has the comma itself."""
    if not given:
        return None
    names = []
    for text in given:
        names += [text] if text in known else [part.strip() for part in text.split(",")]
    return names
