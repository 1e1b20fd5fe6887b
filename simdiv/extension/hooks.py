"""The six hooks, the marks that a plugin puts on its functions, and the registry of plugins."""

import inspect
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from functools import cached_property
from typing import Any, TypeVar, overload

import pluggy
from attrs import frozen

from simdiv.errors import InputError, PluginError, closest, shown, suggestion
from simdiv.extension.options import Option, options_of, signature_of

hookimpl = pluggy.HookimplMarker("simdiv")
"""Marks a function that offers plugins. It is named after one of the hooks below."""
_hookspec = pluggy.HookspecMarker("simdiv")

Functions = Mapping[str, Callable[..., Any]]
"""What a hook returns: functions, under the names by which settings refer to them."""
_Function = TypeVar("_Function", bound=Callable[..., Any])

BUILT_IN = "built-in"
"""The `origin` of the plugins that simdiv ships."""


class PluginKind(Enum):
    """What can be plugged in. The value is the plural, as in the hook's name."""

    policy = "policies"
    index = "indices"
    population = "populations"
    priority = "priorities"
    metric = "metrics"
    process = "processes"

    @property
    def hook(self) -> str:
        """The name of the hook that returns plugins of this kind, such as "simdiv_policies"."""
        return f"simdiv_{self.value}"


@overload
def batched(function: _Function) -> _Function: ...
@overload
def batched(*, ragged: bool) -> Callable[[_Function], _Function]: ...
def batched(function: Any = None, *, ragged: bool = False) -> Any:
    """Mark a policy or a metric that handles many pools in one call, which is faster.

    A policy with this mark is given a `Batch` in place of a `Problem`, and returns a row of
    positions for each pool. A metric with this mark is given a `Choice` whose arrays have a row
    for each pool, and returns a number for each pool. The result for one pool must not depend on
    the other pools.

    Parameters
    ----------
    function
        The policy or the metric. Python passes it when you write `@simdiv.batched`.
    ragged
        Write `@simdiv.batched(ragged=True)` if the policy can take pools that differ in size and
        in seats. In a process such as "season", one call can then answer many more pools.

    Returns
    -------
    function
        The same function with the mark on it, or a decorator if only `ragged` was given.

    Examples
    --------
    This policy first gives each type its entitlement, rounded down. It then goes by priority.

    >>> import simdiv
    >>> import pandas as pd
    >>> @simdiv.batched
    ... def floors_then_merit(batch):
    ...     return batch.fill(batch.entitlement_floors, batch.size)
    >>> pool = pd.DataFrame({"team": ["a", "a", "a", "b"], "points": [9, 8, 7, 6]})
    >>> selection = simdiv.select(
    ...     pool, seats=3, by="team", score="points", target="uniform", policy=floors_then_merit
    ... )
    >>> selection.applicants["selected"].tolist()
    [True, True, False, True]
    """

    def mark(function: _Function) -> _Function:
        vars(function).update(simdiv_batched=True, simdiv_ragged=ragged)
        return function

    return mark if function is None else mark(function)


def precheck(check: Callable[..., None]) -> Callable[[_Function], _Function]:
    """Give a plugin a function that checks the user's options before anything runs.

    simdiv already checks each option against its annotation. A precheck is for a fault that no
    annotation can rule out, such as reserves that add up to more than the seats.

    Parameters
    ----------
    check : function
        It is called as `check(scenario, **options)`, with a `simdiv.Scenario`, and raises
        `simdiv.InputError` to refuse the options. It gets only the options that the user gave, so
        it needs its own default for any that the user may leave out.

    Returns
    -------
    decorator
        A decorator to put on the plugin's function. That may be a plugin of any kind but a
        population, which is made before there is a scenario.

    Examples
    --------
    >>> import simdiv
    >>> import pandas as pd
    >>> def check_spare(scenario, *, spare=1):
    ...     if spare >= scenario.seats:
    ...         raise simdiv.InputError("spare must be less than the seats")
    >>> @simdiv.precheck(check_spare)
    ... def hold_back(problem, *, spare: int = 1):
    ...     return range(min(problem.seats - spare, len(problem.types)))
    >>> pool = pd.DataFrame({"team": ["a", "a", "b"], "points": [9, 8, 7]})
    >>> policy = {"name": hold_back, "spare": 5}
    >>> simdiv.select(pool, seats=2, by="team", score="points", target="uniform", policy=policy)
    Traceback (most recent call last):
    simdiv.errors.InputError: hold_back: spare must be less than the seats
    """

    def mark(function: _Function) -> _Function:
        vars(function)["simdiv_precheck"] = check
        return function

    return mark


@_hookspec
def simdiv_policies() -> Functions | None:
    """Policies by name. `policy(problem: Problem, **options)` returns the positions it selects."""


@_hookspec
def simdiv_indices() -> Functions | None:
    """Indices by name. `index(group: Composition, **options)` returns a number for each group."""


@_hookspec
def simdiv_populations() -> Functions | None:
    """Populations by name. `population(context: Context, **options)` returns a `Population`."""


@_hookspec
def simdiv_priorities() -> Functions | None:
    """Priorities by name. `priority(applicants: Applicants, **options)` returns a `Ranking`."""


@_hookspec
def simdiv_metrics() -> Functions | None:
    """Metrics by name. `metric(choice: Choice, **options)` returns a number."""


@_hookspec
def simdiv_processes() -> Functions | None:
    """Processes by name. `process(scenario: Scenario, **options)` returns a `Process`."""


