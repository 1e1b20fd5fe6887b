"""An amount of seats: a whole number, or a share that has to be rounded."""

import functools
import math
import re
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from attrs import frozen

from simdiv.common.values import NO_COLUMN_HERE, Roundable, names_a_column
from simdiv.errors import InputError, note, shown
from simdiv.theory.exact_numbers import parse_weight

Rounding = Callable[[Fraction], int]

_MOST_SEATS = 2**40
"""More than any group has, and small enough for machine integers."""
_ENDS_IN_A_WORD = re.compile(r"(.*[\d%])\s*([^\W\d][^\d%]*)")


def _to_nearest(seats: Fraction) -> int:
    """A half goes up, as it does in a statute. Python's `round` would take 2.5 to 2."""
    return math.floor(seats + Fraction(1, 2))


ROUNDINGS: dict[str, Rounding] = {"up": math.ceil, "down": math.floor, "nearest": _to_nearest}


@frozen
class Share:
    """A share of some seats."""

    fraction: Fraction
    rounding: Rounding | None = None
    """As the user asked. Otherwise it is rounded as is usual for the setting."""


Amount = int | Share


def parse_amount(written: object) -> Amount:
    """A whole number of seats, or a share of them written as text."""
    if isinstance(written, Roundable):
        written = written.rounded()
    if isinstance(written, int | np.integer) and not isinstance(written, bool) and written >= 0:
        return min(int(written), _MOST_SEATS)
    if isinstance(written, str) and ("%" in written or "/" in written):
        return _parse_share(written)
    if names_a_column(written):
        raise InputError(NO_COLUMN_HERE)
    raise InputError(
        f'{shown(written)} is neither a whole number of seats nor a share like "25%" or "1/4"'
    )


@functools.lru_cache(maxsize=1024)
def _parse_share(text: str) -> Share:
    """Cached, since a policy reads its options again in every call."""
    number, rounding = text, None
    if parts := _ENDS_IN_A_WORD.fullmatch(text.strip()):
        number, rounding = parts[1], ROUNDINGS.get(parts[2].lower())
        if rounding is None:
            raise InputError(f'{shown(text)}: a share may end in "up", "down" or "nearest"')
    fraction = parse_weight(number)
    if fraction > 1:
        raise InputError(f"{shown(text)} is more than all the seats")
    return Share(fraction, rounding)


def in_seats(amount: Amount, size: int, usual_rounding: Rounding) -> int:
    """An amount as a number of seats in a group of this size.

    >>> [in_seats(parse_amount(text), 10, math.floor) for text in ("25%", "21% up", "1/4 nearest")]
    [2, 3, 3]
    """
    if isinstance(amount, Share):
        return (amount.rounding or usual_rounding)(amount.fraction * size)
    return amount


def note_if_it_rounds_to_nothing(minimum: Amount, size: int, place: str) -> None:
    """The note leaves out the size, so that a market can give it once for many institutions."""
    if not isinstance(minimum, Share) or not minimum.fraction or not size:
        return
    if in_seats(minimum, size, math.floor) == 0:
        note(
            f"{place}: {float(100 * minimum.fraction):.6g}% is rounded down to no seat at all. "
            'To round a share up, write it as in "15% up"'
        )
