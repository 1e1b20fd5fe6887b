"""A market of many institutions: how a process describes one, and what is measured in it."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Literal, NamedTuple

from attrs import Factory, frozen

from simdiv.arrays import Array, Floats, Ints

Mechanism = Literal["deferred_acceptance", "immediate_acceptance"]

APPLICANT_MEASURES = ("mean_choice", "first_choice", "better_off", "worse_off")
"""The columns that a market adds to both the `runs` table and the `types` table."""
MARKET_MEASURES = (*APPLICANT_MEASURES, "blocking_pairs", "segregation")
"""All the columns that a market adds to the `runs` table."""
MARKET_PROPORTIONS = ("first_choice", "segregation")
"""The market's measures that lie between 0 and 1."""


@frozen(eq=False, kw_only=True)
class Market:
    """Institutions and the applicants' preferences over them, to pass to `Trial.match`.

    An institution is identified by its position in the process's `institutions`.

    seats: how many seats each institution has.
    lists: (applicants of `trial.pool`, choices): the institutions that each applicant applies to,
        best first, with −1 for a choice left empty.
    common: the weight that every institution gives to the applicant's score in `trial.pool`.
    own: what an institution adds of its own: one number, or an array shaped like `lists`. It ranks
        its applicants by `common` × score + `own`.
    targets: for each institution that has a target of its own, a weight for each type.
    mechanism: "deferred_acceptance" or "immediate_acceptance".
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
