"""What a decision draws from its seed: the lots for equal scores, and a policy's own numbers."""

import secrets
from collections.abc import Sequence

import numpy as np
import pandas as pd

from simdiv.common.arrays import Ints, concatenated_ranges
from simdiv.common.older_versions import draws_by_position
from simdiv.common.values import Seed
from simdiv.decisions.settings import SelectSettings
from simdiv.engine.random_streams import stream
from simdiv.errors import InputError
from simdiv.sheets.applications import Applications, Reason
from simdiv.sheets.ids import lots, mix, rising_order

NO_ORDER = "there is no score or rank (--score or --rank names one)"


def tie_order_of_people(table: Applications, settings: SelectSettings) -> Ints:
    """The numbers of the usable rows, from the one who wins every tie."""
    usable = table.usable()
    if settings.ties == "order":
        return usable.numbers
    if table.ids is not None:
        return usable.only(rising_order(lots(table.ids, settings.seed_in_use))).numbers
    # The ineligible draw lots too, so that marking one changes nobody else's.
    has_left = (table.reasons >= Reason.declined) & (table.reasons <= Reason.ineligible)
    drawing = table.only(table.is_usable | has_left)
    drawn = drawing.only(stream(settings.seed_in_use, "ties").permutation(len(drawing)))
    return drawn.numbers if len(drawing) == len(usable) else drawn.usable().numbers


def tie_order_in_market(live: Applications, names: Sequence[str], ties: str, seed: Seed) -> Ints:
    """The numbers of applications that stand list by list, from the one that wins every tie.

    A lot depends only on the seed and the ID; and under "lotteries", on the institution's name.
    """
    if ties == "order":
        return np.sort(live.numbers, kind="stable")
    assert live.ids is not None
    by_person = lots(live.ids, seed)
    if ties == "lotteries":
        by_institution = lots(pd.Series(names), "institutions")
        order = rising_order(mix(by_person[live.persons] ^ by_institution[live.institutions]))
    else:
        persons = rising_order(by_person)
        lengths = np.bincount(live.persons, minlength=len(persons))
        order = concatenated_ranges((lengths.cumsum() - lengths)[persons], lengths[persons])
    return live.only(order).numbers


class PolicyStreams:
    """Gives a policy's generator at an institution, anew each time. A selection has no `names`."""

    def __init__(self, seed: Seed, names: Sequence[str] = ()) -> None:
        self._seed = seed
        self._names = names
        self.were_used = False

    def __call__(self, institution: int) -> np.random.Generator:
        self.were_used = True
        if not self._names:
            return stream(self._seed, "policy")
        name = institution if draws_by_position() else self._names[institution]
        return stream(self._seed, "policy", name)


def require_seed(why: str | None) -> None:
    """For a decision without a seed. `why` is how a lot may decide a seat, if it may.

    With a fixed seed, the same rows would win on every sheet, and anyone could work out which.
    """
    if why:
        raise InputError(
            f"seed: {why}, so a lot may decide a seat. Give a seed that nobody could foresee, such "
            f"as this freshly drawn one: --seed {secrets.randbelow(10**9)}"
        )
