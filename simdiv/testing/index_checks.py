"""Checking that an index agrees with the paper's order."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from simdiv.engine.indices import call_index, check_groups_stay_apart
from simdiv.extension.configured_plugins import ConfiguredPlugin, PluginLike, configure_one
from simdiv.extension.hooks import PluginKind
from simdiv.extension.measures import Composition
from simdiv.planning import plugins
from simdiv.testing.reports import Finding, Report
from simdiv.testing.small_problems import lorenz, small_targets
from simdiv.theory.frontier import budget_set
from simdiv.theory.targets import Target

INDEX_PROPERTY = "schur_concave"

_LARGEST_GROUP = 8
_MOST_TYPES = 4


def check_index(index: PluginLike, options: Mapping[str, Any] | None = None) -> Report:
    """Search for two groups that an index of diversity ranks against the paper's order.

    An index agrees with that order if it is never lower for a group that is at least as diverse.
    Such an index is called Schur-concave. The search tries every pair of groups of one size, with
    up to 8 people of 2 to 4 types, under targets with whole weights of up to 3.

    Parameters
    ----------
    index : str or function
        The name of an index, or a function that takes a `simdiv.Composition`.
    options
        The index's options by name, such as `{"order": 3}`.

    Returns
    -------
    Report
        A report with the one finding "schur_concave". In a test, call its `require()`.

    Examples
    --------
    >>> import simdiv.testing
    >>> def largest_shortfall(group):
    ...     return group.deviations.min(axis=-1)
    >>> report = simdiv.testing.check_index(largest_shortfall)
    >>> report["schur_concave"].holds
    True
    """
    return examine_index(configure_one(PluginKind.index, index, plugins.registry(), options))


def examine_index(configured: ConfiguredPlugin) -> Report:
    tried = 0
    for size, type_count in itertools.product(
        range(1, _LARGEST_GROUP + 1), range(2, _MOST_TYPES + 1)
    ):
        groups = np.array(list(budget_set([size] * type_count, size)))
        for weights in small_targets(type_count):
            target = Target.of("abcd"[:type_count], weights)
            check_groups_stay_apart(configured, size, target)
            group = Composition(groups, size, target, configured.shift)
            values, curves = (
                call_index(configured, group, (len(groups),)),
                lorenz(groups, weights),
            )
            as_diverse = (curves[:, None] >= curves).all(axis=2)
            as_high = (values[:, None] >= values) | np.isclose(values[:, None], values, 1e-9, 1e-12)
            tried += int(as_diverse.sum())
            if (as_diverse & ~as_high).any():
                a, b = np.argwhere(as_diverse & ~as_high)[0]
                detail = (
                    f"with target weights {list(weights)}, {groups[a].tolist()} is at least as "
                    f"diverse as {groups[b].tolist()}, but scores {values[a]:g} "
                    f"against {values[b]:g}"
                )
                return Report(str(configured), {INDEX_PROPERTY: Finding(False, tried, detail)})
    return Report(str(configured), {INDEX_PROPERTY: Finding(True, tried)})
