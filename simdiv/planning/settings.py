"""An experiment's settings as written: read from TOML or a dict, and checked key by key."""

import math
import os
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from attrs import evolve, frozen

from simdiv import defaults, limits
from simdiv.errors import ErrorCollector, InputError, at, counted, shown
from simdiv.extension.options import REQUIRED, Between, Option
from simdiv.sheets.files import decode, read_bytes
from simdiv.theory.exact_numbers import in_seats, parse_amount

ExperimentLike = str | os.PathLike[str] | Mapping[str, Any]

Seed = Annotated[int, Between(0)]
Seats = Annotated[int, Between(1, limits.SEATS.most)]

_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY_PART}[ \t]*+){{{limits.DEPTH.most}}}")

PER_SCENARIO = {
    "seed": Option(Seed, 0),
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
PER_EXPERIMENT = {
    "name": Option(str, "experiment"),
    "description": Option(str, ""),
    "plugins": Option(list[Path], []),
    "precision": Option(dict[str, Annotated[float, Between(1e-300)]], {}),
    "labels": Option(dict[str, Any], {}),
    "sweep": Option(dict[str, Any], {}),
}


def seats_from(written: int | str, applicants: int) -> int:
    """A number of seats, or a share of the pool as text, rounded down."""
    if not isinstance(written, str):
        return written
    if not (seats := in_seats(parse_amount(written), applicants, math.floor)):
        raise InputError(
            f"{shown(written)} of {counted(applicants, 'applicant')} is no seat at all"
        )
    return seats


def default_settings(settings: Mapping[str, Any], swept: Iterable[str]) -> dict[str, Any]:
    """Every key's, for these settings. `margins` stands in place of `target`."""
    values = {key: option.default for key, option in (PER_EXPERIMENT | PER_SCENARIO).items()}
    if "margins" in {*settings, *(path.partition(".")[0] for path in swept)}:
        del values["target"]
        return values | {"policies": list(defaults.EXPERIMENT_POLICIES_UNDER_MARGINS)}
    del values["margins"]
    return values


@frozen
class RawSettings:
    settings: Mapping[str, Any]
    folder: Path
    """What its paths are relative to."""
    source: str
    """What to call it in a message."""

    def overridden(self, plugins: Sequence[Path] = (), **values: object) -> "RawSettings":
        """With further plugin files, and with each value that is not None in place of its own."""
        settings = {**self.settings, **{key: v for key, v in values.items() if v is not None}}
        sweep, listed = settings.get("sweep"), settings.get("plugins", [])
        for key, value in values.items():
            if value is not None and isinstance(sweep, Mapping) and key in sweep:
                raise InputError(f"{key} is swept in {self.source}, so it cannot be set as well")
        if plugins and isinstance(listed, list):
            settings["plugins"] = [*listed, *(relative(path, self.folder) for path in plugins)]
        return evolve(self, settings=settings)


def relative(path: Path, start: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), start.resolve())).as_posix()
    except ValueError:  # on another drive
        return str(path.resolve())


def read_settings(experiment: ExperimentLike) -> RawSettings:
    if isinstance(experiment, Mapping):
        with at("the experiment"):
            _check_depth(experiment)
        return RawSettings(experiment, Path(), "the experiment")
    if not isinstance(experiment, str | os.PathLike):
        raise InputError(f"an experiment is a path or a dict, not {shown(experiment)}")
    path = Path(experiment)
    data, errors = read_bytes(path, limits.EXPERIMENT_BYTES.most + 1), ErrorCollector(str(path))
    with errors.at():
        limits.EXPERIMENT_BYTES.check(max(len(data), path.stat().st_size))
        settings = parse_toml(decode(data, advice="save it as UTF-8"))
    errors.report()
    return RawSettings({"name": path.stem} | settings, path.parent, str(path))


def parse_toml(text: str) -> dict[str, Any]:
    if deep := _DEEP_KEY.search(text):  # the parser's memory grows with the square of its parts
        number = text.count("\n", 0, deep.start()) + 1
        raise InputError(f"line {number}: the limit is {limits.DEPTH.most} parts in a dotted key")
    try:
        settings = tomllib.loads(text)
    except RecursionError:
        raise InputError("it is nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = ": " + text.split("\n")[int(place[1]) - 1].strip()[:80] if place else ""
        raise InputError(f"it is not valid TOML: {error}{line}") from None
    _check_depth(settings)
    return settings


def _check_depth(settings: Mapping[str, Any]) -> None:
    level: list[Any] = [settings]
    for _ in range(limits.DEPTH.most):
        inside = (each.values() if isinstance(each, Mapping) else each for each in level)
        nested = (
            item for items in inside for item in items if isinstance(item, Mapping | list | tuple)
        )
        level = list({id(item): item for item in nested}.values())
    if level:
        raise InputError(f"it is nested too deeply; the limit is {limits.DEPTH.most} levels")
