"""The policies and the indices that a decision's settings name."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from attrs import frozen

from simdiv.common import defaults
from simdiv.common.labels import fold
from simdiv.common.older_versions import has_old_defaults
from simdiv.decisions.settings import DecisionSettings
from simdiv.engine.measures import RUN_MEASURES
from simdiv.errors import InputError, at, collecting_notes, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin, configure_one, find_plugin
from simdiv.extension.hooks import Plugin, PluginKind, Registry
from simdiv.extension.market import MARKET_MEASURES
from simdiv.extension.options import REQUIRED
from simdiv.extension.sweeps import as_table
from simdiv.planning import load_plugins
from simdiv.planning.targets import has_a_maximum, open_margins

ConfigurePolicy = Callable[[dict[str, Any], Registry], ConfiguredPlugin]

_OTHER_COLUMNS = ("policy", "family", *RUN_MEASURES, *MARKET_MEASURES)


@frozen(eq=False, kw_only=True)
class DecisionPlugins:
    policies: Sequence[ConfiguredPlugin] = ()
    """The one that decides, and then those of `against`."""
    indices: Sequence[ConfiguredPlugin] = ()
    imports_own_modules: bool = False
    """Whether a plugin file does. Those can be imported only until the decision is made."""
    module_files: Sequence[Path] = ()
    """Those of such modules that lie in the plugin file's folder."""


@contextmanager
def plugins_for(
    settings: DecisionSettings, configure_policy: ConfigurePolicy | None = None
) -> Iterator[DecisionPlugins]:
    """A market has its own way to `configure_policy`, as options may differ by institution."""
    configure_policy = configure_policy or partial(
        configure_one, PluginKind.policy, folder=settings.folder
    )
    files = [load_plugins.PluginFile.read(path) for path in settings.plugins]
    with load_plugins.loaded(files) as registry:
        yield DecisionPlugins(
            policies=_policies(settings, registry, configure_policy),
            indices=_indices(settings, registry),
            imports_own_modules=any(file.modules for file in files),
            module_files=[path for file in files for path in file.modules_beside],
        )


def written_policies(settings: DecisionSettings) -> list[dict[str, Any]]:
    """The policy and those of `against`, each as a table with its name and its options."""
    default = defaults.POLICY if settings.margins is None else defaults.POLICY_UNDER_MARGINS
    with at("policy"):
        deciding = {"name": default} | (
            {} if settings.policy is None else as_table(settings.policy)
        )
    with at("against"):
        return [deciding, *_tables(settings.against)]


def written_indices(settings: DecisionSettings) -> list[dict[str, Any]]:
    with at("indices"):
        return _tables(defaults.INDICES if settings.indices is None else settings.indices)


def _tables(written: Any) -> list[dict[str, Any]]:
    return [as_table(item) for item in written]


def _policies(
    settings: DecisionSettings, registry: Registry, configure: ConfigurePolicy
) -> list[ConfiguredPlugin]:
    deciding, *others = written_policies(settings)
    policies = [_with_safe_defaults(deciding, settings, registry, configure)]
    for written in others:
        with at("against"):
            _check_needs_no_options(written, registry)
            policy = _with_safe_defaults(written, settings, registry, configure)
            if any(fold(policy.label) == fold(other.label) for other in policies):
                raise InputError(f"two policies are called {shown(policy.label)}; give one a label")
        policies.append(policy)
    return policies


def _with_safe_defaults(
    written: dict[str, Any],
    settings: DecisionSettings,
    registry: Registry,
    configure: ConfigurePolicy,
) -> ConfiguredPlugin:
    """A maximum that the user wrote holds, unless they say otherwise with `unfilled`.

    An option that has its default counts as not given, so that a record can spell them all out.
    """
    if has_old_defaults():
        return configure(written, registry)
    with at("policy"):
        usual = plain_defaults(find_plugin(PluginKind.policy, written["name"], registry))
    changed = {
        key: value
        for key, value in written.items()
        if key not in usual or (type(value), value) != (type(usual[key]), usual[key])
    }
    policy = configure(changed, registry)
    is_open = policy.leaves_unfilled_open and "unfilled" not in written
    if is_open and usual.get("unfilled") != "vacant" and _has_a_maximum(policy, settings):
        return configure(changed | {"unfilled": "vacant"}, registry)
    return policy


def plain_defaults(plugin: Plugin) -> dict[str, Any]:
    """Those of its options' defaults that a file of settings holds just as they are."""
    with suppress(TypeError, ValueError):  # a wrong signature, which is reported later
        return {
            name: each.default for name, each in plugin.options.items() if _is_plain(each.default)
        }
    return {}


def _is_plain(value: Any) -> bool:
    return type(value) in (str, bool, int) or (type(value) is float and math.isfinite(value))


def _has_a_maximum(policy: ConfiguredPlugin, settings: DecisionSettings) -> bool:
    if policy.options.get("quotas"):
        return True
    if settings.margins is None or not policy.traits.meets_margins:
        return False
    with at("margins"), collecting_notes(quietly=True):  # which are given when they are used
        return has_a_maximum(open_margins(settings.margins, encoding=settings.encoding))


def _check_needs_no_options(written: dict[str, Any], registry: Registry) -> None:
    """The flag `--against` gives only a name, and `--option` is for the policy that decides."""
    if set(written) != {"name"}:
        return
    plugin = find_plugin(PluginKind.policy, written["name"], registry)
    required = []
    with suppress(TypeError, ValueError):  # a wrong signature, which is reported later
        required = [name for name, option in plugin.options.items() if option.default is REQUIRED]
    if required:
        raise InputError(
            f"{plugin.name}.{required[0]}: this option is required, and --option does not reach "
            "`against`. In a TOML file of settings, write "
            f"against = [{{ name = {shown(plugin.name)}, {required[0]} = ... }}]"
        )


def _indices(settings: DecisionSettings, registry: Registry) -> list[ConfiguredPlugin]:
    indices: list[ConfiguredPlugin] = []
    for written in written_indices(settings):
        with at("indices"):
            index = configure_one(PluginKind.index, written, registry, folder=settings.folder)
            if index.label in (*_OTHER_COLUMNS, *(other.label for other in indices)):
                raise InputError(f"the label {shown(index.label)} is taken; give it another")
        indices.append(index)
    return indices
