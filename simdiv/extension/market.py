"""A market of many institutions: how a process describes one, and what is measured in it."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Literal, NamedTuple, Protocol

import numpy as np
from attrs import Factory, frozen

from simdiv.common.arrays import Array, Floats, Ints

Mechanism = Literal["deferred_acceptance", "immediate_acceptance"]

APPLICANT_MEASURES = ("mean_choice", "first_choice", "better_off", "worse_off")
"""The columns that a market adds to both the `runs` table and the `types` table."""
MARKET_MEASURES = (*APPLICANT_MEASURES, "blocking_pairs", "segregation")
"""All the columns that a market adds to the `runs` table."""
MARKET_PROPORTIONS = ("first_choice", "segregation")
"""The market's measures that lie between 0 and 1."""


@frozen(eq=False, kw_only=True)
class Market:
    """Several institutions and the applicants' preferences over them, in one simulated trial.

    You need this class only to write a process of your own. To match real applicants, use
    `simdiv.match`. To simulate an ordinary market, use the built-in process "market".

    A process makes a `Market` in each trial, and returns `trial.match(market)`. Every institution
    then chooses by the trial's policy. An institution is identified by its position, from 0, in
    the `institutions` of the `Process`.

    Attributes
    ----------
    seats
        How many seats each institution has, as an array of shape (institutions,). Together they
        must not exceed the experiment's `seats`.
    lists
        The institutions that each applicant applies to, best first, as an array of shape
        (applicants, choices). There is a row for each applicant in `trial.pool`. The row
        `[2, 0, -1]` prefers institution 2 to institution 0, and leaves its third choice empty.
    common
        The weight that every institution gives to an applicant's score in `trial.pool`. An
        institution ranks its applicants by `common` × score + `own`. The default is 1.
    own
        What an institution adds of its own to an applicant's score, such as points for living
        nearby. It is an array shaped like `lists`, with a number for each application, or else one
        number for all of them. The default is 0.
    targets
        The targets of any institutions that have their own, by the institution's position. Each is
        a weight for each type, in the order of `trial.labels`, as whole numbers or Fractions. The
        other institutions have the experiment's target. It cannot be used under `margins`.
    mechanism
        Under "deferred_acceptance", the default, an institution holds those it chooses, and may
        drop them for later applicants. Under "immediate_acceptance", its acceptances are final.

    Examples
    --------
    Two schools have two seats each, and everyone prefers Oak to Elm.

    >>> import simdiv
    >>> import numpy as np
    >>> def two_schools(scenario):
    ...     def simulate(trial):
    ...         lists = np.tile([0, 1], (len(trial.pool), 1))
    ...         return trial.match(simdiv.Market(seats=np.array([2, 2]), lists=lists))
    ...
    ...     return simdiv.Process(simulate=simulate, institutions=["Oak", "Elm"])
    >>> types = {"a": {"count": 2, "score": 9}, "b": {"count": 2, "score": 5}}
    >>> experiment = {
    ...     "replications": 1,
    ...     "seats": 4,
    ...     "target": "uniform",
    ...     "policies": ["reserve_and_quota", "merit"],
    ...     "population": {"name": "synthetic", "types": types},
    ...     "process": two_schools,
    ... }
    >>> places = simdiv.run(experiment).institutions
    >>> places.query("institution == 'Oak'")[["policy", "type", "selected"]]
                  policy type  selected
    0  reserve_and_quota    a         1
    1  reserve_and_quota    b         1
    4              merit    a         2
    5              merit    b         0
    """

    seats: Ints
    lists: Ints
    common: float = 1
    own: Floats | float = 0
    targets: Mapping[int, Sequence[Fraction]] = Factory(dict)
    mechanism: Mechanism = "deferred_acceptance"


class MarketMeasures(NamedTuple):
    """The measures of one matching, by table and then by column. NaN stands for missing."""

    runs: dict[str, float]
    types: dict[str, Array]  # (rows of `types`,)
    institutions: dict[str, Array]  # (institutions, rows of `types`)


class MatchResult(NamedTuple):
    """How one trial's market was matched."""

    institutions: Ints
    """By applicant: where they got a place, or -1."""
    measures: MarketMeasures

    @property
    def people(self) -> Ints:
        """The positions in the pool of those who got a place."""
        return np.flatnonzero(self.institutions >= 0)


class MatchRequest(Protocol):
    """A market that was given to `Trial.match`. It waits, to be matched along with others."""

    def result(self) -> MatchResult:
        """If the market is still waiting, it is matched now, by itself."""
