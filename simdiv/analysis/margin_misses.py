"""Saying so when a column's totals miss: under margins, or because a target was multiplied out."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd
from attrs import evolve

from simdiv import defaults
from simdiv.arrays import Ints, count_types, take_rows
from simdiv.engine.policy_calls import PolicyInput, apply_policy
from simdiv.errors import PluginError, abridged, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.configuring import configure_one
from simdiv.extension.hooks import PluginKind
from simdiv.extension.type_queues import TypeQueues
from simdiv.planning import plugins
from simdiv.theory.target import Target
from simdiv.theory.target_set import ColumnTarget, TargetSet

TOLERATED = 2
"""People by whom a column may miss before it is worth a word."""


def in_words(misses: Iterable[tuple[str, str, float]]) -> str:
    """From each column, category, and number above (or below) its bounds."""
    texts = [
        f"{column} {shown(label)} is {abs(gap):.3g} {'over' if gap > 0 else 'short'}"
        for column, label, gap in misses
        if gap
    ]
    return abridged(texts[:8], len(texts))


def in_table(table: pd.DataFrame) -> str:
    """The misses in words, from rows of the table `types` or `institutions`."""
    selected = table["selected"]
    gaps = selected - selected.clip(table["reserve"], table["quota"])
    columns = table["attribute"]
    if "institution" in table:
        columns = "at " + table["institution"] + ", " + columns
    return in_words(zip(columns, table["type"], gaps, strict=True))


def margins_would_help(
    targets: TargetSet, pools: PolicyInput, selected: Ints | None = None
) -> str | None:
    """A warning, if the frontier lets a column miss that margins hold. Counts are by type.

    With `selected`, only if that group misses too.
    """
    if targets.by_margins or len(targets.attributes) < 2:
        return None
    assert isinstance(pools.seats, int)
    target = targets.target(targets.pool(pools.shares), pools.seats)
    due = np.broadcast_to(
        target.entitlements(pools.seats).values, (len(pools.queues.types), len(targets.labels))
    )

    def gaps(counts: Ints, rows: slice = slice(None)) -> list[np.ndarray]:
        return [column.totals(counts - due[rows]) for column in targets.attributes]

    def worst(by_column: list[np.ndarray]) -> np.ndarray:
        return np.column_stack([np.abs(each).max(axis=1) for each in by_column]).round(9)

    if selected is not None and worst(gaps(selected)).max() <= TOLERATED:
        return None
    frontier = _counts(_policy(defaults.POLICY, targets), pools)
    found = gaps(frontier if selected is None else selected)
    misses = np.minimum(worst(found), worst(gaps(frontier)))
    for row in np.flatnonzero((misses > TOLERATED).any(axis=1))[:3].tolist():
        one = slice(row, row + 1)
        own = target.rows(one).numerators
        margins = [ColumnTarget(c, Target(c.labels, c.totals(own))) for c in targets.attributes]
        alone = evolve(
            pools,
            queues=TypeQueues(pools.queues.types[one], pools.queues.type_count),
            scores=None,
            shares=pools.shares.rows(one),
        )
        with suppress(PluginError):  # it took too long, and this is only advice
            policy = _policy(defaults.POLICY_FOR_ADVICE, evolve(targets, margins=margins))
            better = worst(gaps(_counts(policy, alone), one))
            for i in np.flatnonzero((misses[row] > TOLERATED) & (better[0] < misses[row]))[:1]:
                column, gap = targets.attributes[i], found[i][row]
                at = int(np.abs(gap).argmax())
                return (
                    f"{in_words([(column.name, column.labels[at], gap[at])])}, because `target` "
                    "balances the combinations of columns and not each column's totals; "
                    "`margins` would hold those"
                )
    return None


def _policy(written: object, targets: TargetSet) -> ConfiguredPlugin:
    return evolve(configure_one(PluginKind.policy, written, plugins.registry()), targets=targets)


def _counts(policy: ConfiguredPlugin, pools: PolicyInput) -> Ints:
    assert policy.targets
    chosen = apply_policy(policy, pools)
    type_count = len(policy.targets.labels)
    return count_types(
        policy.targets.types.of(take_rows(pools.queues.types, chosen)), type_count, chosen >= 0
    )
