"""A number that a setting may round, and that remembers whether one did."""

from typing import Self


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
