"""All the code, besides simdiv's own, that an experiment's numbers depend on."""

import hashlib
import importlib.util
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from simdiv.extension.hooks import BUILT_IN
from simdiv.planning.experiments import Experiment
from simdiv.planning.import_statements import hides_imports
from simdiv.planning.plugins import FILE_MODULE_PREFIX, PluginFile, modules_of
from simdiv.planning.settings import relative
from simdiv.planning.user_modules import UserModule, gather
from simdiv.storage.fingerprints import Fingerprint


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
