"""Checking that names under `precision`, `labels` and `sweep` are of things that the run has."""

import re
from collections.abc import Mapping, Sequence

from simdiv.common.labels import tidy
from simdiv.engine.measures import RUN_MEASURES, TYPE_MEASURES
from simdiv.engine.plans import Plan
from simdiv.errors import ErrorCollector, note, shown, suggestion
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.hooks import PluginKind
from simdiv.extension.sweeps import Sweep, flattened


def check_precision_names(
    precision: Mapping[str, float], plans: Sequence[Plan], errors: ErrorCollector
) -> None:
    """Record an error for each name under `precision` that is not a measure."""
    if not precision:
        return
    measures = _measure_names(plans, _configured_plugins(plans))
    for name in precision:
        if name not in measures:
            errors.add(f"precision.{name}: there is no such measure{suggestion(name, measures)}")


def check_label_texts(labels: Mapping[str, object], errors: ErrorCollector) -> None:
    """Record an error for each value under `labels` that is not text."""
    for name, words in flattened(labels):
        if not isinstance(words, str):
            errors.add(f"labels.{name}: expected text, not {shown(words)}")


def note_unused_labels(labels: Mapping[str, object], sweep: Sweep, plans: Sequence[Plan]) -> None:
    """A label for a name that no table or figure shows does no harm, so it gets only a note."""
    if not labels:
        return
    known_names = _displayed_names(sweep, plans)
    for name, _ in flattened(labels):
        if name not in known_names:
            advice = suggestion(name, sorted(known_names))
            note(f"labels.{name}: nothing in the run is called so{advice}")


def note_on_swept_levels(process: object, sweep: Sweep, plans: Sequence[Plan]) -> None:
    """Warn if a swept path sets the size of another level than it seems to.

    `process` is that setting as the user wrote it.
    """
    if not isinstance(process, Mapping) or not plans[0].process.levels:
        return
    levels = list(plans[0].process.levels)
    for path in sweep.values:
        match path.split(".", maxsplit=2):
            # A level's name may be a position in a list too. Only position 0 names no level.
            case ["process", option, key] if key in levels or key == "0":
                if problem := _unexpected_effect(process.get(option), key, levels):
                    note(f'the path "{path}" {problem}')


def _unexpected_effect(written: object, key: str, levels: Sequence[str]) -> str | None:
    """What sweeping `key` in the option as written does, if it is not what a reader expects."""
    if isinstance(written, list | tuple) and key.isdecimal() and int(key) < len(levels):
        return (
            f"sets the level {shown(levels[int(key)])}, because a path counts the items of a list "
            "from 0; to avoid doubt, give the levels names"
        )
    if isinstance(written, Mapping):
        names = list(map(tidy, written))
        if names and [*names, key] == levels:
            return f"adds a level, just under the top{suggestion(key, names)}"
    return None


def _configured_plugins(plans: Sequence[Plan]) -> list[ConfiguredPlugin]:
    """All that the plans use, each once."""
    return list(dict.fromkeys(configured for plan in plans for configured in plan.plugins))


def _measure_names(
    plans: Sequence[Plan], configured_plugins: Sequence[ConfiguredPlugin]
) -> list[str]:
    """The measures in the `runs` table."""
    of_indices_and_metrics = [
        configured.label
        for configured in configured_plugins
        if configured.plugin.kind in (PluginKind.index, PluginKind.metric)
    ]
    of_processes = dict.fromkeys(name for plan in plans for name in plan.process._all_measures)
    return [*RUN_MEASURES, *of_indices_and_metrics, *of_processes]


def _displayed_names(sweep: Sweep, plans: Sequence[Plan]) -> set[str]:
    """Every name that a table or a figure of the run may show."""
    configured_plugins = _configured_plugins(plans)
    names = {"share", "selection_rate", "time", *TYPE_MEASURES, *sweep.values}
    names.update(_measure_names(plans, configured_plugins))
    for configured in configured_plugins:
        names.update([configured.label, configured.family])
        for path, value in configured.varied.items():
            names.update(_names_in_varied(path, value))
    for plan in plans:
        names.update(plan.process._institutions_or_levels)
    for targets in {plan.source.targets for plan in plans}:
        for column_name, category in targets.rows:
            names.update([column_name, category, f"{column_name}: {category}"])
    # The words for a path such as "priority.weights.essay" name the signal or the type in it.
    for source in {plan.source for plan in plans}:
        for name in "score", *source.population.signals, *source.labels:
            if any(f".{name}." in f"{path}." for path in sweep.values):
                names.add(name)
    return names


def _names_in_varied(path: str, value: str) -> list[str]:
    """A policy's legend shows a varied path, or its last step. `points={b=1}` is `points.b=1`."""
    only_key = re.fullmatch(r"\{([^=]*)=[^=]*\}", value)
    whole_path = f"{path}.{only_key[1]}" if only_key else path
    return [path, whole_path, whole_path.rpartition(".")[2]]
