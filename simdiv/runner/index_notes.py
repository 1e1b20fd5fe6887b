"""Giving the notes that an experiment's indices have for its seats and its targets."""

from collections.abc import Iterator, Sequence

from simdiv.engine.indices import IndexUse, give_notes_of_indices
from simdiv.engine.plans import Plan
from simdiv.engine.replications import block_of_pools
from simdiv.errors import SimdivError
from simdiv.extension.type_queues import TypeQueues
from simdiv.theory.targets import Target

_POOLS_TRIED = 5
"""Under the target "pool", each pool has a target of its own, and any one may happen to be even."""


def note_on_indices(plans: Sequence[Plan]) -> None:
    """Give each index's note once, if it has one in any scenario."""
    give_notes_of_indices(use for plan in plans for use in _uses_in(plan))


def _uses_in(plan: Plan) -> Iterator[IndexUse]:
    indices = [index for index in plan.indices if index.traits.note is not None]
    if not indices:
        return
    # In a market, an index measures each institution's group.
    size = plan.process.places if plan.process.institutions and plan.process.places else plan.seats
    targets = plan.source.targets
    pool = targets.pool(_shares_of_first_pools(plan))
    for margin in targets.margins:
        for index in indices:
            yield IndexUse(index, size, margin.target(pool, size))


def _shares_of_first_pools(plan: Plan) -> Target:
    """What the target "pool" stands for. Equal shares will do if no target is that."""
    labels = plan.source.labels
    equal_shares = Target.of(labels, [1] * len(labels))
    if not plan.source.targets.uses_pool:
        return equal_shares
    try:
        pools = block_of_pools(plan, plan.source.block(0), min(_POOLS_TRIED, plan.replications))
    except SimdivError:  # which the run will report, with its place
        return equal_shares
    return Target(labels, TypeQueues(pools.types, len(labels)).available)
