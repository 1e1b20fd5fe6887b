"""The floors and caps that a policy declares, in the form that explanations need."""

from typing import Any, NamedTuple

import numpy as np

from simdiv.arrays import Ints
from simdiv.errors import shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.problem import Batch


class FloorsAndCaps(NamedTuple):
    """How many of each type a policy adds to those seated. Axes: (pools, types).

    No floor is above its cap, no cap is above the number who applied, and the floors fit into the
    seats. So the policy takes every floor in full, and then goes by priority under the caps.
    """

    floors: Ints
    caps: Ints


def declared_floors_and_caps(policy: ConfiguredPlugin, batch: Batch) -> FloorsAndCaps | None:
    """None if the policy declares no `bounds`, or has none for some pool of the batch."""
    declared = _ask(policy, batch)
    if declared is None:
        return None
    group_floors, group_caps = declared
    floors = np.clip(group_floors - batch.seated, 0, batch.available)
    caps = np.clip(group_caps - batch.seated, floors, batch.available)
    # Floors that add up to more than the seats are filled by priority, and so act as caps.
    are_too_many = floors.sum(axis=1, keepdims=True) > batch.seats_each
    return FloorsAndCaps(np.where(are_too_many, 0, floors), np.where(are_too_many, floors, caps))


def _ask(policy: ConfiguredPlugin, batch: Batch) -> tuple[Ints, Ints] | None:
    """The floors and the caps of the whole group, as the policy gives them."""
    bounds = policy.declared.bounds
    if bounds is None:
        return None
    if policy.batched:
        return _checked(policy, policy.call_declared(bounds, batch), batch.seated.shape)
    floors = np.empty_like(batch.seated)
    caps = np.empty_like(batch.seated)
    for row in range(len(batch)):
        answer = policy.call_declared(bounds, batch.problem(row))
        pair = _checked(policy, answer, (len(batch.labels),))
        if pair is None:
            return None
        floors[row], caps[row] = pair
    return floors, caps


def _checked(
    policy: ConfiguredPlugin, answer: Any, shape: tuple[int, ...]
) -> tuple[Ints, Ints] | None:
    if answer is None:
        return None
    try:
        floors, caps = (np.broadcast_to(each, shape) for each in answer)
        return floors.astype(np.int64, casting="safe"), caps.astype(np.int64, casting="safe")
    except (TypeError, ValueError):
        raise policy.fault(
            f"declares the bounds {shown(answer)}; they must be the floors and then the caps, "
            "each a whole number for every type or one for all"
        ) from None
