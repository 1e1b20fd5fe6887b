"""The user's own Python modules: which a plugin imports, and running just the code that is hashed.

A module is read once, when a run is planned. Those bytes are hashed, imported here, and sent to
workers, whatever happens to the file meanwhile.
"""

import dis
import hashlib
import importlib.util
import os
import struct
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from simdiv.errors import note

_DYNAMIC = {"import_module", "__import__"}
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


class UserModule(NamedTuple):
    name: str
    path: str | None
    """None for a package that is only a folder."""
    source: bytes
    folders: tuple[str, ...] | None
    """A package's."""
    is_stale: bool = False
    """Whether Python imported it before its file was last edited."""

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source).hexdigest()

    def compile(self) -> CodeType:
        return compile(self.source, self.path or self.name, "exec", dont_inherit=True)


def is_users(module: ModuleType | None) -> bool:
    """Whether a module is somebody's own, rather than simdiv or an installed library."""
    return module is None or module.__spec__ is None or _is_users(module.__spec__)


def imports_in(code: CodeType, package: str = "") -> Iterator[str]:
    """What its import statements name, in its functions too. Some are not modules."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with suppress(ImportError):
                name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                yield from (name, *(f"{name}.{each}" for each in names.argval or ()))
    if _DYNAMIC & set(code.co_names):
        yield from (text for text in code.co_consts if isinstance(text, str))
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from imports_in(inner, package)


def hides_imports(code: CodeType) -> bool:
    """Whether it works out a module's name, or where to find it, as it runs."""
    names = set(code.co_names)
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    is_dynamic = bool(_DYNAMIC & names) or {"sys", "path"} <= names or "addsitedir" in names
    return is_dynamic or any(map(hides_imports, inner))


def all_loaded() -> dict[str, str]:
    """The digest of every file of the user's that this process has imported, by path."""
    found = {}
    for name, loaded in list(sys.modules.items()):
        spec = getattr(loaded, "__spec__", None)
        if spec and name != "__main__" and _is_users(spec) and (module := _read(name, spec)):
            found[module.path] = "stale" if module.is_stale else module.digest
    return {path: digest for path, digest in found.items() if path}


def gather(names: Iterable[str], beside: Path | None = None) -> dict[str, UserModule]:
    """The user's modules among these, and all of theirs that those import."""
    found: dict[str, UserModule] = {}
    pending, tried = list(names), {"__main__", "simdiv"}
    for name in pending:
        parent = name.rpartition(".")[0]
        if name in tried or not all(map(str.isidentifier, name.split("."))):
            continue
        if parent and parent not in tried:
            pending += [parent, name]
            continue
        tried.add(name)
        spec = _locate(name, found.get(parent), beside) if not parent or parent in found else None
        if spec and _is_users(spec) and (module := _read(name, spec)):
            found[name] = module
            with suppress(SyntaxError, ValueError):  # its import will say so
                pending += imports_in(module.compile(), name if module.folders else parent)
    return found


def provide(modules: Mapping[str, UserModule], values: Mapping[str, Any] | None = None) -> None:
    """Have these imported from their bytes. If one is loaded from others, all are run again.

    On a worker they always are, and `values` has the variables to set in each once it has run.
    """
    if not modules:
        return
    _finder.waiting = dict(modules) if values is None else _finder.waiting | dict(modules)
    _finder.values = values or {}
    if _finder not in sys.meta_path:
        sys.meta_path.insert(0, _finder)
    loaded = [module for name, module in modules.items() if name in sys.modules]
    changed = (module.is_stale or _running(module.name) != module for module in loaded)
    if values is not None or any(changed):
        for module in loaded:
            del sys.modules[module.name]


def withdraw() -> None:
    """Leave later imports to Python."""
    _finder.waiting.clear()


def _is_users(spec: ModuleSpec) -> bool:
    places = [spec.origin] if spec.has_location else list(spec.submodule_search_locations or ())
    return spec.name.partition(".")[0] != "simdiv" and any(
        place and not place.startswith(_LIBRARIES) and "-packages" not in place for place in places
    )


