"""The names by which `decisions` reaches a population's types, its margins and a single target."""

from simdiv.planning.margins import (
    categories_in,
    check_bounds,
    margins_value,
    targets_by_margins,
    targets_on_columns,
)
from simdiv.planning.population_types import PopulationTypes, rearranged
from simdiv.planning.single_target import targets_by_types

__all__ = [
    "PopulationTypes",
    "categories_in",
    "check_bounds",
    "margins_value",
    "rearranged",
    "targets_by_margins",
    "targets_by_types",
    "targets_on_columns",
]
