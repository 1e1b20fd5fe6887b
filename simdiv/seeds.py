"""A seed is a whole number, or text such as the numbers of a public draw."""

from numbers import Integral

from simdiv.errors import InputError, shown
from simdiv.labels import escaped, tidy

Seed = int | str


def read_seed(written: object) -> Seed:
    """Text that is a whole number is that number, so a flag and a file give the same draw.

    >>> read_seed("07"), read_seed(" 4  11 23 ")
    (7, '4 11 23')
    """
    if isinstance(written, str):
        text = escaped(tidy(written))
        if not text:
            raise InputError("it is empty; give a whole number or some text")
        try:
            written = int(text)
        except ValueError:
            return text
    if not isinstance(written, Integral) or isinstance(written, bool):
        raise InputError(f"expected a whole number or text, not {shown(written)}")
    if int(written) < 0:
        raise InputError(f"must be at least 0, not {shown(written)}")
    return int(written)
