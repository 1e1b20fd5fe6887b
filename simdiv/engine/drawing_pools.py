"""Drawing pools, and putting them in the order that the institution sees.

Every array here has the axes (pools, applicants).
"""

import copy
from collections.abc import Hashable, Mapping, Sequence
from types import MappingProxyType

import numpy as np
from attrs import frozen

from simdiv.arrays import Array, Floats, Ints, narrow_indices, read_only, take_rows
from simdiv.engine.plans import PoolSource
from simdiv.engine.pool_contract import (
    check_parts,
    check_type_range,
    checked_ranking,
    checked_scores,
    checked_types,
)
from simdiv.errors import at
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.pool import Pool
from simdiv.extension.priority import Applicants
from simdiv.sorting import sort_by_lot


@frozen(eq=False)
class _People:
    """The pools before any priority has ordered them."""

    source: PoolSource
    types: Ints
    true_scores: Floats
    signals: Mapping[str, Floats]


def draw_pools(
    source: PoolSource,
    priority: ConfiguredPlugin,
    rng: np.random.Generator,
    count: int,
    own_priorities: Sequence[ConfiguredPlugin] = (),
) -> Pool:
    """Draw `count` pools, each in priority order. Types are held as `narrow_indices` leaves them.

    `own_priorities` are those that some policies have in place of the common one. Everyone's rank
    and score under each are kept in the pools' signals, as (priority, "rank") and (priority,
    "score").
    """
    people_rng, ties_rng, priority_rng = rng.spawn(3)
    with at(str(source.population_plugin)):
        people = _draw_people(source, people_rng, count)
    people = _by_true_score(people, ties_rng)

    signals: dict[Hashable, Array] = dict(people.signals.items())
    for own_priority in own_priorities:
        positions = np.broadcast_to(np.arange(people.types.shape[1]), people.types.shape)
        # With copies of the common priority's generators, the same noise comes out the same.
        own_scores, order = _in_priority_order(
            own_priority,
            people,
            [positions],
            priority_rng=copy.deepcopy(priority_rng),
            ties_rng=copy.deepcopy(ties_rng),
        )
        ranks = order.argsort(axis=1)
        signals[own_priority, "rank"] = ranks
        signals[own_priority, "score"] = take_rows(own_scores, ranks)

    scores, types, true_scores, *extra_arrays = _in_priority_order(
        priority,
        people,
        [people.types, people.true_scores, *signals.values()],
        priority_rng=priority_rng,
        ties_rng=ties_rng,
    )
    return Pool(types, scores, true_scores, dict(zip(signals, extra_arrays, strict=True)))


def ranking_of(
    priority: ConfiguredPlugin, applicants: Applicants
) -> tuple[Floats | None, Ints | None]:
    """Call a priority, and return its scores and its order. At least one of the two is None."""
    ranking = checked_ranking(priority, priority(applicants), applicants._types.shape)
    return ranking.scores, ranking.order


def _draw_people(source: PoolSource, rng: np.random.Generator, count: int) -> _People:
    """Call the population, check what it drew, and put its types in the scenario's terms."""
    configured = source.population_plugin
    population = source.population
    shape = (count, population.size)
    signal_names = list(population.signals)

    drawn = configured.guard(population.draw, rng, count)
    check_parts(configured, drawn, signal_names)
    types = checked_types(configured, drawn[0], shape)
    true_scores = checked_scores(configured, drawn[1], shape)
    check_type_range(configured, types, len(population.labels))
    signals = {name: checked_scores(configured, drawn[2][name], shape) for name in signal_names}

    types = narrow_indices(types, max(len(source.labels), len(population.labels)))
    if (new_indices := source.targets.population.new_indices) is not None:
        types = new_indices.take(types)
    return _People(source, types, true_scores, signals)


def _by_true_score(people: _People, ties_rng: np.random.Generator) -> _People:
    """The people from the highest true score to the lowest, with equal scores by lottery."""
    true_scores, types, *signal_arrays = sort_by_lot(
        people.true_scores, ties_rng, people.types, *people.signals.values()
    )
    signals = dict(zip(people.signals, map(read_only, signal_arrays), strict=True))
    return _People(people.source, types, true_scores, signals)


def _in_priority_order(
    priority: ConfiguredPlugin,
    people: _People,
    arrays: Sequence[Array],
    *,
    priority_rng: np.random.Generator,
    ties_rng: np.random.Generator,
) -> list[Array]:
    """The scores that the institution sees, and then each of the arrays, in priority order."""
    applicants = Applicants(
        people.source.labels,
        priority_rng,
        people.types,
        people.true_scores,
        MappingProxyType(people.signals),
        people.source.columns,
    )
    with at(str(priority)):
        scores, order = ranking_of(priority, applicants)
    if scores is not None:
        return sort_by_lot(scores, ties_rng, *arrays)
    if order is not None:
        arrays = [take_rows(array, order) for array in arrays]
    # The true scores are in descending order, so this deals them out again by rank.
    return [people.true_scores, *arrays]
