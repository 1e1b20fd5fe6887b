"""An experiment's settings as written: which keys there are, and reading them from a file."""

import math
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from attrs import evolve, frozen

from simdiv.common import defaults, limits
from simdiv.common.labels import escaped
from simdiv.common.values import Between
from simdiv.errors import (
    ErrorCollector,
    InputError,
    SimdivError,
    at,
    counted,
    shown,
    suggestion,
)
from simdiv.extension.configured_plugins import find_plugin, takes_option
from simdiv.extension.hooks import PluginKind, Registry
from simdiv.extension.options import REQUIRED, Option, convert
from simdiv.extension.sweeps import first_step, flattened
from simdiv.sheets.files import decode, read_bytes
from simdiv.theory.numbers import in_seats, parse_amount

ExperimentLike = str | os.PathLike[str] | Mapping[str, Any]

Seats = Annotated[int, Between(1, limits.SEATS.most)]

PER_SCENARIO = {
    "seed": Option(Any, 0),
    "replications": Option(Annotated[int, Between(1, 10**12)], REQUIRED),
    "seats": Option(Seats | str, REQUIRED),
    "target": Option(Any, REQUIRED),
    "margins": Option(Any, REQUIRED),
    "population": Option(Any, REQUIRED),
    "priority": Option(Any, defaults.PRIORITY),
    "process": Option(Any, defaults.PROCESS),
    "policies": Option(list[Any], list(defaults.EXPERIMENT_POLICIES)),
    "indices": Option(list[Any], list(defaults.INDICES)),
    "metrics": Option(list[Any], []),
}
"""The keys that a sweep may vary."""

PER_EXPERIMENT = {
    "name": Option(str, "experiment"),
    "description": Option(str, ""),
    "plugins": Option(list[Path], []),
    "precision": Option(dict[str, Annotated[float, Between(1e-300)]], {}),
    "labels": Option(dict[str, Any], {}),
    "sweep": Option(dict[str, Any], {}),
    "sample": Option(dict[str, Any], {}),
}
"""The keys that hold for all the scenarios."""

ALL_KEYS = PER_EXPERIMENT | PER_SCENARIO

PLUGIN_LISTS = {
    "policies": PluginKind.policy,
    "indices": PluginKind.index,
    "metrics": PluginKind.metric,
}
"""The keys whose value is a list of plugins."""

# One part of a dotted TOML key: bare, in double quotes, or in single quotes.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_KEY_WITH_TOO_MANY_PARTS = re.compile(rf"(?:\.[ \t]*+{_KEY_PART}[ \t]*+){{{limits.DEPTH.most}}}")

_LONGEST_LINE_SHOWN = 80
_CURLY_QUOTES = "[\u2018\u2019\u201c\u201d]"
_QUOTED = re.compile(r"""\"[^"]*"|'[^']*'""")

_TABLES = ("population", "priority", "process", "sweep", "sample", "labels", "precision")


@frozen
class RawSettings:
    """An experiment's settings as the user gave them, before any is checked."""

    settings: Mapping[str, Any]
    folder: Path
    """What the paths among the settings are relative to."""
    source: str
    """What to call the experiment in a message."""

    def overridden(self, plugins: Sequence[Path] = (), **values: object) -> "RawSettings":
        """A copy with further plugin files, and with each of `values` that is not None."""
        overrides = {key: value for key, value in values.items() if value is not None}
        settings = {**self.settings, **overrides}

        for table_name, verb in ("sweep", "swept"), ("sample", "sampled"):
            table = settings.get(table_name)
            for key in overrides:
                if isinstance(table, Mapping) and key in table:
                    raise InputError(
                        f"{key} is {verb} in {self.source}, so it cannot be set as well"
                    )

        listed_files = settings.get("plugins", [])
        if plugins and isinstance(listed_files, list):
            further_files = [relative(path, self.folder) for path in plugins]
            settings["plugins"] = [*listed_files, *further_files]
        return evolve(self, settings=settings)


def read_settings(experiment: ExperimentLike) -> RawSettings:
    """The settings of an experiment that is given as a TOML file or as a dict."""
    if isinstance(experiment, Mapping):
        with at("the experiment"):
            _check_depth(experiment)
        return RawSettings(experiment, folder=Path(), source="the experiment")
    if not isinstance(experiment, str | os.PathLike):
        raise InputError(f"an experiment is a path or a dict, not {shown(experiment)}")
    return _read_file(Path(experiment))


