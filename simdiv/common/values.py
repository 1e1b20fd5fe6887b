"""Special values in settings: a seed, a range, a number to round, and `{ column = ... }`.

The command line imports this module as it starts, so it must not load NumPy.
"""

import math
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Self

from attrs import frozen

from simdiv.common.labels import escaped, tidy
from simdiv.errors import InputError, shown

Seed = int | str

NO_COLUMN_HERE = (
    "{ column = ... } takes each institution's own value from the sheet of institutions, so it "
    "works only in `match`, and only in the options of a policy"
)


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


@frozen
class Between:
    """The range that a plugin's numeric option must lie in.

    Put it in the option's annotation, as in `Annotated[float, simdiv.Between(0, 1)]`. simdiv then
    refuses a value outside the range before anything runs.

    Attributes
    ----------
    low
        The smallest value that is allowed. By default, there is no lower limit.
    high
        The largest value that is allowed. By default, there is no upper limit.

    Examples
    --------
    >>> import simdiv
    >>> from typing import Annotated
    >>> def distance(group, *, power: Annotated[float, simdiv.Between(1, 4)] = 2):
    ...     return -(abs(group.deviations) ** power).sum(axis=-1)
    >>> simdiv.diversity((3, 1), target="uniform", index=distance, power=9)
    Traceback (most recent call last):
    simdiv.errors.InputError: distance.power: must be between 1 and 4, not 9.0
    """

    low: float = -math.inf
    high: float = math.inf

    def check(self, value: float) -> None:
        """Refuse a value that is outside the range.

        Parameters
        ----------
        value
            The number to check.

        Raises
        ------
        InputError
            If the value is below `low` or above `high`, or is NaN.
        """
        if self.low <= value <= self.high:
            return
        if self.high < math.inf:
            allowed = f"between {self.low:,} and {self.high:,}"
        else:
            allowed = f"at least {self.low:,}"
        raise InputError(f"must be {allowed}, not {shown(value)}")


class Roundable(float):
    """A sampled value, on trial in a setting that may or may not take only whole numbers.

    Code that reads a whole number refuses 2.5, but takes `Roundable(2.5).rounded()`. To all other
    code this is an ordinary float.

    >>> value = Roundable(2.7)
    >>> value.was_rounded, value.rounded(), value.was_rounded
    (False, 3, True)
    """

    was_rounded = False

    def rounded(self) -> int:
        self.was_rounded = True
        return round(self)

    def __deepcopy__(self, memo: object) -> Self:
        """Options are copied for each call of a plugin, and a copy would remember in vain."""
        return self


# `{ column = "name" }` stands for each institution's own value of an option


def names_a_column(written: object) -> bool:
    if not isinstance(written, Mapping) or list(written) != ["column"]:
        return False
    return isinstance(written["column"], str)


def with_values(written: object, value_of: Callable[[str], object]) -> object:
    """A copy of a setting in which each column that is named, at any depth, has become a value.

    >>> with_values({"reserves": {"low": {"column": "kept"}}}, {"kept": 3}.get)
    {'reserves': {'low': 3}}
    """
    if isinstance(written, Mapping):
        if names_a_column(written):
            return value_of(written["column"])
        return {key: with_values(item, value_of) for key, item in written.items()}
    if isinstance(written, list | tuple):
        return [with_values(item, value_of) for item in written]
    return written


def columns_named_in(written: object) -> list[str]:
    """Each once, in order."""
    names: list[str] = []
    with_values(written, names.append)
    return list(dict.fromkeys(names))
