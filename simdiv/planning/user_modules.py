"""The user's own Python modules: finding them, and running just the code that is hashed.

A module is read once, when a run is planned. Those bytes are hashed, imported here, and sent to
workers, whatever happens to the file meanwhile. `gather` reads them, `provide` has `import` use
them, and `withdraw` ends that.
"""

import dis
import hashlib
import importlib
import importlib.util
import os
import struct
import sys
import sysconfig
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from simdiv.errors import note

_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))

_IMPORTING_FUNCTIONS = {"import_module", "__import__"}


class UserModule(NamedTuple):
    """One of the user's own modules, as it was read."""

    name: str
    path: str | None
    """None for a package that is only a folder."""
    source: bytes
    folders: tuple[str, ...] | None
    """Where a package's modules are. None for a module that is not a package."""
    is_stale: bool = False
    """Whether Python imported it before its file was last edited."""

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source).hexdigest()

    def compile(self) -> CodeType:
        return compile(self.source, self.path or self.name, "exec", dont_inherit=True)


# Finding and reading modules


def is_users(module: ModuleType | None) -> bool:
    """Whether a module is somebody's own, rather than simdiv or an installed library."""
    if module is None or module.__spec__ is None:
        return True
    return _is_users_spec(module.__spec__)


def gather(names: Iterable[str], beside: Path | None = None) -> dict[str, UserModule]:
    """Read the user's modules among these names, and all the user's modules that those import.

    `beside` is the folder of a plugin file, whose neighbours can be imported too.
    """
    modules: dict[str, UserModule] = {}
    pending = deque(names)
    tried = {"__main__", "simdiv"}
    while pending:
        name = pending.popleft()
        if name in tried or not all(part.isidentifier() for part in name.split(".")):
            continue
        parent = name.rpartition(".")[0]
        if parent and parent not in tried:  # a package says where its modules are, so it goes first
            pending += [parent, name]
            continue
        tried.add(name)
        if parent and parent not in modules:
            continue
        spec = _locate(name, modules.get(parent), beside)
        module = _read_if_users(name, spec)
        if module is None:
            continue
        modules[name] = module
        with suppress(SyntaxError, ValueError):  # importing the module will say what is wrong
            pending += imports_in(module.compile(), package=name if module.folders else parent)
    return modules


def all_loaded() -> dict[str, str]:
    """The digest of every file of the user's that this process has imported, by path."""
    digests = {}
    for name, loaded in list(sys.modules.items()):
        if name == "__main__":
            continue
        module = _read_if_users(name, getattr(loaded, "__spec__", None))
        if module and module.path:
            digests[module.path] = "stale" if module.is_stale else module.digest
    return digests


def _is_users_spec(spec: ModuleSpec) -> bool:
    if spec.name.partition(".")[0] == "simdiv":
        return False
    paths = [spec.origin] if spec.has_location else list(spec.submodule_search_locations or ())
    return any(path and not _is_in_a_library(path) for path in paths)


def _is_in_a_library(path: str) -> bool:
    return path.startswith(_LIBRARY_FOLDERS) or "-packages" in path


def _locate(name: str, parent: UserModule | None, beside: Path | None) -> ModuleSpec | None:
    """Find a module as `import` would, but run nothing."""
    spec = _already_located(name, is_for_plugin_file=beside is not None)
    if spec:
        return spec
    importlib.invalidate_caches()
    if parent:
        # By its last name alone, since a bare folder would look for its parent among those loaded.
        return PathFinder.find_spec(name.rpartition(".")[2], list(parent.folders or ()))
    usual = _locate_as_python_would(name)
    neighbour = PathFinder.find_spec(name, [str(beside)]) if beside else None
    return _usual_or_neighbour(name, usual, neighbour)


def _already_located(name: str, is_for_plugin_file: bool) -> ModuleSpec | None:
    """The spec of a module that is loaded or provided.

    For a plugin file, nothing that we provided counts, as that may have lain beside another file.
    """
    spec: ModuleSpec | None = getattr(sys.modules.get(name), "__spec__", None)
    if not is_for_plugin_file:
        return spec or _finder.find_spec(name, None)
    if spec and isinstance(spec.loader, _Loader):
        return None
    return spec


