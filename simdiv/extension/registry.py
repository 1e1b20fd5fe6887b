"""Who offers which name."""

import inspect
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import pluggy
from attrs import frozen

from simdiv.errors import InputError, PluginError, shown, suggestion
from simdiv.extension import hooks
from simdiv.extension.hooks import PluginKind
from simdiv.extension.options import Option, options_of

_HOOKS = [kind.hook for kind in PluginKind]


BUILT_IN = "built-in"


@frozen(eq=False)
class Plugin:
    kind: PluginKind
    name: str
    function: Callable[..., Any]
    origin: str

    @cached_property
    def options(self) -> dict[str, Option]:
        return options_of(self.function)

    @cached_property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        """Raises TypeError or ValueError unless it takes one argument, and then its options."""
        signature = inspect.signature(self.function)
        signature.bind(None, **dict.fromkeys(self.options))
        return signature.parameters


class Registry:
    def __init__(self) -> None:
        self._plugins: dict[PluginKind, dict[str, list[Plugin]]] = {
            k: defaultdict(list) for k in PluginKind
        }

    def add(self, plugins: list[Plugin], *, refuse_rivals: bool = True) -> None:
        """Without `refuse_rivals`, a contested name is an error only when it is used."""
        fresh = [
            plugin
            for plugin in plugins
            if all(plugin.function != known.function for known in self._claims(plugin))
        ]
        for plugin in fresh:
            if refuse_rivals:
                _only([*self._claims(plugin)[:1], plugin])
        for plugin in fresh:
            self._plugins[plugin.kind][plugin.name].append(plugin)

    def find(self, kind: PluginKind, name: str) -> Plugin:
        plugins = self._plugins[kind]
        if name not in plugins:
            if other := next((plugin.kind for plugin in self if plugin.name == name), None):
                raise InputError(f"{shown(name)} is among the {other.value}, not the {kind.value}")
            raise InputError(f"there is no {kind.name} {shown(name)}{suggestion(name, plugins)}")
        return _only(plugins[name])

    def __iter__(self) -> Iterator[Plugin]:
        for by_name in self._plugins.values():
            for claims in by_name.values():
                yield from claims

    def _claims(self, plugin: Plugin) -> list[Plugin]:
        return self._plugins[plugin.kind].get(plugin.name, [])


def plugins_of(provider: object, origin: str) -> list[Plugin]:
    """Call a plugin's hooks. Each plugin has a manager to itself, so none can spoil another."""
    manager = pluggy.PluginManager("simdiv")
    manager.add_hookspecs(hooks)
    try:
        manager.register(provider, origin)
        _check_hook_names(manager, provider, origin)
        results = [(kind, r) for kind in PluginKind for r in getattr(manager.hook, kind.hook)()]
    except PluginError:
        raise
    except Exception as error:
        raise PluginError(f"plugin {origin}: {type(error).__name__}: {error}") from error
    for kind, result in results:
        if not isinstance(result, Mapping) or not all(
            isinstance(name, str) and callable(function) for name, function in result.items()
        ):
            raise PluginError(
                f"plugin {origin}: {kind.hook} must return a dict from names to functions, "
                f"not {shown(result)}"
            )
    if not results:
        raise PluginError(f"plugin {origin} offers nothing: no hook returned a dict of functions")
    return [
        Plugin(kind, name, function, origin)
        for kind, result in results
        for name, function in result.items()
    ]


def _check_hook_names(manager: pluggy.PluginManager, provider: object, origin: str) -> None:
    marked = {caller.name: caller for caller in manager.get_hookcallers(provider) or ()}
    for name, caller in marked.items():
        if name not in _HOOKS and not all(impl.optionalhook for impl in caller.get_hookimpls()):
            raise PluginError(f"plugin {origin}: {name} is not a hook{suggestion(name, _HOOKS)}")
    for name in _HOOKS:
        if name not in marked and inspect.isroutine(getattr(provider, name, None)):
            raise PluginError(f"plugin {origin}: {name} lacks the decorator @simdiv.hookimpl")


def _only(claims: list[Plugin]) -> Plugin:
    first = claims[0]
    if len(claims) > 1:
        origins = " and ".join(plugin.origin for plugin in claims)
        raise PluginError(f"the {first.kind.name} {shown(first.name)} is claimed by {origins}")
    return first
