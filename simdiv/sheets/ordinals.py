"""A place in an order, as people write it: "2", "2nd", "2nd choice", "Second choice"."""

import re

from simdiv.common.labels import fold

_WORDS = (
    *("first", "second", "third", "fourth", "fifth"),
    *("sixth", "seventh", "eighth", "ninth", "tenth"),
)
_NOUN = r"(?:choice|preference|pick|wish|option|rank)"
_NUMBER = rf"(?P<digits>\d{{1,9}})(?:st|nd|rd|th|\.|o|°)?|(?P<word>{'|'.join(_WORDS)})"
_ORDINAL = re.compile(rf"(?:{_NOUN} ?)?#?(?:{_NUMBER})(?:[ -]?{_NOUN})?")


def number_in_ordinal(text: str) -> int | None:
    """None if the text is anything else.

    >>> [number_in_ordinal(text) for text in ("1st choice", "Second", "Choice 3", "1st or 2nd")]
    [1, 2, 3, None]
    """
    found = _ORDINAL.fullmatch(fold(text))
    if not found:
        return None
    return int(found["digits"]) if found["digits"] else _WORDS.index(found["word"]) + 1
