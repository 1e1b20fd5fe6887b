"""The rows that an organisation's levels add to the table `institutions`."""

from collections.abc import Sequence

import numpy as np

from simdiv.arrays import Array
from simdiv.engine.measures.selected_groups import lowest_by_bin
from simdiv.extension.pool import Pool
from simdiv.theory.targets import TargetSet


def level_table(
    members: Sequence[Pool], sizes: Sequence[int], targets: TargetSet
) -> dict[str, Array]:
    """Each level's members, by type. Axes: (levels, rows of `types`)."""
    levels = np.arange(len(members)).repeat([len(pool) for pool in members])
    types = np.concatenate([pool.types for pool in members]).astype(np.int64)
    scores = np.concatenate([pool.scores for pool in members])

    counts_by_column = []
    lowest_by_column = []
    for margin in targets.margins:
        category_count = len(margin.column.labels)
        cells = levels * category_count + margin.column.after(targets.types).of(types)
        cell_count = len(members) * category_count
        counts_by_column.append(np.bincount(cells, minlength=cell_count).reshape(len(members), -1))
        lowest_by_column.append(lowest_by_bin(cells, cell_count, scores).reshape(len(members), -1))

    counts = np.hstack(counts_by_column)
    return {
        "seats": np.broadcast_to(np.array(sizes)[:, None], counts.shape),
        "selected": counts,
        "cutoff": np.where(counts > 0, np.hstack(lowest_by_column), np.nan),
    }
