"""The arguments of a decision as the user gave them: in a call, as flags, or in a file."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from attrs import Factory, fields_dict, frozen

from simdiv.errors import ErrorCollector, InputError
from simdiv.extension.configured_plugins import PluginLike
from simdiv.extension.options import Option, convert_all
from simdiv.extension.sweeps import as_table
from simdiv.planning.settings import read_settings
from simdiv.planning.targets import target_file
from simdiv.sheets.reading import Dialect, Table

Columns = str | int | Iterable[str | int]
Margins = Mapping[Any, Any] | str | os.PathLike[str]


@frozen(kw_only=True)
class Common:
    """Nothing in a request is checked yet."""

    applicants: Table
    by: Columns | None = None
    target: object = None
    score: Columns | Mapping[str, Any] | None = None
    rank: Columns | None = None
    ties: str = "lottery"
    seed: int = 0
    id: str | None = None
    policy: PluginLike | None = None
    plugins: Sequence[Path] = ()
    dialect: Dialect = Factory(Dialect)
    file: Path | None = None
    """Of settings, if that is where it came from."""

    @property
    def folder(self) -> Path:
        """What the paths among a policy's options are relative to."""
        return self.file.parent if self.file else Path()

    @classmethod
    def keys(cls) -> list[str]:
        return [name for name in fields_dict(cls) if name not in ("dialect", "file")]

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """Arguments that are None were not given, and those that a request lacks are passed over.

        If `applicants` is a TOML file, it supplies the rest. `options` are added to its policy's.
        """
        known = dict.fromkeys(cls.keys(), Option(Any, None)) | _TYPED
        given = {key: arguments[key] for key in known if arguments.get(key) is not None}
        source, file = given.setdefault("applicants", None), None
        if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml":
            written = _read(file := Path(given.pop("applicants")), known)
            replaced = {key for keys in _ALTERNATIVES if keys & given.keys() for key in keys}
            if given.get("policy") is not None and _is_same(given["policy"], written.get("policy")):
                del given["policy"]
            plugins = [*written.get("plugins", ()), *given.get("plugins", ())]
            given = {k: v for k, v in written.items() if k not in replaced} | given
            given["plugins"] = plugins
        if options := arguments.get("options"):
            given["policy"] = _merged(as_table(given.get("policy", {})), options)
        dialect = Dialect(**{name: given.pop(name, None) for name in fields_dict(Dialect)})
        return cls(**given, dialect=dialect, file=file)


@frozen(kw_only=True)
class Request(Common):
    """Of `select` and `tradeoff`."""

    seats: int | None = None
    margins: Margins | None = None
    min_score: float | None = None
    status: str | None = None
    bands: Mapping[str, Sequence[float]] | None = None
    unstated: Sequence[str] | str = ()
    missing: str = "error"
    skip_rows: Sequence[int] = ()
    keep_rows: Sequence[int] = ()
    against: Sequence[PluginLike] | PluginLike = ()


@frozen(kw_only=True)
class MatchRequest(Common):
    institutions: Table | Mapping[Any, Any] | None = None
    choices: Columns | None = None
    per_choice: bool | None = None
    institution: str = "institution"
    choice: str | None = None
    mechanism: str = "deferred_acceptance"


_TYPED = {
    "applicants": Option(Path),
    "plugins": Option(list[Path], []),
    **{name: Option(field.type, None) for name, field in fields_dict(Dialect).items()},
}
_ALTERNATIVES = ({"score", "rank"}, {"target", "margins"})


def names_of(columns: Columns | None) -> list[str]:
    if isinstance(columns, Iterable) and not isinstance(columns, str):
        return [str(name) for name in columns]
    return [] if columns is None else [str(columns)]


def with_paths(settings: Mapping[str, Any], change: Callable[[Path], object]) -> dict[str, Any]:
    """The settings, with each path of a sheet or a plugin changed."""

    def target(value: object) -> object:
        return change(path) if (path := target_file(value)) else value

    changed, margins = dict(settings), settings.get("margins")
    for key in "applicants", "institutions", "margins":
        if isinstance(settings.get(key), str | os.PathLike):
            changed[key] = change(Path(settings[key]))
    if isinstance(margins, Mapping):
        changed["margins"] = {column: target(value) for column, value in margins.items()}
    if "target" in settings:
        changed["target"] = target(settings["target"])
    if "plugins" in settings:
        changed["plugins"] = list(map(change, settings["plugins"]))
    return changed


def _read(file: Path, known: Mapping[str, Option]) -> dict[str, Any]:
    written, errors = dict(read_settings(file).settings), ErrorCollector(str(file))
    if written["name"] == file.stem:  # as an experiment is called by default
        del written["name"]
    if "institutions" in known and "applications" in written and "applicants" not in written:
        written["applicants"] = written.pop("applications")
    with errors.at():
        if "population" in written:
            raise InputError("it is an experiment, which `simdiv run` takes")
        written = convert_all(written, known, "key")
    errors.report()
    return with_paths(written, lambda path: file.parent / path)


def _is_same(given: object, written: object) -> bool:
    """Naming the file's own policy keeps its options."""
    return isinstance(given, str) and isinstance(written, Mapping) and written.get("name") == given


def _merged(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(table)
    for key, value in changes.items():
        are_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = _merged(merged[key], value) if are_tables else value
    return merged
