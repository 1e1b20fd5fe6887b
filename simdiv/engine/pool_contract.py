"""Checking what the plugins that make a pool return: a population's draw, a priority's ranking."""

from collections.abc import Mapping, Sequence

import numpy as np

from simdiv.arrays import Array, Floats, Ints
from simdiv.errors import InputError, listed, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.priority import Ranking

_Shape = tuple[int, ...]
"""(pools, applicants)"""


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
