"""The range that a numeric option must lie in.

The command line imports this module as it starts, so it must not load NumPy.
"""

import math

from attrs import frozen

from simdiv.errors import InputError, shown


@frozen
class Between:
    """The range of a numeric option, as in `Annotated[float, Between(0, 1)]`.

    low: the smallest value allowed.
    high: the largest value allowed.
    """

    low: float = -math.inf
    high: float = math.inf

    def check(self, value: float) -> None:
        """Raise `InputError` if the value is outside the range."""
        if self.low <= value <= self.high:
            return
        if self.high < math.inf:
            allowed = f"between {self.low:,} and {self.high:,}"
        else:
            allowed = f"at least {self.low:,}"
        raise InputError(f"must be {allowed}, not {shown(value)}")
