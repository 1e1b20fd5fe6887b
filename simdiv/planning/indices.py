"""Checking the diversity indices of an experiment or a decision, before they are used."""

import functools
from collections.abc import Sequence

from attrs import evolve

from simdiv.engine.measures.indices_and_metrics import check_groups_stay_apart
from simdiv.errors import ErrorCollector
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.scenario import Scenario
from simdiv.theory.targets import Target, TargetSet

_LARGEST_GROUP_TRIED = 20


def check_each_index(
    indices: Sequence[ConfiguredPlugin], common: TargetSet, scenario: Scenario
) -> None:
    """Vet and try each index on the categories of each margin. A plain target is one margin."""
    errors = ErrorCollector()
    group_size = min(scenario.seats, _LARGEST_GROUP_TRIED)
    for index in indices:
        with errors.at(f".{index.label}"):
            for margin in common.margins:
                index.check(evolve(scenario, labels=margin.column.labels))
                _try_index(index, margin.column.labels, group_size)
    errors.report()


@functools.lru_cache(maxsize=256)  # as a sweep has many scenarios with the same types
def _try_index(index: ConfiguredPlugin, labels: tuple[str, ...], group_size: int) -> None:
    uniform = Target.of(labels, [1] * len(labels))
    check_groups_stay_apart(index, group_size, uniform)
