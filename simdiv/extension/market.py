"""Many institutions, as a process describes them."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Literal, NamedTuple

from attrs import Factory, frozen

from simdiv.arrays import Array, Floats, Ints

Mechanism = Literal["deferred_acceptance", "immediate_acceptance"]

APPLICANT_MEASURES = ("mean_choice", "first_choice", "better_off", "worse_off")
"""What a market adds to `runs` and to `types`."""
MARKET_MEASURES = (*APPLICANT_MEASURES, "blocking_pairs", "segregation")
MARKET_PROPORTIONS = ("first_choice", "segregation")


@frozen(eq=False, kw_only=True)
class Market:
    """What `Trial.match` takes. An institution is its position in the process's `institutions`."""

    seats: Ints
    """By institution."""
    lists: Ints
    """(applicants of `trial.pool`, choices): institutions, best first, and −1 for none."""
    common: float = 1
    own: Floats | float = 0
    """An institution's score is `common` × the score seen + `own`, which is shaped like `lists`."""
    targets: Mapping[int, Sequence[Fraction]] = Factory(dict)
    """Weights by type, for the institutions that have a target of their own."""
    mechanism: Mechanism = "deferred_acceptance"


class MarketMeasures(NamedTuple):
    """A matching's measures. NaN stands for missing."""

    runs: dict[str, float]
    types: dict[str, Array]  # (rows of `types`,)
    institutions: dict[str, Array]  # (institutions, rows of `types`)
