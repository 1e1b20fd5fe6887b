"""From `"name"` or `{name = ..., option = ...}` to a function with checked options."""

import copy
import math
import traceback
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from attrs import Factory, field, frozen

from simdiv import limits
from simdiv.errors import PACKAGE, ErrorCollector, InputError, PluginError, at, shown
from simdiv.extension.distributions import ByType
from simdiv.extension.hooks import PluginKind
from simdiv.extension.options import Option, convert, convert_all
from simdiv.extension.problem import NoScores
from simdiv.extension.process import Policy, Scenario
from simdiv.extension.registry import BUILT_IN, Plugin, Registry
from simdiv.extension.sweeps import Sweep, as_table, setting_as_text, with_value
from simdiv.theory.target_set import TargetSet

PluginLike = str | Callable[..., Any] | Mapping[str, Any]
"""A plugin's name, its function, or a table with its name and options."""


class PolicyView(NamedTuple):
    """What a policy knows and aims at, where that is not what the experiment does."""

    by: list[str] | None = None
    target: object = None
    priority: "ConfiguredPlugin | None" = None


@frozen(eq=False)
class ConfiguredPlugin:
    plugin: Plugin
    label: str
    family: str
    options: Mapping[str, Any]
    shift: float | None = None
    sees: PolicyView = Factory(PolicyView)
    targets: TargetSet | None = None
    """A policy's, once it has met a population."""
    varied: Mapping[str, str] = Factory(dict)
    """The paths of `vary`, and how this policy's value of each reads."""
    _mutable: list[str] = field(init=False)

    @_mutable.default
    def _mutable_options(self) -> list[str]:
        return [key for key, value in self.options.items() if isinstance(value, list | dict | set)]

    def __str__(self) -> str:
        plugin = self.plugin
        alias = "" if self.family == plugin.name else f" = {plugin.name}"
        return f"{plugin.kind.name} {shown(self.label)}{alias} ({plugin.origin})"

    @property
    def batched(self) -> bool:
        return bool(_mark(self.plugin.function, "simdiv_batched"))

    @property
    def needs_target(self) -> bool:
        return not _mark(self.plugin.function, "simdiv_columns")

    @property
    def needs_rectangles(self) -> bool:
        return self.batched and not _mark(self.plugin.function, "simdiv_ragged")

    @property
    def policies(self) -> list["ConfiguredPlugin"]:
        """Those among its options."""
        return [value._entry for value in self.options.values() if isinstance(value, Policy)]

    def __call__(self, argument: object) -> Any:
        try:
            return self.guard(self.plugin.function, argument, **self._fresh_options())
        except InputError as error:
            # What these two are given has been vetted, so a call that goes wrong is their fault.
            if self.plugin.kind in (PluginKind.policy, PluginKind.metric) and not isinstance(
                error, NoScores
            ):
                raise self.fault(f"raised {type(error).__name__}: {error}") from error
            raise

    def guard(self, function: Callable[..., Any], /, *args: object, **kwargs: object) -> Any:
        """Call this plugin's code, and put its name on whatever goes wrong."""
        try:
            return function(*args, **kwargs)
        except (InputError, PluginError):
            raise
        except (Exception, SystemExit) as error:
            raise self.fault(f"raised {type(error).__name__}: {error}{_line(error)}") from error

    def fault(self, what: str) -> PluginError:
        return PluginError(f"{self} {what}")

    def check(self, scenario: Scenario) -> None:
        """Vet the options against the scenario's types and seats."""
        errors = ErrorCollector()
        for key, value in self.options.items():
            if isinstance(value, ByType):
                with errors.at(f".{key}"):
                    value._check_labels(scenario.labels)
        errors.report()
        if precheck := _mark(self.plugin.function, "simdiv_precheck"):
            self.guard(precheck, scenario, **self._fresh_options())

    def _fresh_options(self) -> Mapping[str, Any]:
        """So that a plugin that changes a list cannot change its own later calls."""
        if not self._mutable or self.plugin.origin == BUILT_IN:
            return self.options
        return {**self.options, **{key: copy.deepcopy(self.options[key]) for key in self._mutable}}


def find_plugin(kind: PluginKind, name: object, registry: Registry) -> Plugin:
    if isinstance(name, str):
        return registry.find(kind, name)
    if not callable(name):
        raise InputError(f".name: say which {kind.name} this is")
    inner = getattr(name, "func", name)
    return Plugin(kind, getattr(inner, "__name__", type(inner).__name__), name, "from Python")


