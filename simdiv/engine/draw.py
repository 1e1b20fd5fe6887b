"""Drawing pools, and putting them in the order that the institution sees.

Every array here has the axes (pools, applicants).
"""

import copy
from collections.abc import Hashable, Mapping, Sequence
from types import MappingProxyType

import numpy as np
from attrs import frozen

from simdiv.common.arrays import (
    Array,
    Floats,
    Ints,
    narrow_indices,
    read_only,
    sort_by_lot,
    take_rows,
)
from simdiv.engine.plans import PoolSource
from simdiv.errors import InputError, at, listed, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.population import Applicants, Pool, Ranking

_Shape = tuple[int, ...]
"""(pools, applicants)"""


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


# Checking what a population drew, and what a priority returned


def check_parts(population: ConfiguredPlugin, drawn: object, signal_names: Sequence[str]) -> None:
    """Refuse a draw that is not types and scores, followed by any signals that were declared."""
    part_count = 3 if signal_names else 2
    if not isinstance(drawn, tuple | list) or len(drawn) != part_count:
        expected = "types, scores and signals" if signal_names else "a pair of types and scores"
        raise population.fault(f"drew {shown(drawn)}, not {expected}")
    if not signal_names:
        return
    signals = drawn[2]
    if not isinstance(signals, Mapping) or set(signals) != set(signal_names):
        keys = listed(signal_names)
        raise population.fault(f"must draw its signals as a table with the keys {keys}")


def checked_types(population: ConfiguredPlugin, given: object, shape: _Shape) -> Array:
    """The types as an array of integers, or of truth values, which count as 0 and 1."""
    return _checked_array(population, given, name="types", shape=shape, dtype_kinds="iub")


def check_type_range(population: ConfiguredPlugin, types: Array, type_count: int) -> None:
    """Refuse a type that has no label."""
    if types.min() < 0 or types.max() >= type_count:
        raise population.fault(f"drew types outside 0 to {type_count - 1}")


def checked_scores(configured: ConfiguredPlugin, given: object, shape: _Shape) -> Floats:
    """A population's or a priority's scores as an array of finite floats."""
    numbers = _checked_array(configured, given, name="scores", shape=shape, dtype_kinds="iuf")
    scores = numbers.astype(float, copy=False)
    if not np.isfinite(scores).all():
        raise InputError("it gives scores that are not finite")
    return scores


def checked_ranking(priority: ConfiguredPlugin, ranking: object, shape: _Shape) -> Ranking:
    """What a priority returned, with its scores or its order as an array."""
    if not isinstance(ranking, Ranking):
        raise priority.fault(f"returned {shown(ranking)}, not a simdiv.Ranking")
    if ranking.scores is None and ranking.order is None:
        return ranking
    if priority.traits.keeps_order:
        raise priority.fault("declares `keeps_order`, so it must return an empty Ranking")
    if ranking.scores is not None and ranking.order is not None:
        raise priority.fault("returned both scores and an order; give one")
    if ranking.scores is not None:
        return Ranking(scores=checked_scores(priority, ranking.scores, shape))
    return Ranking(order=_checked_order(priority, ranking.order, shape))


def _checked_order(priority: ConfiguredPlugin, given: object, shape: _Shape) -> Ints:
    integers = _checked_array(priority, given, name="an order", shape=shape, dtype_kinds="iu")
    order = integers.astype(np.int64)
    if (np.sort(order, axis=1) != np.arange(shape[1])).any():
        raise priority.fault("gave an order that does not hold each position once")
    return order


def _checked_array(
    configured: ConfiguredPlugin, given: object, *, name: str, shape: _Shape, dtype_kinds: str
) -> Array:
    """`given` as an array of this shape, whose `dtype.kind` is one of `dtype_kinds`."""
    array: Array = configured.guard(np.asarray, given)
    if array.shape != shape or array.dtype.kind not in dtype_kinds:
        expected = "numbers" if "f" in dtype_kinds else "integers"
        raise configured.fault(
            f"gave {name} as {array.dtype} of shape {array.shape}, not {expected} of shape {shape}"
        )
    return array
