"""A plugin together with its options: how it is made from a setting, and how it is called."""

import copy
import functools
import math
import traceback
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from attrs import Factory, evolve, frozen

from simdiv.common.arrays import Ints
from simdiv.common.labels import locate
from simdiv.common.older_versions import has_old_defaults
from simdiv.errors import PACKAGE, ErrorCollector, InputError, PluginError, at, shown, suggestion
from simdiv.extension.declarations import Traits, declaration_of, traits_of
from simdiv.extension.distributions import ByType, check_is_noise
from simdiv.extension.hooks import Plugin, PluginKind, Registry
from simdiv.extension.options import REQUIRED, Option, Policy, convert, convert_all, signature_of
from simdiv.extension.problem import NoScores, Scenario
from simdiv.extension.sweeps import Variant, as_table, variants, with_value
from simdiv.theory.targets import TargetSet

PluginLike = str | Callable[..., Any] | Mapping[str, Any]
"""A plugin's name, its function, or a table with its name and options."""

_KEYS_OF_SEES = {
    "by": Option(list[str] | str, None),
    "target": Option(Any, None),
    "priority": Option(Any, None),
}


class PolicyView(NamedTuple):
    """The setting `sees`: what a policy knows and aims at, if not what the others do."""

    by: list[str] | None = None
    target: object = None
    priority: "ConfiguredPlugin | None" = None
    folder: Path = Path()
    """What the path of a target's file is relative to."""


class OwnOptions(NamedTuple):
    """A policy's options in a market where they differ between institutions."""

    distinct: Sequence[Mapping[str, Any]]
    of_institution: Ints
    """Indices into `distinct`."""


@frozen(eq=False)
class ConfiguredPlugin:
    """A plugin as one run uses it, such as `penalty` with `weight = 0.5`."""

    plugin: Plugin
    label: str
    family: str
    """The label without the values of `vary`."""
    options: Mapping[str, Any]
    """Those that the user gave, checked and converted."""
    shift: float | None = None
    """Of an index."""
    sees: PolicyView = Factory(PolicyView)
    targets: TargetSet | None = None
    """The types and the targets that a policy is shown. They are set once the types are known."""
    varied: Mapping[str, str] = Factory(dict)
    """The paths of `vary`, each with this policy's value as text."""
    own_options: OwnOptions | None = None
    """With these, the policy is called only through `at`, and declares what holds everywhere."""

    def __str__(self) -> str:
        plugin = self.plugin
        alias = "" if self.family == plugin.name else f" = {plugin.name}"
        return f"{plugin.kind.name} {shown(self.label)}{alias} ({plugin.origin})"

    def at(self, institution: int) -> "ConfiguredPlugin":
        """The policy as one institution of a market applies it."""
        if self.own_options is None:
            return self
        return self.local_policies[self.own_options.of_institution.item(institution)]

    @cached_property
    def local_policies(self) -> list["ConfiguredPlugin"]:
        """One for each distinct set of `own_options`. Without those, there are none."""
        distinct = self.own_options.distinct if self.own_options else ()
        return [evolve(self, options=options, own_options=None) for options in distinct]

    # What it says about itself

    @property
    def batched(self) -> bool:
        return bool(self._mark("simdiv_batched"))

    @property
    def needs_rectangles(self) -> bool:
        """Whether all the pools of a batch must have one size and one number of seats."""
        return self.batched and not self._mark("simdiv_ragged")

    @cached_property
    def traits(self) -> Traits:
        return traits_of(self)

    @property
    def leaves_unfilled_open(self) -> bool:
        """Whether it has an option `unfilled` that can be "vacant", and the user has not set it."""
        option = self.plugin.options.get("unfilled")
        if option is None or "unfilled" in self.options:
            return False
        try:
            convert("vacant", option.annotation)
        except InputError:
            return False
        return True

    @property
    def policies(self) -> list["ConfiguredPlugin"]:
        """The policies among its options, such as a shortlist's `final`."""
        return [value._configured for value in self.options.values() if isinstance(value, Policy)]

    def without_own_priority(self) -> "ConfiguredPlugin":
        """This policy, for applicants who have already been put in its own order."""
        return evolve(self, sees=self.sees._replace(priority=None)) if self.sees.priority else self

    # Calling it

    def __call__(self, argument: object) -> Any:
        try:
            return self.guard(self.plugin.function, argument, **self._fresh_options())
        except InputError as error:
            # What these two are given has been vetted, so a call that goes wrong is their fault.
            is_vetted = self.plugin.kind in (PluginKind.policy, PluginKind.metric)
            if is_vetted and not isinstance(error, NoScores):
                raise self.fault(f"raised {type(error).__name__}: {error}") from error
            raise

    def call_declared(self, function: Callable[..., Any], *arguments: object) -> Any:
        """Call a function from its declaration, with the options that the function names."""
        options = self.options_with_defaults()
        if (names := _parameter_names(function)) is not None:
            options = {name: value for name, value in options.items() if name in names}
        return self.guard(function, *arguments, **options)

    def options_with_defaults(self) -> dict[str, Any]:
        defaults = {
            name: option.default
            for name, option in self.plugin.options.items()
            if option.default is not REQUIRED
        }
        return defaults | dict(self._fresh_options())

    def check(self, scenario: Scenario) -> None:
        """Vet the options against the scenario's types and seats."""
        errors = ErrorCollector()
        for key, value in self.options.items():
            if isinstance(value, ByType):
                with errors.at(f".{key}"):
                    value._check_labels(scenario.labels)
        tickets = self.traits.tickets
        if tickets is not None and locate([tickets], scenario.signals) == [None]:
            errors.add(
                f"its tickets are in {shown(tickets)}, which is neither a column of a sheet nor "
                f"one of a population's `signals`{suggestion(tickets, scenario.signals)}"
            )
        errors.report()
        if precheck := self._mark("simdiv_precheck"):
            self.guard(precheck, scenario, **self._fresh_options())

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

    def _mark(self, name: str) -> Any:
        """What a decorator left on the function. Marks show through `functools.partial`."""
        function = self.plugin.function
        return getattr(function, name, None) or getattr(getattr(function, "func", None), name, None)

    @cached_property
    def _mutable_options(self) -> list[str]:
        return [key for key, value in self.options.items() if isinstance(value, list | dict | set)]

    def _fresh_options(self) -> Mapping[str, Any]:
        """With copies of lists and tables, so that a plugin cannot change its own later calls."""
        if not self._mutable_options:
            return self.options
        copies = {key: copy.deepcopy(self.options[key]) for key in self._mutable_options}
        return {**self.options, **copies}


