"""How a trial of a process ended."""

from collections.abc import Mapping, Sequence

from attrs import field, frozen

from simdiv.arrays import Floats, Ints
from simdiv.extension.market import MarketMeasures, MatchRequest
from simdiv.extension.pool import Pool
from simdiv.theory.targets import Target, TargetSet


@frozen(eq=False)
class Outcome:
    """How a trial ended. A process gets one from `Trial.finish` or `Trial.match`, and returns it.

    Attributes
    ----------
    pool
        The applicants against whom the final group is measured.
    measures
        The values of the process's own measures, by name.
    times
        The times at which the timeline is sampled, with the shape (times,). It is empty if the
        process keeps no timeline.
    seated
        How many of each type had a seat at each of those times. The shape is (times, types).
    """

    pool: Pool
    _selected: Ints | None
    measures: Mapping[str, float]
    times: Floats
    seated: Ints
    _targets: TargetSet = field(repr=False)
    _shares: Target = field(repr=False)
    """The shares that a "pool" target stands for."""
    _seats: int = field(repr=False)
    _levels: Sequence[Pool] = field(default=(), repr=False)
    """The members of each level under the top."""
    _match: MatchRequest | None = field(default=None, repr=False)

    @property
    def selected(self) -> Ints | None:
        """The final group's positions in `pool`, or None if `pool` is the group itself.

        The shape is (members,). In a market, the group is everyone who was matched.
        """
        if self._selected is None and self._match:
            return self._match.result().people
        return self._selected

    @property
    def matched_to(self) -> Ints | None:
        """In a market, each applicant's institution by its position, or -1 if they got no place.

        The shape is (applicants,). It is None if the outcome is not from `Trial.match`.
        """
        return self._match.result().institutions.copy() if self._match else None

    @property
    def target(self) -> Target:
        """The target against which the final group is measured, in simdiv's internal form.

        For the shares as fractions, use `Trial.target`.
        """
        return self._targets.target(self._targets.pool(self._shares), self._seats)

    @property
    def _market_measures(self) -> MarketMeasures | None:
        return self._match.result().measures if self._match else None
