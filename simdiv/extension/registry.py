"""The plugins that are known, by kind and by name, and how they are collected from hooks."""

import inspect
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import pluggy
from attrs import frozen

from simdiv.errors import InputError, PluginError, closest, shown, suggestion
from simdiv.extension import hooks
from simdiv.extension.hooks import PluginKind
from simdiv.extension.options import Option, options_of, signature_of

BUILT_IN = "built-in"
"""The `origin` of the plugins that simdiv ships."""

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
    manager.add_hookspecs(hooks)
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
