"""All the code, besides simdiv's own, that a run's numbers depend on, and whether it has changed.

Files cannot tell that of a function from Python: a notebook has none, a closure holds values of its
own, and a module can be changed after it is imported. So what it refers to is followed.
"""

import dis
import functools
import hashlib
import importlib
import importlib.util
import inspect
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simdiv.extension.hooks import BUILT_IN
from simdiv.planning.experiment_file import relative
from simdiv.planning.load_plugins import FILE_MODULE_PREFIX, PluginFile, modules_of
from simdiv.planning.plan_experiment import Experiment
from simdiv.planning.user_modules import UserModule, gather, hides_imports, imports_in, is_users

_PLAIN = str, Number, tuple, list, dict, np.ndarray, FunctionType

_before_run: dict[str, str] = {}


class Fingerprint:
    """A digest of a value's code and data, and the names of the user's modules met on the way."""

    def __init__(self, value: object) -> None:
        self._value = value
        self.imported: set[str] = set()
        self.homes: set[str] = set()
        """Where its functions and classes were defined."""
        self.hides_imports = False
        self._hash, self._seen = hashlib.sha256(), dict[int, object]()
        self._add(value)
        self.digest = _before_run.get(self._hash.hexdigest(), self._hash.hexdigest())

    def settle(self) -> None:
        """After a run. What a plugin did to its own cache or log meanwhile is no edit."""
        _before_run[Fingerprint(self._value)._hash.hexdigest()] = self.digest

    def _add(self, value: Any) -> None:
        if value is None or isinstance(value, str | bytes | Number):
            self._hash.update(ascii(value).encode() + b"\0")
        elif isinstance(value, tuple) or id(value) not in self._seen:
            self._seen[id(value)] = value  # held, so that nothing else takes its id
            for part in (*self._parts(value), ";"):
                self._add(part)

    def _parts(self, value: Any) -> Iterable[object]:
        if isinstance(value, Path):
            return [str(value)]
        if isinstance(value, np.ndarray):
            return value.flat if value.dtype == object else [_sha(value.tobytes()), value.shape]
        if isinstance(value, pd.DataFrame | pd.Series):
            return [_sha(value.to_csv().encode(errors="replace"))]
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, list | tuple | set | frozenset):
            return value if isinstance(value, list | tuple) else sorted(value, key=repr)
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, staticmethod | classmethod) or hasattr(type(value), "cache_info"):
            return [value.__wrapped__]
        if isinstance(value, property):
            return [value.fget]
        named = isinstance(value, ModuleType | type) or inspect.isroutine(value)
        home = inspect.getmodule(value if named else type(value))
        if not is_users(home) or (home is None and inspect.isbuiltin(value)):
            return self._of_library(value, named)
        if isinstance(value, ModuleType):
            self.imported.add(value.__name__)
            return []
        self.homes.add(getattr(home, "__name__", "__main__"))
        if isinstance(value, FunctionType):
            return self._of_function(value)
        own = {k: v for k, v in _attributes(value).items() if k[:2] != "__" or callable(v)}
        return [own, value.__bases__ if isinstance(value, type) else type(value)]

    def _of_library(self, value: Any, named: bool) -> list[object]:
        """Its name, or for an object such as a frozen distribution its plain data."""
        if named:  # a library's decorator may hold the user's function
            held = self._cells(value) if isinstance(value, FunctionType) else []
            return [getattr(value, "__name__", ""), *(v for v in held if isinstance(v, _PLAIN))]
        ours = type(value).__module__.startswith("simdiv.")
        public = (each for name, each in _attributes(value).items() if ours or name[0] != "_")
        return [type(value).__name__, *(v for v in public if ours or isinstance(v, _PLAIN))]

    def _of_function(self, function: FunctionType) -> list[object]:
        codes, names, attributes = [function.__code__], set[str](), set[str]()
        for code in codes:
            steps = dis.get_instructions(code)
            names.update(s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
            attributes.update(code.co_names)
            codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        values = [*self._cells(function), *map(function.__globals__.get, sorted(names))]
        self.hides_imports |= hides_imports(codes[0])
        inside = list(imports_in(codes[0], function.__globals__.get("__package__") or ""))
        for name in sorted(gather(inside).keys() & inside):
            self.imported.add(name)
            with suppress(Exception):  # the function may never get that far
                values.append(importlib.import_module(name))
        for module in values:  # which grows, for a module within a module
            if isinstance(module, ModuleType) and is_users(module):
                members = (vars(module).get(name) for name in sorted(attributes))
                values += [m for m in members if not any(m is each for each in values)]
        return [codes[0], function.__defaults__, function.__kwdefaults__, *values]

    @staticmethod
    def _cells(function: FunctionType) -> list[object]:
        found = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                found.append(cell.cell_contents)
        return found


def _sha(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _attributes(value: object) -> dict[str, Any]:
    slots = (name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ()))
    return {name: getattr(value, name, None) for name in slots} | dict(
        getattr(value, "__dict__", {})
    )


class PluginCode(NamedTuple):
    files: Sequence[PluginFile]
    modules: Mapping[str, UserModule]
    """The user's own, all of which workers are sent."""
    packages: Mapping[str, str]
    """The digests of installed plugins, which workers must have."""
    fingerprints: Sequence[Fingerprint]
    hashes: dict[str, str]
    """For the manifest, each under a name that a message can use."""
    hides_imports: bool
    """If so, what it imports shows only as it runs, so every module that is loaded counts."""


def code_of(experiment: Experiment) -> PluginCode:
    files, folder = experiment.plugin_files, experiment.written.folder
    hashes = {f"the plugin file {relative(file.path, folder)}": file.digest for file in files}
    of_files, prints, packages = modules_of(files), dict[int, Fingerprint](), {}
    for configured in dict.fromkeys(
        configured for plan in experiment.plans for configured in plan.plugins
    ):
        function = configured.plugin.function
        home = str(getattr(getattr(function, "func", function), "__module__", ""))
        # A plugin file says all, unless its modules have been changed from outside.
        if configured.plugin.origin != BUILT_IN and (
            of_files or not home.startswith(FILE_MODULE_PREFIX)
        ):
            prints[id(function)] = prints.get(id(function)) or Fingerprint(function)
            hashes[f"the code of {configured}"] = prints[id(function)].digest
            top = home.partition(".")[0]
            if top not in packages and _is_installed(top):
                packages[top] = hashes[f"the package {top}"] = package_digest(top)
        for value in filter(callable, configured.options.values()):
            prints[id(value)] = prints.get(id(value)) or Fingerprint(value)
    imported = {name for each in prints.values() for name in each.imported}
    homes = {name for each in prints.values() for name in each.homes}
    hashed = gather(sorted(imported - of_files.keys()))
    hashed |= {name: module._replace(is_stale=False) for name, module in of_files.items()}
    hashes |= {f"the module {name}": hashed[name].digest for name in sorted(hashed)}
    modules = gather(sorted(homes - hashed.keys())) | hashed
    sources = [file.source for file in files] + [module.source for module in hashed.values()]
    hides = any(each.hides_imports for each in prints.values()) or any(map(_hides_imports, sources))
    return PluginCode(files, modules, packages, list(prints.values()), hashes, hides)


def package_digest(name: str) -> str:
    """Of an installed package's Python files, whatever their line ends."""
    digest = hashlib.sha256()
    for path in _files_of(name):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def _hides_imports(source: bytes) -> bool:
    with suppress(SyntaxError, ValueError):
        return hides_imports(compile(source, "", "exec", dont_inherit=True))
    return False


def _is_installed(name: str) -> bool:
    is_real = name.isidentifier() and name not in ("__main__", "simdiv")
    return (
        is_real
        and not name.startswith(FILE_MODULE_PREFIX)
        and not gather([name])
        and any(_files_of(name))
    )


def _files_of(name: str) -> Iterator[Path]:
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:  # made by hand, with no file behind it
        return
    for folder in (spec and spec.submodule_search_locations) or ():
        yield from sorted(Path(folder).rglob("*.py"), key=Path.as_posix)
    if spec and spec.origin and spec.has_location and not spec.submodule_search_locations:
        yield Path(spec.origin)
