"""A time limit that is counted in work done, and not by the clock.

A search that a clock stops would end elsewhere on a slower machine. Its lottery would differ, and
nobody could check the draw. So each step is charged about what it takes on an ordinary machine.

The numbers in the calls of `charge` were fitted to timings. They decide where a search stops, so
changing one changes what a seed draws.
"""


class Work:
    def __init__(self, seconds: float) -> None:
        self.microseconds_left = seconds * 1e6

    @property
    def is_used_up(self) -> bool:
        return self.microseconds_left <= 0

    def charge(self, microseconds: float) -> None:
        self.microseconds_left -= microseconds
