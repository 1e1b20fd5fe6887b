"""Headers which say that a column holds minimums or maximums."""

import re
from typing import NamedTuple

from simdiv.common.labels import fold

_PHRASES = {
    "min": (
        "min|mins|minimum|minimums|minima|minimal|at least|no fewer than|no less than|"
        "not less than|floor|floors|lower|mindestens|mindestzahl|mínimo|minimo|>=|≥"
    ),
    "max": (
        "max|maximum|maximums|maxima|maximal|at most|no more than|not more than|not to exceed|"
        "up to|cap|caps|ceiling|ceilings|upper|höchstens|höchstzahl|máximo|maximo|massimo|<=|≤"
    ),
}
_UNDIRECTED = "limit|limits|bound|bounds|reserve|reserves|reserved"
"""These speak of a bound, and do not say which."""
_SHARE = "%|percent|percentage|pct|share|proportion|fraction"
_FILLER = (
    f"{_UNDIRECTED}|{_SHARE}|quota|seat|seats|place|places|spot|spots|slot|slots|people|persons|"
    r"members|number|num|no|n|count|value|of|in|to|the|select|selected|allowed|required|\d{4}"
)
"""These may stand beside "min" or "max", and leave it a bound on the number who are selected."""


class BoundHeader(NamedTuple):
    key: str | None
    """Either "min" or "max". None if the header does not say which, as "limit" does not."""
    is_plain: bool = False
    """Whether it is surely a bound on seats, as "max places" is and "max age" is not."""
    is_bare: bool = False
    """Whether it says nothing more than "min", "at most", "limit" or the like."""
    is_of_shares: bool = False


def bound_in(header: object) -> BoundHeader | None:
    """What a header says about bounds, if it says anything.

    >>> [bound_in(header)[:2] for header in ("Max. places", "at_least", "max age", "limit")]
    [('max', True), ('min', True), ('max', False), (None, False)]
    >>> bound_in("per capita") is None
    True
    """
    text = " ".join(_words(header))
    keys = [key for key, phrases in _PHRASES.items() if re.search(_whole(phrases), text)]
    if not keys and not re.search(_whole(_UNDIRECTED), text):
        return None
    if len(keys) != 1:
        return BoundHeader(None, is_bare=re.fullmatch(_UNDIRECTED, text) is not None)
    rest = re.sub(_whole(_PHRASES[keys[0]]), "", text).split()
    denies_it = rest == ["no"] and text.startswith("no ")  # "no max", unlike "max no."
    if denies_it or not all(re.fullmatch(_FILLER, word) for word in rest):
        return BoundHeader(keys[0])
    is_of_shares = any(re.fullmatch(_SHARE, word) for word in rest)
    return BoundHeader(keys[0], is_plain=True, is_bare=not rest, is_of_shares=is_of_shares)


def _words(header: object) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", str(header))  # as in maxSeats
    return re.findall(r"[^\W_]+|[<>]=|[%≤≥]", fold(spaced))


def _whole(phrases: str) -> str:
    return rf"(?<!\S)(?:{phrases})(?!\S)"
