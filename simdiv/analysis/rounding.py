"""Numbers rounded as people read them. What is not zero never looks like zero."""

import math
from collections.abc import Sequence

MISSING = "–"
_USUAL_DIGITS = 3
_MOST_DIGITS = 5
_MOST_PLACES = 6
_TOO_LARGE_TO_WRITE_OUT = 1e12

ROUNDING_ERROR = 1e-12
"""A mean that is no further from 0 than this is taken for 0."""


def rounded(value: float, digits: int = 2) -> str:
    """With that many significant digits, but with every digit before the decimal point.

    >>> rounded(7.275), rounded(0.2146), rounded(1234.5), rounded(0.996), rounded(0)
    ('7.3', '0.21', '1,234', '1.0', '0')
    """
    return _with_places(value, places_for(value, digits))


def percentage(share: float) -> str:
    """In whole percent. Only none is 0%, and only all is 100%.

    >>> [percentage(share) for share in (0, 0.0002, 0.3703, 0.998, 1)]
    ['0%', '<1%', '37%', '>99%', '100%']
    """
    if math.isnan(share):
        return MISSING
    text = f"{share:z.0%}"
    if text == "0%" and share > ROUNDING_ERROR:
        return "<1%"
    if text == "100%" and share < 1 - ROUNDING_ERROR:
        return ">99%"
    return text


def rounded_alike(values: Sequence[float]) -> list[str]:
    """A table's row, with the same decimals throughout: enough to tell the values apart.

    >>> rounded_alike([1.0207, 1.2353, 1.0474]), rounded_alike([0, 7.275, 0.004])
    (['1.02', '1.24', '1.05'], ['0', '7.3', '<0.1'])
    >>> rounded_alike([133.61, 133.53]), rounded_alike([133.61, 121.2])
    (['133.61', '133.53'], ['134', '121'])
    """
    finite = [value for value in values if math.isfinite(value)]
    largest = max(map(abs, finite), default=0)
    spread = max(finite, default=0) - min(finite, default=0)
    places = places_for(largest, _USUAL_DIGITS)
    if spread > ROUNDING_ERROR:
        fewer_if_far_apart = max(1, places_for(spread, 2))
        more_if_close = min(places_for(spread, 1), places_for(largest, _MOST_DIGITS))
        places = max(min(places, fewer_if_far_apart), more_if_close)
    return [_with_places(value, places) for value in values]


def to_a_tenth(count: float) -> str:
    """For a mean number of people."""
    return _with_places(count, 1)


def places_for(value: float, digits: int) -> int:
    """The decimal places that show that many significant digits of the value."""
    if not math.isfinite(value) or abs(value) <= ROUNDING_ERROR:
        return 0
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return max(0, digits - 1 - exponent)


def _with_places(value: float, places: int) -> str:
    if math.isnan(value):
        return MISSING
    if abs(value) <= ROUNDING_ERROR:
        return "0"
    if abs(value) >= _TOO_LARGE_TO_WRITE_OUT or places > _MOST_PLACES:
        return f"{value:.3g}"
    if round(value, places) == 0:
        step = f"{10.0**-places:.{places}f}"
        return f"<{step}" if value > 0 else f">-{step}"
    return f"{value:,.{places}f}"
