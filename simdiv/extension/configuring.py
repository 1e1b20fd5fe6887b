"""From `"name"` or `{name = ..., option = ...}` to a plugin with checked options."""

import math
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from attrs import evolve

from simdiv.errors import ErrorCollector, InputError, PluginError, at, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin, PolicyView
from simdiv.extension.declarations import declaration_of
from simdiv.extension.distributions import check_is_noise
from simdiv.extension.hooks import PluginKind
from simdiv.extension.options import Option, convert, convert_all
from simdiv.extension.policy_option import Policy
from simdiv.extension.registry import Plugin, Registry
from simdiv.extension.sweeps import as_table, with_value
from simdiv.extension.variants import Variant, variants
from simdiv.older_versions import has_old_defaults

_KEYS_OF_SEES = {
    "by": Option(list[str] | str, None),
    "target": Option(Any, None),
    "priority": Option(Any, None),
}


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