def _locate_as_python_would(name: str) -> ModuleSpec | None:
    for finder in sys.meta_path:
        if finder is not _finder:
            spec = finder.find_spec(name, None)
            if spec:
                return spec
    return None


def _usual_or_neighbour(
    name: str, usual: ModuleSpec | None, neighbour: ModuleSpec | None
) -> ModuleSpec | None:
    """What Python finds comes before a plugin file's neighbour, unless it is only a folder."""
    if neighbour is None:
        return usual
    if usual is None or not usual.origin:
        return neighbour
    if neighbour.origin and neighbour.origin != usual.origin:
        note(
            f"`import {name}` finds {usual.origin}, not {neighbour.origin}; "
            "to use yours, rename it and change the import to match"
        )
    return usual


def _read_if_users(name: str, spec: ModuleSpec | None) -> UserModule | None:
    """Read a module, unless it is missing, a library's, unreadable or not Python source."""
    if not spec or not _is_users_spec(spec):
        return None
    path = spec.origin if spec.has_location else None
    if path and not path.endswith(".py"):
        return None
    try:
        source = Path(path).read_bytes() if path else b""
    except OSError:
        return None
    folders = spec.submodule_search_locations
    module = UserModule(name, path, source, folders=None if folders is None else tuple(folders))
    if name in sys.modules and not _is_running(sys.modules[name], module):
        return module._replace(is_stale=True)
    return module


# Telling whether a loaded module is still what its file says


_confirmed: dict[str, tuple[ModuleSpec | None, bytes]] = {}
"""The source that a loaded module was found to have. Reloading gives it a new spec."""


def _is_running(loaded: ModuleType, module: UserModule) -> bool:
    loader = getattr(loaded.__spec__, "loader", None)
    if isinstance(loader, _Loader):
        return (loader.user_module.path, loader.user_module.source) == (module.path, module.source)
    spec, source = _confirmed.get(module.name, (None, b""))
    if spec is loaded.__spec__:
        return source == module.source
    if is_running := _seems_made_from(loaded, module):
        _confirmed[module.name] = loaded.__spec__, module.source
    return is_running


def _seems_made_from(loaded: ModuleType, module: UserModule) -> bool:
    """Judge a module that Python imported by itself, from its cache file and its functions."""
    if type(getattr(loaded.__spec__, "loader", None)) is not SourceFileLoader:
        return True  # another loader, such as pytest's, may rewrite the code
    if _was_edited_since_cached(loaded):
        return False
    try:
        constants_in_source = module.compile().co_consts
    except (SyntaxError, ValueError):
        return False
    for value in vars(loaded).values():
        if isinstance(value, FunctionType):
            code = value.__code__
            is_top_level = code.co_filename == module.path and "." not in code.co_qualname
            if is_top_level and code not in constants_in_source:
                return False
    return True


def _was_edited_since_cached(loaded: ModuleType) -> bool:
    """An import leaves the source's time and size in the header of its .pyc file (PEP 552)."""
    cache_path = getattr(loaded.__spec__, "cached", None)
    source_path = getattr(loaded, "__file__", None)
    if cache_path is None or source_path is None:
        return False
    cache = Path(cache_path)
    try:
        source = Path(source_path).stat()
        flags, cached_time, cached_size = struct.unpack("<4x3I", cache.read_bytes()[:16])
    except (OSError, struct.error):
        return False
    if flags:  # the header has a hash instead
        return False
    if sys.dont_write_bytecode or not os.access(cache.parent, os.W_OK):
        return False  # the cache may be older than the import
    return (cached_time, cached_size) != (int(source.st_mtime), source.st_size)


# Importing modules from the bytes that were read