def configure(
    kind: PluginKind, written: object, registry: Registry, folder: Path = Path()
) -> list[ConfiguredPlugin]:
    """One entry, or for a policy with `vary` one for each value."""
    table = as_table(written)
    plugin = find_plugin(kind, table.pop("name", None), registry)
    with at(".label"):
        family = convert(table.pop("label", plugin.name), str)
    with at(".shift"):
        shift = (
            convert(table.pop("shift", None), float | None) if kind is PluginKind.index else None
        )
        if shift is not None and not math.isfinite(shift):
            raise InputError("it must be finite")
    with at(".vary"):
        variants = _variants(table.pop("vary", {}) if kind is PluginKind.policy else {}, table)
    entries, errors = [], ErrorCollector()
    for given, varied in variants:
        with errors.at():
            sees = PolicyView()
            if kind is PluginKind.policy and "sees" in given and not _takes(plugin, "sees"):
                with at(".sees"):
                    sees = _sees(given.pop("sees"), registry, folder)
            options = _options(plugin, given, folder)
            for key, value in options.items():
                if isinstance(value, Policy):
                    with at(f".{key}"):
                        options[key] = Policy(
                            _only(PluginKind.policy, value._entry, registry, folder)
                        )
            if columns := _mark(plugin.function, "simdiv_columns"):
                by = columns(**options) if sees.by is None else sees.by
                sees = sees._replace(by=by, target="pool")
            settings = ", ".join(f"{path}={text}" for path, text in varied.items())
            label = f"{family}({settings})" if varied else family
            entries.append(
                ConfiguredPlugin(plugin, label, family, options, shift, sees, varied=varied)
            )
    errors.report()
    return entries


def configure_one(
    kind: PluginKind,
    written: object,
    registry: Registry,
    options: Mapping[str, Any] | None = None,
    folder: Path = Path(),
) -> ConfiguredPlugin:
    """A plugin named on its own, outside an experiment."""
    with at(kind.name):
        table = as_table(written) | dict(options or {})
        plugin = find_plugin(kind, table.get("name"), registry)
    with at(plugin.name):
        return _only(kind, table, registry, folder)


def _captions(values: list[Any]) -> list[str]:
    """Each value for a label. A computed float is cut to four digits, if it still differs."""
    sharing = Counter(f"{value:.4g}" for value in {v for v in values if isinstance(v, float)})
    return [
        f"{value:.4g}"
        if isinstance(value, float) and len(str(value)) > 12 and sharing[f"{value:.4g}"] == 1
        else setting_as_text(value)
        for value in values
    ]


def _variants(
    written: object, fixed: Mapping[str, Any]
) -> list[tuple[dict[str, Any], dict[str, str]]]:
    """The options for each combination of values, and how that reads in a label."""
    vary = Sweep.parse(convert(written, dict[str, Any]), None)
    for path in vary.values.keys() & fixed:
        raise InputError(f".{path}: it is also set outside vary")
    limits.POLICIES.check(vary.size)
    captions, variants = {path: _captions(list(v)) for path, v in vary.values.items()}, []
    for point in vary.points():
        options = dict(fixed)
        for path, index in point.items():
            options = with_value(options, path, vary.values[path][index])
        variants.append((options, {path: captions[path][i] for path, i in point.items()}))
    return variants


def _only(kind: PluginKind, written: object, registry: Registry, folder: Path) -> ConfiguredPlugin:
    if "vary" in as_table(written):
        raise InputError(".vary: it belongs in an experiment's `policies`")
    return configure(kind, written, registry, folder)[0]


def _takes(plugin: Plugin, option: str) -> bool:
    with suppress(TypeError, ValueError):
        parameters = plugin.parameters
        return option in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return False


def _sees(written: object, registry: Registry, folder: Path) -> PolicyView:
    keys = {"by": Option(list[str] | str, None)} | dict.fromkeys(
        PolicyView._fields[1:], Option(Any, None)
    )
    given = convert_all(written, keys, "key")
    if isinstance(given.get("by"), str):
        given["by"] = [given["by"]]
    if "priority" in given:
        with at(".priority"):
            given["priority"] = _only(PluginKind.priority, given["priority"], registry, folder)
    return PolicyView(**given)


def _options(plugin: Plugin, given: dict[str, Any], folder: Path) -> dict[str, Any]:
    try:
        known = plugin.options
        if (given.keys() - known) & plugin.parameters.keys():
            raise TypeError
    except (TypeError, ValueError):
        raise PluginError(
            f"{plugin.kind.name} {shown(plugin.name)} ({plugin.origin}) must take one argument, "
            f"then its options after a *, as in {plugin.name}(problem, *, size=2)"
        ) from None
    if any(each.kind is each.VAR_KEYWORD for each in plugin.parameters.values()):
        known = dict.fromkeys(given, Option(Any)) | known
    options = convert_all(given, known, "option")
    return {key: folder / item if isinstance(item, Path) else item for key, item in options.items()}


def _mark(function: object, name: str) -> Any:
    """Marks show through `functools.partial`."""
    return getattr(function, name, None) or getattr(getattr(function, "func", None), name, None)


def _line(error: BaseException) -> str:
    """Where the plugin's own code was entered."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    frames = [frame for frame in frames if not frame.filename.startswith(PACKAGE)] or frames
    return "".join(f" ({Path(frame.filename).name}, line {frame.lineno})" for frame in frames[:1])