@functools.lru_cache(maxsize=256)
def _parameter_names(function: Callable[..., Any]) -> Collection[str] | None:
    """None if the function takes `**options`, and so takes them all."""
    parameters = signature_of(function).parameters
    takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return None if takes_all else parameters.keys()


def _line(error: BaseException) -> str:
    """Where the plugin's own code was entered."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    frames = [frame for frame in frames if not frame.filename.startswith(PACKAGE)] or frames
    return "".join(f" ({Path(frame.filename).name}, line {frame.lineno})" for frame in frames[:1])


# From `"name"` or `{name = ..., option = ...}` to a plugin with checked options


def find_plugin(kind: PluginKind, name: object, registry: Registry) -> Plugin:
    """The plugin of that name. A function may stand in place of a name."""
    if isinstance(name, str):
        return registry.find(kind, name)
    if not callable(name):
        raise InputError(f".name: say which {kind.name} this is")
    inner = getattr(name, "func", name)
    return Plugin(kind, getattr(inner, "__name__", type(inner).__name__), name, "from Python")


def configure(
    kind: PluginKind, written: object, registry: Registry, folder: Path = Path()
) -> list[ConfiguredPlugin]:
    """The plugin that a setting names. A policy with `vary` gives one for each value."""
    table = as_table(written)
    plugin = find_plugin(kind, table.pop("name", None), registry)
    with at(".label"):
        family = convert(table.pop("label", plugin.name), str)
    shift = _shift(table.pop("shift", None)) if kind is PluginKind.index else None
    vary = table.pop("vary", {}) if kind is PluginKind.policy else {}
    with at(".vary"):
        members = _options_of_variants(vary, table)

    configured = []
    errors = ErrorCollector()
    for variant, given in members:
        with errors.at():
            sees = PolicyView()
            if kind is PluginKind.policy and "sees" in given and not takes_option(plugin, "sees"):
                with at(".sees"):
                    sees = _view(given.pop("sees"), registry, folder)
            options = _options(plugin, given, registry, folder)
            label = variant.label(family)
            one = ConfiguredPlugin(
                plugin, label, family, options, shift, sees, varied=variant.texts
            )
            configured.append(_with_declared_view(one))
    errors.report()
    return configured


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
        return _configure_without_vary(kind, table, registry, folder)


def _configure_without_vary(
    kind: PluginKind, written: object, registry: Registry, folder: Path
) -> ConfiguredPlugin:
    if "vary" in as_table(written):
        raise InputError(".vary: it belongs in an experiment's `policies`")
    return configure(kind, written, registry, folder)[0]


def _shift(written: object) -> float | None:
    with at(".shift"):
        shift: float | None = convert(written, float | None)
        if shift is not None and not math.isfinite(shift):
            raise InputError("it must be finite")
    return shift


def _options_of_variants(
    vary: object, fixed: Mapping[str, Any]
) -> list[tuple[Variant, dict[str, Any]]]:
    """Each variant, with the plugin's options as they would be written for it alone."""
    pairs = []
    for variant in variants(vary):
        options = dict(fixed)
        for path, value in variant.values.items():
            if path in fixed:
                raise InputError(f".{path}: it is also set outside vary")
            options = with_value(options, path, value)
        pairs.append((variant, options))
    return pairs


