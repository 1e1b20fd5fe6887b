"""Whole numbers of seats hold at every institution, and may not suit the small ones."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from simdiv.decisions.matching.institutions import Institutions
from simdiv.decisions.matching.market_input import MarketInput
from simdiv.errors import InputError, PluginError, collecting_notes, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.planning.margins import check_bounds

_ADVICE = 'A share, such as "20%", would follow each institution\'s size if it is rounded down'


def notes_on_small_institutions(market: MarketInput, policy: ConfiguredPlugin) -> Iterator[str]:
    """Numbers have to suit the largest institution. A smaller one does what its seats allow."""
    if not len(market.lists.people.rows):
        return
    assert policy.targets
    common = market.common
    if policy.traits.needs_target:
        check = partial(check_bounds, policy.targets, policies=[policy])
        yield from _notes(check, market.institutions, "the setting `margins`")
    if policy.own_options is None:  # otherwise each institution's have had to suit it
        check = partial(common.check, policy, pool_size=len(market.counted))
        yield from _notes(check, market.institutions, f"the policy {shown(policy.label)}")


def _notes(check: Callable[[int], None], institutions: Institutions, what: str) -> Iterator[str]:
    """`check` raises an InputError if `what` does not suit that many seats."""
    seats = institutions.seats
    faults: dict[int, str] = {}  # by a number of seats that is too few
    for size in np.unique(seats[(seats > 0) & (seats < institutions.most_seats)]).tolist():
        if fault := _fault_with(size, check):
            faults[size] = fault
        elif _fault_with(size - 1, check):
            names = institutions.smallest_first(seats == size)
            yield f"{what} needs all the seats of {names}. {_ADVICE}"
        else:
            break
    if faults:
        names = institutions.smallest_first(np.isin(seats, list(faults)))
        yield (
            f"{what} cannot be met in full at {names}, and may take all the seats there "
            f"({faults[min(faults)]}). {_ADVICE}"
        )


def _fault_with(seats: int, check: Callable[[int], None]) -> str:
    try:
        with collecting_notes(quietly=True):
            check(seats)
    except InputError as error:
        return str(error).lstrip(".")
    except PluginError:  # a plugin's own check need not expect to be asked about no seats
        if seats:
            raise
    return ""