def provide(modules: Mapping[str, UserModule], values: Mapping[str, Any] | None = None) -> None:
    """Have `import` make these modules from their bytes, until `withdraw` is called.

    If any of them is loaded from other bytes, all are run again when they are next imported. On a
    worker they always are, and `values` has the variables to set in each module once it has run.
    """
    if not modules:
        return
    is_on_worker = values is not None
    if is_on_worker:  # which may serve several runs at once
        _finder.provided = _finder.provided | dict(modules)
    else:
        _finder.provided = dict(modules)
    _finder.values = values or {}
    if _finder not in sys.meta_path:
        sys.meta_path.insert(0, _finder)

    already_loaded = [module for name, module in modules.items() if name in sys.modules]
    if is_on_worker or any(map(_differs_from_loaded, already_loaded)):
        for module in already_loaded:
            del sys.modules[module.name]


def withdraw() -> None:
    """Undo `provide`, and leave later imports to Python."""
    _finder.provided.clear()


def _differs_from_loaded(module: UserModule) -> bool:
    loader = getattr(sys.modules[module.name].__spec__, "loader", None)
    return loader.user_module != module if isinstance(loader, _Loader) else module.is_stale


class _Finder:
    """The first finder that `import` asks. It answers for the modules that are provided."""

    def __init__(self) -> None:
        self.provided: dict[str, UserModule] = {}
        self.values: Mapping[str, Any] = {}
        """By module, the variables to set once it has run."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        is_reload = target is not None  # which is for the file as it is now
        if name not in self.provided or is_reload:
            return None
        module = self.provided[name]._replace(is_stale=False)
        spec = ModuleSpec(name, _Loader(module), origin=module.path)
        spec.has_location = module.path is not None
        spec.submodule_search_locations = None if module.folders is None else list(module.folders)
        return spec


class _Loader(SourceFileLoader):
    """Runs the bytes of a module as they were read, in place of its file."""

    def __init__(self, module: UserModule) -> None:
        super().__init__(module.name, module.path or "")
        self.user_module = module

    def exec_module(self, module: ModuleType) -> None:
        exec(self.user_module.compile(), vars(module))
        vars(module).update(_finder.values.get(self.name, {}))


_finder = _Finder()


# Telling what compiled code imports, without running it


def imports_in(code: CodeType, package: str = "") -> Iterator[str]:
    """The names that some code may import, inside its functions too. Some are not modules.

    `package` is what a relative import is relative to.
    """
    yield from _names_in_import_statements(code, package)
    if _IMPORTING_FUNCTIONS & set(code.co_names):
        # Any text in the code may be the argument.
        yield from (constant for constant in code.co_consts if isinstance(constant, str))
    for inner in _code_inside(code):
        yield from imports_in(inner, package)


def hides_imports(code: CodeType) -> bool:
    """Whether some code works out a module's name, or where to find it, only as it runs."""
    names = set(code.co_names)
    imports_by_name = bool(_IMPORTING_FUNCTIONS & names)
    may_change_path = {"sys", "path"} <= names or "addsitedir" in names
    return imports_by_name or may_change_path or any(map(hides_imports, _code_inside(code)))


def _names_in_import_statements(code: CodeType, package: str) -> Iterator[str]:
    """For `from a import b`, both "a" and "a.b", as b may be a module."""
    instructions = [
        instruction
        for instruction in dis.get_instructions(code)
        if instruction.opname != "EXTENDED_ARG"
    ]
    for position, instruction in enumerate(instructions):
        if instruction.opname != "IMPORT_NAME":
            continue
        # The two instructions before an import load its number of leading dots and its members.
        dots = "." * instructions[position - 2].argval
        members = instructions[position - 1].argval or ()
        try:
            module_name = importlib.util.resolve_name(dots + instruction.argval, package)
        except ImportError:  # a relative import that leads out of the package
            continue
        yield module_name
        for member in members:
            yield f"{module_name}.{member}"


def _code_inside(code: CodeType) -> list[CodeType]:
    """The functions and classes that some code defines."""
    return [constant for constant in code.co_consts if isinstance(constant, CodeType)]
