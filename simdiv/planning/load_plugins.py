"""Gathering plugins: the built-in, the installed, the registered, and those in files."""

import functools
import hashlib
import inspect
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import pandas as pd

from simdiv import builtin
from simdiv.errors import PluginError, note
from simdiv.extension.hooks import BUILT_IN, Plugin, Registry, plugins_of
from simdiv.planning.user_modules import UserModule, gather, imports_in, provide, withdraw
from simdiv.sheets.files import read_bytes

FILE_MODULE_PREFIX = "simdiv_file_"
"""How the name of a module that was made from a plugin file begins."""


class _Registration(NamedTuple):
    """A module or an object that was passed to `register`, and the plugins that its hooks gave."""

    provider: object
    plugins: list[Plugin]


_registered: list[_Registration] = []
_loading_lock = threading.RLock()


class PluginFile(NamedTuple):
    """A plugin file as it was read, which can be sent to workers that share no disk with us."""

    path: Path
    source: bytes
    modules: Mapping[str, UserModule]
    """The user's own modules that the file imports, directly or not."""

    @classmethod
    def read(cls, path: Path) -> "PluginFile":
        """Read a plugin file and the modules that it imports, without running any of them."""
        source = read_bytes(path)
        imported_names: list[str] = []
        with suppress(SyntaxError, ValueError):  # loading the file will say what is wrong
            imported_names += imports_in(compile(source, path, "exec", dont_inherit=True))
        path = path.absolute()
        return cls(path, source, modules=gather(imported_names, beside=path.parent))

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source).hexdigest()

    @property
    def modules_beside(self) -> list[Path]:
        """The files of those `modules` that lie in its own folder, or below it."""
        paths = [Path(module.path) for module in self.modules.values() if module.path]
        return [path for path in paths if path.is_relative_to(self.path.parent)]

    def load(self) -> ModuleType:
        """The file as a module. Its own `modules` must have been passed to `provide` first.

        A file that has such modules is run anew each time, so that it imports them as they are now.
        """
        name = FILE_MODULE_PREFIX + self.digest[:16]
        with _loading_lock:  # a Dask worker's threads must not see a module that is half made
            if self.modules or name not in sys.modules:
                self._run_as_module(name)
            return sys.modules[name]

    def _run_as_module(self, name: str) -> None:
        module = ModuleType(name)
        module.__file__ = str(self.path)
        sys.modules[name] = module
        try:
            exec(compile(self.source, self.path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            cause = f"{type(error).__name__}: {error}"
            raise PluginError(f"plugin {self.path.name} failed to load: {cause}") from error


def modules_of(files: Iterable[PluginFile]) -> dict[str, UserModule]:
    """The user's modules that any of the files import. One name must mean one source."""
    modules: dict[str, UserModule] = {}
    for file in files:
        for name, module in file.modules.items():
            first = modules.setdefault(name, module)
            if first.source != module.source:
                raise PluginError(
                    f"plugins import {first.path} and {module.path}, both as {name}; "
                    "rename one, and change its import to match"
                )
    return modules


def register(plugin: object) -> None:
    """Make your own plugins known by name, for as long as this Python process runs.

    A plugin is a function such as a policy or an index. Once it is registered, settings can name
    it just as they name a built-in. To use a function only once, you need not register it: pass
    the function itself in place of a name.

    Registering the same thing again, as when a notebook's cell is rerun, replaces the plugins that
    it gave before.

    Parameters
    ----------
    plugin : module or object
        Anything that has functions or methods marked `@simdiv.hookimpl`. Each of those returns a
        dict from names to plugins.

    Raises
    ------
    PluginError
        If `plugin` has no such function, or if another plugin has taken one of its names.

    Examples
    --------
    >>> import simdiv
    >>> def types_present(group):
    ...     return (group.counts > 0).sum(axis=-1)
    >>> class MyPlugins:
    ...     indices = {"types_present": types_present}
    ...
    ...     @simdiv.hookimpl
    ...     def simdiv_indices(self):
    ...         return self.indices
    >>> mine = MyPlugins()
    >>> simdiv.register(mine)
    >>> simdiv.diversity((5, 0, 1), target="uniform", index="types_present")
    2.0

    Registering it again with no indices takes the name away.

    >>> mine.indices = {}
    >>> simdiv.register(mine)
    """
    registration = _Registration(plugin, plugins_of(plugin, _origin_of(plugin)))
    others = [earlier for earlier in _registered if not _replaces(plugin, earlier.provider)]
    _registry_with(others).add(registration.plugins)  # which refuses a name that is taken
    _registered[:] = [*others, registration]


def registry() -> Registry:
    """The built-in, the installed and the registered plugins. For plugin files, use `loaded`."""
    return _registry_with(_registered)


@contextmanager
def loaded(files: Iterable[PluginFile]) -> Iterator[Registry]:
    """A registry that has these plugin files too. Call their code only inside the `with` block."""
    available = registry()
    try:
        _add_files(available, list(files))
        yield available
    finally:
        withdraw()


def catalogue(available: Registry) -> pd.DataFrame:
    """A table of a registry's plugins, with a row for each."""
    rows = []
    for plugin in available:
        options = ", ".join(option.describe(name) for name, option in plugin.options.items())
        docstring = inspect.getdoc(plugin.function) or ""
        description = docstring.partition("\n")[0]
        rows.append((plugin.kind.name, plugin.name, options, plugin.origin, description))
    return pd.DataFrame(rows, columns=["kind", "name", "options", "origin", "description"])


def _registry_with(registrations: Iterable[_Registration]) -> Registry:
    available = Registry()
    available.add(_built_in_and_installed(), refuse_rivals=False)
    for registration in registrations:
        available.add(registration.plugins, refuse_rivals=False)
    return available


def _add_files(available: Registry, files: Sequence[PluginFile]) -> None:
    provide(modules_of(files))
    for file in files:
        available.add(plugins_of(file.load(), file.path.name))


@functools.cache
def _built_in_and_installed() -> list[Plugin]:
    plugins = plugins_of(builtin, BUILT_IN)
    for entry_point in entry_points(group="simdiv"):
        package = entry_point.dist
        origin = f"{package.name} {package.version}" if package else entry_point.name
        try:
            plugins += plugins_of(entry_point.load(), origin)
        except (Exception, SystemExit) as error:
            note(f"the installed plugin {origin} was skipped: {type(error).__name__}: {error}")
    return plugins


def _origin_of(provider: object) -> str:
    """What to call a registered module or object in a message."""
    name = getattr(provider, "__name__", None)
    return str(name) if name else f"an instance of {type(provider).__qualname__}"


def _replaces(new: object, old: object) -> bool:
    """Whether two providers are the same, or the class of `new` is that of `old` defined again."""
    if new is old:
        return True
    new_class = _class_of(new)
    old_class = _class_of(old)
    return (
        new_class is not old_class
        and new_class.__module__ == old_class.__module__
        and new_class.__qualname__ == old_class.__qualname__
    )


def _class_of(provider: object) -> type:
    return provider if isinstance(provider, type) else type(provider)
