"""Gathering plugins: the built-in, the installed, the registered, and those in files."""

import functools
import hashlib
import inspect
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import pandas as pd

from simdiv import builtin
from simdiv.errors import PluginError, note
from simdiv.extension.registry import BUILT_IN, Plugin, Registry, plugins_of
from simdiv.planning.user_modules import UserModule, gather, imports_in, provide, withdraw
from simdiv.sheets.files import read_bytes

FILE_MODULE_PREFIX = "simdiv_file_"

_loading = threading.RLock()
_registered: list[tuple[object, list[Plugin]]] = []


class PluginFile(NamedTuple):
    """A plugin's source and its own modules', which travel to workers that share no disk."""

    path: Path
    source: bytes
    modules: Mapping[str, UserModule]

    @classmethod
    def read(cls, path: Path) -> "PluginFile":
        source, names = read_bytes(path), list[str]()
        with suppress(SyntaxError, ValueError):  # loading it will say so
            names += imports_in(compile(source, path, "exec", dont_inherit=True))
        return cls(path.absolute(), source, gather(names, path.absolute().parent))

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source).hexdigest()

    def load(self) -> ModuleType:
        """With modules of its own, which must be provided first, it runs anew to import them."""
        name = FILE_MODULE_PREFIX + self.digest[:16]
        with _loading:  # a Dask worker's threads must not see a module that is half made
            if self.modules or name not in sys.modules:
                module = sys.modules[name] = ModuleType(name)
                module.__file__ = str(self.path)
                try:
                    exec(compile(self.source, self.path, "exec", dont_inherit=True), vars(module))
                except (Exception, SystemExit) as error:
                    del sys.modules[name]
                    cause = f"{type(error).__name__}: {error}"
                    raise PluginError(f"plugin {self.path.name} failed to load: {cause}") from error
            return sys.modules[name]


def modules_of(files: Iterable[PluginFile]) -> dict[str, UserModule]:
    found: dict[str, UserModule] = {}
    for file in files:
        for name, module in file.modules.items():
            if found.setdefault(name, module).source != module.source:
                paths = f"{found[name].path} and {module.path}"
                raise PluginError(f"plugins import {paths}, both as {name}; rename one")
    return found


def register(plugin: object) -> None:
    """Offer the hooks of a module or an object to everything that runs in this process.

    plugin: anything whose functions are marked `@simdiv.hookimpl`.

    Registering it again, as when a notebook's cell is rerun, replaces what it offered.
    """
    offers = plugins_of(plugin, _origin(plugin))
    others = [entry for entry in _registered if not _supersedes(plugin, entry[0])]
    _registry(others).add(offers)
    _registered[:] = [*others, (plugin, offers)]


def registry(files: Iterable[PluginFile] = ()) -> Registry:
    """The built-in, the installed and the registered plugins. For plugin files, use `loaded`."""
    available = _registry(_registered)
    _add_files(available, list(files))
    return available


@contextmanager
def loaded(files: Iterable[PluginFile]) -> Iterator[Registry]:
    """Everything on offer, with these plugin files. Call their code only inside the block."""
    available = registry()
    try:
        _add_files(available, list(files))
        yield available
    finally:
        withdraw()


def _add_files(available: Registry, files: list[PluginFile]) -> None:
    provide(modules_of(files))
    for file in files:
        available.add(plugins_of(file.load(), file.path.name))


def catalogue(found: Registry) -> pd.DataFrame:
    """A row for each name on offer."""
    rows = []
    for offered in found:
        options = (option.describe(name) for name, option in offered.options.items())
        summary = (inspect.getdoc(offered.function) or "").partition("\n")[0]
        rows.append((offered.kind.name, offered.name, ", ".join(options), offered.origin, summary))
    return pd.DataFrame(rows, columns=["kind", "name", "options", "origin", "description"])


def _registry(registered: list[tuple[object, list[Plugin]]]) -> Registry:
    found = Registry()
    found.add(_built_in_and_installed(), refuse_rivals=False)
    for _, offers in registered:
        found.add(offers, refuse_rivals=False)
    return found


@functools.cache
def _built_in_and_installed() -> list[Plugin]:
    offers = plugins_of(builtin, BUILT_IN)
    for entry in entry_points(group="simdiv"):
        origin = f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.name
        try:
            offers += plugins_of(entry.load(), origin)
        except (Exception, SystemExit) as error:
            note(f"the installed plugin {origin} was skipped: {type(error).__name__}: {error}")
    return offers


def _origin(plugin: object) -> str:
    return str(getattr(plugin, "__name__", None) or f"an instance of {type(plugin).__qualname__}")


def _supersedes(new: object, old: object) -> bool:
    ours, theirs = (each if isinstance(each, type) else type(each) for each in (new, old))
    same_name = (ours.__module__, ours.__qualname__) == (theirs.__module__, theirs.__qualname__)
    return new is old or (ours is not theirs and same_name)
