"""One target, with a weight for each type, matched to the types that people have."""

from collections.abc import Hashable, Sequence

import numpy as np

from simdiv.arrays import Ints
from simdiv.errors import closest, counted, note, shown
from simdiv.labels import tidy
from simdiv.planning.population_types import PopulationTypes, rearranged
from simdiv.theory.target import Target
from simdiv.theory.target_set import Column, TargetSet
from simdiv.theory.written_target import WrittenTarget

_MOST_ABSENT_TYPES_NAMED = 10


def targets_by_types(
    types: PopulationTypes,
    columns: Sequence[Column],
    written: WrittenTarget,
    sizes: Ints | None = None,
) -> TargetSet:
    """One target on the combinations of some columns.

    `sizes` has the number of a sheet's rows of each type, for use in a message.
    """
    combined, columns_of_combined = types.combined(columns)
    row_counts = [] if sizes is None else _row_counts_as_text(combined, sizes)
    labels, new_indices = arrange(written, combined.labels, row_counts, warn=types.come_from_sheet)
    combination_of_type = combined.of(np.arange(len(types.labels)))
    return TargetSet.plain(
        types=Column(combined.name, labels, of_types=new_indices[combination_of_type]),
        weights=weights_of(written, labels),
        attributes=rearranged(columns_of_combined, labels, new_indices),
    )


def arrange(
    written: WrittenTarget, present: Sequence[str], sizes: Sequence[str] = (), *, warn: bool = True
) -> tuple[tuple[str, ...], Ints]:
    """The labels in a target's order, and the index among them of each label that is `present`.

    sizes: how many people have each label that is present, as text for a message.
    warn: whether to note the target's types that nobody has.
    """
    labels, positions = written.arrange(present, sizes)
    if warn:
        absent_types = sorted(set(range(len(labels))) - set(positions))
        _note_absent_types([labels[type_index] for type_index in absent_types], present)
    return tuple(map(tidy, labels)), np.array(positions)


def weights_of(written: WrittenTarget, labels: Sequence[str]) -> Target | None:
    """A target's exact weights, or None for "pool", whose weights differ from pool to pool."""
    if written.kind == "pool":
        return None
    return written.target(labels)


def _row_counts_as_text(column: Column, sizes: Ints) -> list[str]:
    (by_category,) = column.totals(sizes[None])
    return [counted(count, "row") for count in by_category]


def _note_absent_types(absent: Sequence[Hashable], present: Sequence[str]) -> None:
    for label in absent[:_MOST_ABSENT_TYPES_NAMED]:
        nearest = closest(label, present, likeness=0)
        note(
            f"nobody is of type {shown(label)}, which is in the target, so it counts "
            f"as scarce; the closest label found is {shown(nearest)}"
        )
    if len(absent) > _MOST_ABSENT_TYPES_NAMED:
        note(f"nobody is of {len(absent) - _MOST_ABSENT_TYPES_NAMED:,} more of the target's types")
