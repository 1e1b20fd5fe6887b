"""Giving the notes that a decision's indices have for its seats and its targets."""

from collections.abc import Sequence

from simdiv.engine.markets.applications import Applications
from simdiv.engine.measures.index_notes import IndexUse, give_notes_of_indices
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.theory.target import Target
from simdiv.theory.target_set import TargetSet


def note_on_indices(
    indices: Sequence[ConfiguredPlugin], targets: TargetSet, shares: Target, seats: int
) -> None:
    """Give each index's note once. `shares` are what the target "pool" stands for."""
    pool = targets.pool(shares)
    give_notes_of_indices(
        IndexUse(index, seats, margin.target(pool, seats))
        for margin in targets.margins
        for index in indices
    )


def note_on_indices_in_market(
    indices: Sequence[ConfiguredPlugin], applications: Applications
) -> None:
    """The same, at the size of the largest institution, and under every institution's target."""
    seats = int(applications.seats.max())
    if applications.own_targets is None:
        note_on_indices(indices, applications.targets, applications.shares, seats)
    else:
        give_notes_of_indices(IndexUse(index, seats, applications.own_targets) for index in indices)
