"""From an experiment's settings to a plan for every scenario, with all faults found together."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from attrs import frozen

from simdiv import limits
from simdiv.engine.measures import RUN_MEASURES, TYPE_MEASURES
from simdiv.engine.plans import Plan
from simdiv.errors import ErrorCollector, note, shown, suggestion
from simdiv.extension.hooks import PluginKind
from simdiv.extension.options import convert
from simdiv.extension.registry import Registry
from simdiv.extension.sweeps import Sweep, flattened
from simdiv.planning import plugins
from simdiv.planning.plugins import PluginFile
from simdiv.planning.scenarios import LISTS, Planner
from simdiv.planning.settings import PER_EXPERIMENT, PER_SCENARIO, RawSettings

_MOST_PROBLEMS = 50


@frozen(eq=False, kw_only=True)
class Experiment:
    name: str
    written: RawSettings
    sweep: Sweep
    precision: Mapping[str, float]
    plans: Sequence[Plan]
    registry: Registry
    plugin_files: Sequence[PluginFile]
    data_files: Sequence[Path]


@contextmanager
def planned(written: RawSettings) -> Iterator[Experiment]:
    """Plan an experiment. Its plugin files stay loaded, so run it inside the `with` block."""
    errors, settings = ErrorCollector(written.source), written.settings
    known = PER_SCENARIO | PER_EXPERIMENT
    for key in (key for key in settings if key not in known):
        errors.add(f"{key}: unknown key{suggestion(key, known)}")
    general = {key: option.default for key, option in PER_EXPERIMENT.items()}
    for key in (key for key in general if key in settings):
        with errors.at(key):
            general[key] = convert(settings[key], known[key].annotation)
    sweep, files = Sweep(), []
    with errors.at("sweep"):
        sweep = Sweep.parse(general["sweep"], list(PER_SCENARIO))
        limits.SCENARIOS.check(sweep.size)
    sweep = sweep if sweep.size <= limits.SCENARIOS.most else Sweep()
    for path in general["plugins"]:
        with errors.at("plugins"):
            files.append(PluginFile.read(written.folder / path))

    with plugins.loaded(files) as registry:
        planner, ready = Planner(written, sweep, registry, errors), []
        for number, point in enumerate(sweep.points()):
            ready.append(planner.plan(number, point))
            if len(errors) > _MOST_PROBLEMS:
                break
        if not errors:
            _check_names(general, sweep, [plan for plan in ready if plan], errors)
        if errors:
            _point_out_strays(settings, errors)
        errors.report()
        yield Experiment(
            name=general["name"],
            written=written,
            sweep=sweep,
            precision=general["precision"],
            plans=[plan for plan in ready if plan],
            registry=planner.registry,
            plugin_files=files,
            data_files=list(planner.data_files),
        )


def next_count(done: int, most: int) -> int:
    """Where precision is next tested: at 100, 150, 200, 300, 400, 600 and so on, and at `most`."""
    counts = (first << doublings for doublings in itertools.count() for first in (100, 150))
    return min(next(count for count in counts if count > done), most)


def _check_names(
    general: Mapping[str, Any], sweep: Sweep, plans: Sequence[Plan], errors: ErrorCollector
) -> None:
    if not (general["precision"] or general["labels"]):
        return
    entries = dict.fromkeys(entry for plan in plans for entry in plan.entries)
    measures = [
        *RUN_MEASURES,
        *(e.label for e in entries if e.plugin.kind in (PluginKind.index, PluginKind.metric)),
    ]
    measures += dict.fromkeys(name for plan in plans for name in plan.process.measures)
    for name in general["precision"].keys() - set(measures):
        errors.add(f"precision.{name}: there is no such measure{suggestion(name, measures)}")
    target_sets = dict.fromkeys(plan.source.targets for plan in plans)
    known = {*measures, *TYPE_MEASURES, "share", "selection_rate", "time", *sweep.values}
    known |= {text for e in entries for text in (e.label, e.family, *e.varied)}
    known |= {
        text for targets in target_sets for row in targets.rows for text in (*row, ": ".join(row))
    }
    for key, words in flattened(general["labels"]):
        if not isinstance(words, str):
            errors.add(f"labels.{key}: expected text, not {shown(words)}")
        elif key not in known:
            note(f"labels.{key}: nothing in the run is called so{suggestion(key, sorted(known))}")


def _point_out_strays(settings: Mapping[str, Any], errors: ErrorCollector) -> None:
    """In TOML, a line added at the end of a file belongs to its last table."""
    for name in "population", "priority", "process", "sweep", "labels":
        table = settings.get(name)
        for key, value in table.items() if isinstance(table, Mapping) else ():
            is_sweep = name == "sweep" and isinstance(value, list) and key not in LISTS
            if key != "name" and key in PER_SCENARIO | PER_EXPERIMENT and not is_sweep:
                errors.hint = f"If {key} is a setting of the experiment, move it above [{name}]."
