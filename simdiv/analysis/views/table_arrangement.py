"""What goes down the side of a finished table, and what goes across its top.

A table has three kinds of dimension: each swept path, the policy, and the measure. A table of an
organisation may have the level too. Every cell is one mean. Nothing is averaged or left out to make
it fit, so a dimension that takes several values must have a place.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from simdiv.analysis.level_shares import LEVEL
from simdiv.analysis.overview import names_in
from simdiv.errors import InputError, at, shown, suggestion
from simdiv.extension.sweeps import Sweep

POLICY = "policy"
MEASURE = "measure"


class Arrangement(NamedTuple):
    """The dimensions on each side, from the outermost to the innermost."""

    rows: list[str]
    columns: list[str]

    @property
    def placed(self) -> list[str]:
        return [*self.rows, *self.columns]


def arrange(
    sweep: Sweep,
    rows: Sequence[str] | str | None,
    columns: Sequence[str] | str | None,
    varying: Collection[str],
    *,
    has_levels: bool,
) -> Arrangement:
    """Complete the user's arrangement, so that it has all the dimensions that are `varying`."""
    dimensions = [MEASURE, *sweep.values, POLICY]
    if has_levels:
        dimensions.append(LEVEL)
    arrangement = Arrangement(
        rows=_checked(rows, "rows", dimensions), columns=_checked(columns, "columns", dimensions)
    )
    if POLICY in arrangement.rows and arrangement.columns == [POLICY]:
        # The columns are only the default, and give way to the sweep, or else to the measures.
        others = [name for name in (*sweep.values, MEASURE) if name not in arrangement.rows]
        arrangement.columns[:] = [name for name in others if name in varying][:1]
    _check_each_is_placed_once(arrangement)
    for side in arrangement:
        _add_linked_paths(side, sweep, arrangement)

    left_over = [name for name in dimensions if name in varying and name not in arrangement.placed]
    # The measures come outermost, as panels. The rest subdivide the rows that the user asked for.
    if MEASURE in left_over:
        arrangement.rows.insert(0, MEASURE)
    arrangement.rows.extend(name for name in left_over if name != MEASURE)

    for side in arrangement:
        if not side:  # it needs a heading all the same
            side.extend([name for name in (MEASURE, POLICY) if name not in arrangement.placed][:1])
    return arrangement


def _checked(given: Sequence[str] | str | None, side: str, dimensions: list[str]) -> list[str]:
    names = names_in(given, side)
    with at(side):
        for name in names:
            if name not in dimensions:
                raise InputError(
                    f'{shown(name)} is not a swept path, "policy" or "measure"'
                    f"{suggestion(name, dimensions)}"
                )
    return names


def _check_each_is_placed_once(arrangement: Arrangement) -> None:
    for name in arrangement.rows:
        if name in arrangement.columns:
            raise InputError(
                f"{shown(name)} is in both the rows and the columns; give the columns something "
                f"else, such as {shown(POLICY if name == MEASURE else MEASURE)}"
            )


def _add_linked_paths(side: list[str], sweep: Sweep, arrangement: Arrangement) -> None:
    """Beside each path, put those that change with it. Alone, it would pass for the only cause."""
    for group in sweep.linked:
        places = [place for place, name in enumerate(side) if name in group]
        if places:
            after = places[-1] + 1
            side[after:after] = [path for path in group if path not in arrangement.placed]