def _locate(name: str, parent: UserModule | None, beside: Path | None) -> ModuleSpec | None:
    """As `import` would, but running nothing. What is installed comes before a file beside."""
    spec = getattr(sys.modules.get(name), "__spec__", None)
    spec = spec or (None if beside else _finder.find_spec(name, None))
    if spec and not (beside and isinstance(spec.loader, _Loader)):
        return spec
    importlib.invalidate_caches()
    if parent:
        # By its last name alone, since a bare folder would look for its parent among those loaded.
        return PathFinder.find_spec(name.rpartition(".")[2], list(parent.folders or ()))
    finders = (finder for finder in sys.meta_path if finder is not _finder)
    usual = next(filter(None, (finder.find_spec(name, None) for finder in finders)), None)
    near = beside and PathFinder.find_spec(name, [str(beside)])
    if near and near.origin and usual and usual.origin not in (None, near.origin):
        note(f"`import {name}` finds {usual.origin}, not {near.origin}; rename that to use it")
    return usual if usual and (usual.origin or not near) else near or None


def _read(name: str, spec: ModuleSpec) -> UserModule | None:
    folders = spec.submodule_search_locations
    path = spec.origin if spec.has_location else None
    try:
        source = Path(path).read_bytes() if path and path.endswith(".py") else b""
    except OSError:
        return None
    module = UserModule(name, path, source, None if folders is None else tuple(folders))
    if path and not path.endswith(".py"):
        return None
    if name not in sys.modules:
        return module
    loaded = sys.modules[name]
    running = _running(name)
    if running is None:
        is_current = _holds_code_of(loaded, module)
    else:
        # Folders do not count: a package that is only a folder gains more as sys.path grows.
        is_current = running.path == module.path and running.source == module.source
    if is_current and (running is None or spec is loaded.__spec__):
        _sources[name] = loaded.__spec__, module
    return module._replace(is_stale=not is_current)


def _running(name: str) -> UserModule | None:
    """What a loaded module was made from, if we know. Reloading gives it a new spec."""
    spec, module = _sources.get(name, (None, None))
    return module if spec is sys.modules[name].__spec__ else None


def _holds_code_of(loaded: ModuleType, module: UserModule) -> bool:
    if type(getattr(loaded.__spec__, "loader", None)) is not SourceFileLoader:
        return True  # another loader, such as pytest's, may rewrite the code
    if _is_newer_than_its_cache(loaded):
        return False
    try:
        expected = module.compile().co_consts
    except (SyntaxError, ValueError):
        return False
    functions = (value for value in vars(loaded).values() if isinstance(value, FunctionType))
    return all(
        code in expected
        for code in (function.__code__ for function in functions)
        if code.co_filename == module.path and "." not in code.co_qualname
    )


def _is_newer_than_its_cache(loaded: ModuleType) -> bool:
    """An import leaves the source's time and size in the header of its .pyc file (PEP 552)."""
    with suppress(OSError, TypeError, struct.error):
        cache, source = Path(loaded.__spec__.cached), Path(loaded.__file__).stat()  # type: ignore[union-attr, arg-type]
        flags, *stamp = struct.unpack("<4x3I", cache.read_bytes()[:16])
        is_kept_up = not sys.dont_write_bytecode and os.access(cache.parent, os.W_OK)
        return is_kept_up and not flags and stamp != [int(source.st_mtime), source.st_size]
    return False


class _Finder:
    def __init__(self) -> None:
        self.waiting: dict[str, UserModule] = {}
        self.values: Mapping[str, Any] = {}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self.waiting or target:  # a reload is for the file as it is now
            return None
        module = self.waiting[name]._replace(is_stale=False)
        spec = ModuleSpec(name, _Loader(module), origin=module.path)
        spec.has_location = module.path is not None
        spec.submodule_search_locations = None if module.folders is None else list(module.folders)
        return spec


class _Loader(SourceFileLoader):
    def __init__(self, module: UserModule) -> None:
        super().__init__(module.name, module.path or "")
        self._module = module

    def exec_module(self, module: ModuleType) -> None:
        _sources[self.name] = module.__spec__, self._module
        exec(self._module.compile(), vars(module))
        vars(module).update(_finder.values.get(self.name, {}))


_finder = _Finder()
_sources: dict[str, tuple[ModuleSpec | None, UserModule]] = {}
