"""Drawing pools, and putting them in the order that the institution sees."""

import copy
from collections.abc import Hashable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from simdiv.arrays import Array, Floats, Ints, narrow_codes, read_only, take_rows
from simdiv.engine.plans import PoolSource
from simdiv.engine.sorting import sort_by_lot
from simdiv.errors import InputError, at, listed, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.pool import Pool
from simdiv.extension.priority import Applicants, Ranking


def draw_pools(
    source: PoolSource,
    priority: ConfiguredPlugin,
    rng: np.random.Generator,
    count: int,
    own_priorities: Sequence[ConfiguredPlugin] = (),
) -> Pool:
    """Axes: (pools, applicants). Types are `narrow_codes`."""
    for_people, for_ties, for_priority = rng.spawn(3)
    with at(str(source.entry)):
        types, scores, signals = _people(source, for_people, count)
    scores, types, *values = sort_by_lot(scores, for_ties, types, *signals.values())
    signals = dict(zip(signals, map(read_only, values), strict=True))
    extras: dict[Hashable, Array] = dict(signals.items())

    def ranked(
        entry: ConfiguredPlugin, rngs: Sequence[np.random.Generator], *arrays: Array
    ) -> list[Array]:
        applicants = Applicants(
            source.labels, rngs[0], types, scores, MappingProxyType(signals), source.columns
        )
        with at(str(entry)):
            seen, order = ranking_of(entry, applicants)
        if seen is not None:
            return sort_by_lot(seen, rngs[1], *arrays)
        return [scores, *(arrays if order is None else (take_rows(a, order) for a in arrays))]

    for own in own_priorities:  # from the same streams, so that the same noise is the same
        positions = np.broadcast_to(np.arange(types.shape[1]), types.shape)
        seen, order = ranked(own, copy.deepcopy([for_priority, for_ties]), positions)
        extras[own, "rank"] = ranks = order.argsort(axis=1)
        extras[own, "score"] = take_rows(seen, ranks)
    seen, *arrays = ranked(priority, [for_priority, for_ties], types, scores, *extras.values())
    return Pool(arrays[0], seen, arrays[1], dict(zip(extras, arrays[2:], strict=True)))


def ranking_of(
    priority: ConfiguredPlugin, applicants: Applicants
) -> tuple[Floats | None, Ints | None]:
    """The scores that it sees, or else its order, or neither."""
    ranking, shape = priority(applicants), applicants._types.shape
    if not isinstance(ranking, Ranking):
        raise priority.fault(f"returned {shown(ranking)}, not a simdiv.Ranking")
    is_empty = ranking.scores is None and ranking.order is None
    if priority.declared.keeps_order and not is_empty:
        raise priority.fault("declares `keeps_order`, so it must return an empty Ranking")
    if ranking.scores is not None:
        if ranking.order is not None:
            raise priority.fault("returned both scores and an order; give one")
        return _scores(priority, ranking.scores, shape), None
    if ranking.order is None:
        return None, None
    order = _array(priority, "an order", ranking.order, shape, "iu").astype(np.int64)
    if (np.sort(order, axis=1) != np.arange(shape[1])).any():
        raise priority.fault("gave an order that does not hold each position once")
    return None, order


def _people(
    source: PoolSource, rng: np.random.Generator, count: int
) -> tuple[Ints, Floats, dict[str, Floats]]:
    entry, population = source.entry, source.population
    drawn, names = entry.guard(population.draw, rng, count), list(population.signals)
    if not isinstance(drawn, tuple | list) or len(drawn) != 2 + bool(names):
        expected = "types, scores and signals" if names else "a pair of types and scores"
        raise entry.fault(f"drew {shown(drawn)}, not {expected}")
    if names and not (isinstance(drawn[2], Mapping) and set(drawn[2]) == set(names)):
        raise entry.fault(f"must draw its signals as a table with the keys {listed(names)}")
    shape = count, population.size
    types, scores = _array(entry, "types", drawn[0], shape, "iub"), _scores(entry, drawn[1], shape)
    if types.min() < 0 or types.max() >= len(population.labels):
        raise entry.fault(f"drew types outside 0 to {len(population.labels) - 1}")
    types = narrow_codes(types, max(len(source.labels), len(population.labels)))
    signals = {name: _scores(entry, drawn[2][name], shape) for name in names}
    return types if source.recode is None else source.recode.take(types), scores, signals


def _scores(entry: ConfiguredPlugin, given: Any, shape: tuple[int, ...]) -> Floats:
    scores = _array(entry, "scores", given, shape, "iuf").astype(float, copy=False)
    if not np.isfinite(scores).all():
        raise InputError("it gives scores that are not finite")
    return scores


def _array(
    entry: ConfiguredPlugin, what: str, given: Any, shape: tuple[int, ...], kinds: str
) -> Array:
    array: Array = entry.guard(np.asarray, given)
    if array.shape != shape or array.dtype.kind not in kinds:
        expected = f"{'numbers' if 'f' in kinds else 'integers'} of shape {shape}"
        raise entry.fault(f"gave {what} as {array.dtype} of shape {array.shape}, not {expected}")
    return array