# The plugins that are known, by kind and by name


_HOOK_NAMES = [kind.hook for kind in PluginKind]


@frozen(eq=False)
class Plugin:
    """A function under the name by which settings refer to it, such as the policy "merit"."""

    kind: PluginKind
    name: str
    function: Callable[..., Any]
    origin: str
    """Where it came from, for messages: a file, a package or `BUILT_IN`, for example."""

    @cached_property
    def options(self) -> dict[str, Option]:
        """The function's keyword-only parameters, by name."""
        return options_of(self.function)

    @cached_property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        """All the function's parameters, by name.

        Raises TypeError or ValueError unless the function takes one argument, and then its options.
        """
        signature = signature_of(self.function)
        signature.bind(None, **dict.fromkeys(self.options))
        return signature.parameters


class Registry:
    """The plugins that settings can name. Two plugins that claim one name are rivals."""

    def __init__(self) -> None:
        self._claims: dict[PluginKind, dict[str, list[Plugin]]] = {
            kind: defaultdict(list) for kind in PluginKind
        }

    def add(self, plugins: list[Plugin], *, refuse_rivals: bool = True) -> None:
        """Add the plugins that are not here yet. If one of them is refused, none is added.

        Without `refuse_rivals`, a contested name is an error only when it is used.
        """
        new_plugins = [plugin for plugin in plugins if not self._has(plugin)]
        if refuse_rivals:
            for plugin in new_plugins:
                if rivals := self._namesakes(plugin):
                    raise _contested_name([rivals[0], plugin])
        for plugin in new_plugins:
            self._claims[plugin.kind][plugin.name].append(plugin)

    def find(self, kind: PluginKind, name: str) -> Plugin:
        """The one plugin of this kind that has this name."""
        if name not in self._claims[kind]:
            raise self._unknown_name(kind, name)
        claimants = self._claims[kind][name]
        if len(claimants) > 1:
            raise _contested_name(claimants)
        return claimants[0]

    def __iter__(self) -> Iterator[Plugin]:
        for by_name in self._claims.values():
            for claimants in by_name.values():
                yield from claimants

    def _namesakes(self, plugin: Plugin) -> list[Plugin]:
        """The plugins here that have the same kind and the same name."""
        return self._claims[plugin.kind].get(plugin.name, [])

    def _has(self, plugin: Plugin) -> bool:
        return any(known.function == plugin.function for known in self._namesakes(plugin))

    def _unknown_name(self, kind: PluginKind, name: str) -> InputError:
        for plugin in self:
            if plugin.name == name:
                return InputError(
                    f"{shown(name)} is among the {plugin.kind.value}, not the {kind.value}"
                )
        hint = suggestion(name, self._claims[kind])
        if not closest(name, self._claims[kind]):
            hint += ". If it is your own, name its file in `plugins`, or with --plugin"
        return InputError(f"there is no {kind.name} {shown(name)}{hint}")


def _contested_name(rivals: list[Plugin]) -> PluginError:
    first = rivals[0]
    origins = " and ".join(plugin.origin for plugin in rivals)
    return PluginError(f"the {first.kind.name} {shown(first.name)} is claimed by {origins}")


def plugins_of(provider: object, origin: str) -> list[Plugin]:
    """The plugins that the hooks of a module, or of any other object, return."""
    results = _call_hooks(provider, origin)
    if not results:
        raise PluginError(f"plugin {origin} offers nothing: no hook returned a dict of functions")
    plugins = []
    for kind, functions in results:
        if not _maps_names_to_functions(functions):
            raise PluginError(
                f"plugin {origin}: {kind.hook} must return a dict from names to functions, "
                f"not {shown(functions)}"
            )
        plugins += [Plugin(kind, name, function, origin) for name, function in functions.items()]
    return plugins


def _call_hooks(provider: object, origin: str) -> list[tuple[PluginKind, Any]]:
    """What each hook returned, unless that was None."""
    # Each provider has a manager to itself, so that none can spoil another.
    manager = pluggy.PluginManager("simdiv")
    manager.add_hookspecs(sys.modules[__name__])
    results = []
    try:
        manager.register(provider, origin)
        _check_hook_names(manager, provider, origin)
        for kind in PluginKind:
            call_hook = getattr(manager.hook, kind.hook)
            results += [(kind, result) for result in call_hook()]
    except PluginError:
        raise
    except Exception as error:
        raise PluginError(f"plugin {origin}: {type(error).__name__}: {error}") from error
    return results


def _check_hook_names(manager: pluggy.PluginManager, provider: object, origin: str) -> None:
    """Refuse a hook with a misspelt name or without its decorator, which pluggy would ignore."""
    decorated = {caller.name: caller for caller in manager.get_hookcallers(provider) or ()}
    for name, caller in decorated.items():
        is_optional = all(hookimpl.optionalhook for hookimpl in caller.get_hookimpls())
        if name not in _HOOK_NAMES and not is_optional:
            hint = suggestion(name, _HOOK_NAMES)
            raise PluginError(f"plugin {origin}: {name} is not a hook{hint}")
    for name in _HOOK_NAMES:
        if name not in decorated and inspect.isroutine(getattr(provider, name, None)):
            raise PluginError(f"plugin {origin}: {name} lacks the decorator @simdiv.hookimpl")


def _maps_names_to_functions(result: object) -> bool:
    if not isinstance(result, Mapping):
        return False
    return all(isinstance(name, str) and callable(function) for name, function in result.items())