def _view(written: object, registry: Registry, folder: Path) -> PolicyView:
    given = convert_all(written, _KEYS_OF_SEES, "key")
    if isinstance(given.get("by"), str):
        given["by"] = [given["by"]]
    if "priority" in given:
        with at(".priority"):
            given["priority"] = _configure_without_vary(
                PluginKind.priority, given["priority"], registry, folder
            )
    return PolicyView(**given, folder=folder)


def _with_declared_view(policy: ConfiguredPlugin) -> ConfiguredPlugin:
    """A policy that declares its columns sees those, unless the user's `sees.by` names others."""
    if declaration_of(policy.plugin.function).columns is None:
        return policy
    sees = policy.sees
    if sees.by is None:
        sees = sees._replace(by=policy.traits.columns)
    if not policy.traits.needs_target:
        sees = sees._replace(target="pool")  # which suits any columns
    return evolve(policy, sees=sees)


def _options(
    plugin: Plugin, given: dict[str, Any], registry: Registry, folder: Path
) -> dict[str, Any]:
    """Check the options. Paths become relative to the folder, and policies are configured."""
    known = _known_options(plugin, given)
    options = convert_all(given, known, "option")
    for key, option in known.items():
        if isinstance(option.default, Policy):
            options.setdefault(key, option.default)
    for key, value in options.items():
        if "noise" in key.split("_") and not has_old_defaults():
            with at(f".{key}"):
                check_is_noise(given.get(key), value)
        if isinstance(value, Path):
            options[key] = folder / value
        elif isinstance(value, Policy):
            with at(f".{key}"):
                policy = _configure_without_vary(
                    PluginKind.policy, value._configured, registry, folder
                )
            options[key] = Policy(policy)
    return options


def _known_options(plugin: Plugin, given: Mapping[str, Any]) -> dict[str, Option]:
    try:
        known = plugin.options
        parameters = plugin.parameters
    except (TypeError, ValueError):
        raise _wrong_signature(plugin) from None
    if any(name in parameters and name not in known for name in given):
        raise _wrong_signature(plugin)
    if _takes_any_option(plugin):
        return dict.fromkeys(given, Option(Any)) | known
    return known


def _wrong_signature(plugin: Plugin) -> PluginError:
    return PluginError(
        f"{plugin.kind.name} {shown(plugin.name)} ({plugin.origin}) must take one argument, "
        f"then its options after a *, as in {plugin.name}(problem, *, size=2)"
    )


def takes_option(plugin: Plugin, option: str) -> bool:
    """Whether a plugin has an option of that name, or takes any."""
    with suppress(TypeError, ValueError):  # a wrong signature, which is reported later
        return option in plugin.parameters or _takes_any_option(plugin)
    return False


def _takes_any_option(plugin: Plugin) -> bool:
    return any(each.kind is each.VAR_KEYWORD for each in plugin.parameters.values())