def parse_toml(text: str) -> dict[str, Any]:
    """The settings in a TOML text. Anything that is wrong with it is an InputError."""
    _check_dotted_keys(text)
    try:
        settings = tomllib.loads(text)
    except RecursionError:
        raise InputError("it is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"it is not valid TOML: {error}{faulty_line(text, error)}") from None
    _check_depth(settings)
    return settings


def distributions_in_sample(sample: Mapping[str, object]) -> Iterator[tuple[str, object]]:
    """Each path under `sample`, with its distribution as written.

    >>> sample = {"points": 8, "population": {"size": {"distribution": "poisson"}}}
    >>> dict(distributions_in_sample(sample))
    {'population.size': {'distribution': 'poisson'}}
    """
    for key, value in sample.items():
        if key != "points":
            yield from _paths_to_distributions(str(key), value)


def _paths_to_distributions(path: str, written: object) -> Iterator[tuple[str, object]]:
    """TOML nests tables for an unquoted dotted key, and a distribution is a table too."""
    if isinstance(written, Mapping) and any(isinstance(item, Mapping) for item in written.values()):
        for key, item in written.items():
            yield from _paths_to_distributions(f"{path}.{key}", item)
    else:
        yield path, written


def gives_key(key: str, settings: Mapping[str, Any], swept_paths: Iterable[str]) -> bool:
    """Whether an experiment gives a key, either among its settings or in its sweep."""
    return key in settings or any(first_step(path) == key for path in swept_paths)


def default_settings(settings: Mapping[str, Any], swept_paths: Iterable[str]) -> dict[str, Any]:
    """The default of each key that applies to an experiment: it has `target` or `margins`."""
    values = {key: option.default for key, option in ALL_KEYS.items()}
    if gives_key("margins", settings, swept_paths):
        del values["target"]
        values["policies"] = list(defaults.EXPERIMENT_POLICIES_UNDER_MARGINS)
    else:
        del values["margins"]
    return values


def seats_from(written: int | str, pool_size: int) -> int:
    """The number of seats. A share of the pool, such as "10%", is usually rounded down."""
    if not isinstance(written, str):
        return written
    seats = in_seats(parse_amount(written), pool_size, math.floor)
    if not seats:
        raise InputError(f"{shown(written)} of {counted(pool_size, 'applicant')} is no seat at all")
    return seats


def relative(path: Path, start: Path) -> str:
    """A path as it would be written in a file in the folder `start`."""
    try:
        return Path(os.path.relpath(path.resolve(), start.resolve())).as_posix()
    except ValueError:  # on another drive
        return str(path.resolve())


def _read_file(path: Path) -> RawSettings:
    data = read_bytes(path, limits.EXPERIMENT_BYTES.most + 1)
    errors = ErrorCollector(str(path))
    with errors.at():
        limits.EXPERIMENT_BYTES.check(max(len(data), path.stat().st_size))
        settings = parse_toml(decode(path, data, advice="save it as UTF-8"))
    errors.report()
    settings = {"name": escaped(path.stem)} | settings
    return RawSettings(settings, folder=path.parent, source=str(path))


def _check_dotted_keys(text: str) -> None:
    """Refuse a key of very many parts, as the parser's memory grows with their square."""
    key = _KEY_WITH_TOO_MANY_PARTS.search(text)
    if key:
        line = text.count("\n", 0, key.start()) + 1
        raise InputError(f"line {line}: the limit is {limits.DEPTH.most} parts in a dotted key")


def _check_depth(settings: Mapping[str, Any]) -> None:
    containers: list[Any] = [settings]
    for _ in range(limits.DEPTH.most):
        containers = _containers_inside(containers)
    if containers:
        raise InputError(f"it is nested too deeply; the limit is {limits.DEPTH.most} levels")


def _containers_inside(containers: list[Any]) -> list[Any]:
    """The tables and lists one level down. One that is held in several places counts once."""
    inner_by_id = {}
    for container in containers:
        items = container.values() if isinstance(container, Mapping) else container
        for item in items:
            if isinstance(item, Mapping | list | tuple):
                inner_by_id[id(item)] = item
    return list(inner_by_id.values())


# Point at the line of a TOML file that cannot be read, and at the usual slip in it


def faulty_line(text: str, error: ValueError) -> str:
    """The line that tomllib objects to, to end a message. Only the error's text has its number."""
    line_number = re.search(r"at line (\d+)", str(error))
    if not line_number:
        return ""
    *earlier, line = text.split("\n")[: int(line_number[1])]
    shown = f": {line.strip()[:_LONGEST_LINE_SHOWN]}"
    advice = _advice(line, earlier)
    return f"{shown}\n{advice}" if advice else shown


def _advice(line: str, earlier: list[str]) -> str:
    unquoted = _QUOTED.sub("", line).partition("#")[0]
    if re.search(_CURLY_QUOTES, unquoted):
        return 'Use straight quotes, as in "text".'
    if "%" in unquoted:
        return 'Put a percentage in quotes, as in "30%".'
    if re.search(r'"[^"]*\\', line):
        return "In a path, write / in place of each backslash."
    if _key(line) and _key(line) in map(_key, earlier):
        return f"If {_key(line)} is given twice, delete one of the two."
    return ""


def _key(line: str) -> str:
    """What a line sets, or the heading of the table that it opens."""
    return line.partition("=")[0].strip()[:_LONGEST_LINE_SHOWN]


# In TOML, a line added at the end of a file belongs to the file's last table. Spot such lines


def hint_at_misplaced_settings(
    settings: Mapping[str, Any], registry: Registry, errors: ErrorCollector
) -> None:
    """Add a hint if a table has a key that is wrong there, and would be right at the top."""
    missing_keys = _missing_keys(settings)
    for table_name in _TABLES:
        table = settings.get(table_name)
        if not isinstance(table, Mapping):
            continue
        misplaced = [
            key
            for key in table
            if key in ALL_KEYS
            and (key in missing_keys or not _belongs(key, table, table_name, registry))
        ]
        if len(misplaced) == 1:
            errors.hint = (
                f"If {misplaced[0]} is a setting of the experiment, move it out of [{table_name}], "
                "to the top of the file."
            )
        elif misplaced:
            errors.hint = (
                f"Every line below [{table_name}] belongs to it. If {', '.join(misplaced)} are "
                "settings of the experiment, move them to the top of the file."
            )
    if _has_distribution(settings.get("sweep")):
        errors.hint = "To draw a setting from a distribution, put it under [sample], not [sweep]."


def _has_distribution(table: object) -> bool:
    """Whether a path is given a distribution, and not a list of them."""
    return isinstance(table, Mapping) and any(
        path.endswith(".distribution") and isinstance(value, str)
        for path, value in flattened(table)
    )


def _missing_keys(settings: Mapping[str, Any]) -> list[str]:
    """The required keys that the experiment neither gives, nor tries to sweep or sample."""
    tables = [settings.get("sweep"), settings.get("sample")]
    keys = [str(key) for table in tables if isinstance(table, Mapping) for key in table]
    swept_paths = [path.strip() for key in keys for path in key.split(",")]
    return [
        key
        for key, default in default_settings(settings, swept_paths).items()
        if default is REQUIRED and not gives_key(key, settings, swept_paths)
    ]


def _belongs(key: str, table: Mapping[str, Any], table_name: str, registry: Registry) -> bool:
    """Whether a key that has the name of a setting also makes sense in this table."""
    values = dict(flattened({key: table[key]}))
    if table_name == "labels":
        return all(isinstance(value, str) for value in values.values())
    if table_name == "sweep":
        return all(_can_be_swept(key, path, value) for path, value in values.items())
    if table_name == "sample":
        return key in PER_SCENARIO and _has_distribution(values)
    if table_name == "precision":
        return False
    return key == "name" or _may_be_option(key, PluginKind[table_name], table, registry)


def _can_be_swept(key: str, path: str, written: object) -> bool:
    if key not in PER_SCENARIO:
        return False
    try:
        values = convert(written, list[Any])
    except InputError:
        return False
    if path in PLUGIN_LISTS:  # each of its values is a list itself
        return bool(values) and all(isinstance(value, list | tuple) for value in values)
    return True


def _may_be_option(
    key: str, kind: PluginKind, table: Mapping[str, Any], registry: Registry
) -> bool:
    try:
        plugin = find_plugin(kind, table.get("name"), registry)
    except SimdivError:  # the name is swept or wrong, so its options are not known
        return True
    return takes_option(plugin, key)


# Keys that an experiment does not have


def check_is_experiment(settings: Mapping[str, Any], errors: ErrorCollector) -> None:
    """The settings of a decision would otherwise draw an error for nearly every key."""
    names_a_sheet = "applicants" in settings or "institutions" in settings
    if names_a_sheet and "population" not in settings:
        command = "match" if "institutions" in settings else "select"
        errors.add(f"these are the settings of a decision, which `simdiv {command}` takes")
        errors.report()


def check_keys(settings: Mapping[str, Any], errors: ErrorCollector) -> None:
    known_keys = [*PER_SCENARIO, *PER_EXPERIMENT]
    for key in settings:
        if key not in known_keys:
            errors.add(f"{key}: unknown key{suggestion(key, known_keys)}")
