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
from simdiv.errors import ErrorCollector, InputError, at, counted, shown
from simdiv.extension.hooks import PluginKind
from simdiv.extension.options import REQUIRED, Option
from simdiv.extension.sweeps import first_step
from simdiv.planning.toml_slips import faulty_line
from simdiv.sheets.files import decode, read_bytes
from simdiv.theory.amounts import in_seats, parse_amount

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
        settings = parse_toml(decode(data, advice="save it as UTF-8"))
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
