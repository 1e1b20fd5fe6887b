"""A plugin together with its options: how to call it, and what it has declared about itself."""

import copy
import functools
import traceback
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from attrs import Factory, evolve, frozen

from simdiv.arrays import Ints
from simdiv.errors import PACKAGE, ErrorCollector, InputError, PluginError, shown, suggestion
from simdiv.extension.declarations import Traits, traits_of
from simdiv.extension.distributions import ByType
from simdiv.extension.hooks import PluginKind
from simdiv.extension.options import REQUIRED, convert, signature_of
from simdiv.extension.policy_option import Policy
from simdiv.extension.problem import NoScores
from simdiv.extension.registry import Plugin
from simdiv.extension.scenario import Scenario
from simdiv.labels import locate
from simdiv.theory.targets import TargetSet

PluginLike = str | Callable[..., Any] | Mapping[str, Any]
"""A plugin's name, its function, or a table with its name and options."""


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
