"""Whole numbers of seats hold at every institution, and may not suit the small ones."""

from collections.abc import Callable

import numpy as np

from simdiv.arrays import Bools
from simdiv.decisions.matching.institutions import Institutions
from simdiv.errors import InputError, PluginError, abridged, collecting_notes, counted, note, shown

_MOST_NAMED = 5
_ADVICE = 'A share, such as "20%", would follow each institution\'s size'


def check_against_seats(
    check: Callable[[int], None], institutions: Institutions, what: str
) -> None:
    """Numbers must suit the largest institution. A smaller one does what its seats allow.

    `check` raises an InputError if `what` does not suit that many seats.
    """
    check(institutions.most_seats)
    seats = institutions.seats
    faults: dict[int, str] = {}  # by a number of seats that is too few
    for size in np.unique(seats[(seats > 0) & (seats < institutions.most_seats)]).tolist():
        if fault := _fault_with(size, check):
            faults[size] = fault
        elif fault := _fault_with(size - 1, check):
            names = _names(institutions, seats == size)
            note(
                f"{what} needs all the seats of {names}, and would not fit into fewer "
                f"({fault}). {_ADVICE}"
            )
        else:
            break
    if faults:
        names = _names(institutions, np.isin(seats, list(faults)))
        note(
            f"{what} cannot be met in full at {names}, and may take all the seats there "
            f"({faults[min(faults)]}). {_ADVICE}"
        )


def _fault_with(seats: int, check: Callable[[int], None]) -> str:
    try:
        with collecting_notes(quietly=True):
            check(seats)
    except InputError as error:
        return str(error).lstrip(".")
    except PluginError:  # a plugin's own check need not expect to be asked about no seats
        if seats:
            raise
    return ""


def _names(institutions: Institutions, which: Bools) -> str:
    """The smallest first."""
    found = np.flatnonzero(which)
    smallest = found[np.argsort(institutions.seats[found], kind="stable")][:_MOST_NAMED]
    texts = [
        f"{shown(institutions.names[i])} ({counted(institutions.seats[i], 'seat')})"
        for i in smallest
    ]
    return abridged(texts, len(found))
