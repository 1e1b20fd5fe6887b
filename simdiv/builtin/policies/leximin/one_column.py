"""The leximin lottery where it needs no solver: under one target, or for one seat.

There a group is allowed if each type has from its fewest to its most, and the seats are filled.
"""

from typing import NamedTuple

import numpy as np

from simdiv.builtin.policies.margin_bounds import NOT_ALLOWED
from simdiv.common.arrays import Floats, Ints, groups_with_equal


class SystematicLottery(NamedTuple):
    """Systematic sampling, which gives each type its expected seats, rounded down or up."""

    expected_seats: Floats  # (kinds,)
    types: Ints  # (kinds,)

    def draw(self, rng: np.random.Generator) -> Ints:
        """Lay the kinds along a line, type by type, and mark it at every whole step."""
        if not len(self.types):
            return np.zeros(0, dtype=np.int64)
        lots = rng.permutation(self.types.max() + 1)
        order = np.lexsort((rng.permutation(len(self.types)), lots[self.types]))
        ends = self.expected_seats[order].cumsum()
        # A rounding error must not cost a seat, or take a type past a bound.
        ends = np.where(np.abs(ends - ends.round()) < 1e-9, ends.round(), ends)
        marks_passed = np.floor(ends + rng.random()).astype(np.int64)
        group: Ints = np.empty_like(marks_passed)
        group[order] = np.diff(marks_passed, prepend=0)
        return group


def one_column_lottery(
    types: Ints, tickets: Floats, added_misses: Ints, seats: int
) -> tuple[SystematicLottery, Ints]:
    """The lottery, and each person's kind: here that is their type and their tickets."""
    distinct_tickets, ticket_numbers = np.unique(tickets, return_inverse=True)
    _, examples, kind_of_person, sizes = np.unique(
        types * len(distinct_tickets) + ticket_numbers,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    seats = min(seats, int(np.count_nonzero(added_misses != NOT_ALLOWED)))
    kind_types = types[examples]
    kind_tickets = tickets[examples] / tickets.max(initial=0)
    if not seats:
        return SystematicLottery(np.zeros(len(sizes)), kind_types), kind_of_person

    # The miss is least if all are taken who add less than the last, and nobody who adds more.
    last = np.partition(added_misses, seats - 1)[seats - 1]
    fewest = np.bincount(types[added_misses < last], minlength=types.max() + 1)
    most = np.bincount(types[added_misses <= last], minlength=types.max() + 1)
    chances = _shared_out(
        seats,
        sizes,
        kind_tickets,
        lowest=_chances_within_types(fewest, kind_types, sizes, kind_tickets),
        highest=_chances_within_types(most, kind_types, sizes, kind_tickets),
    )
    return SystematicLottery(chances * sizes, kind_types), kind_of_person


def _chances_within_types(seats: Ints, types: Ints, sizes: Ints, tickets: Floats) -> Floats:
    """Each kind's chance, if each type has so many seats."""
    chances: Floats = seats[types] / sizes
    if len(np.unique(types)) == len(types):  # so that each type is one kind
        return chances
    for kinds in groups_with_equal(types):
        chances[kinds] = _shared_out(
            seats[types[kinds[0]]],
            sizes[kinds],
            tickets[kinds],
            lowest=np.zeros(len(kinds)),
            highest=np.ones(len(kinds)),
        )
    return chances


def _shared_out(
    seats: float, sizes: Ints, tickets: Floats, lowest: Floats, highest: Floats
) -> Floats:
    """Each kind's chance: the same for every ticket, but kept from its lowest to its highest.

    As the chance per ticket rises, so do the seats that it takes, along straight lines. These have
    a corner wherever some kind leaves its lowest chance or reaches its highest.
    """
    corners = np.append(lowest / tickets, highest / tickets)
    order = np.argsort(corners, kind="stable")
    corners = corners[order]
    slopes = np.append(sizes * tickets, -sizes * tickets)[order].cumsum().clip(min=0)
    seats_taken = (sizes * lowest).sum() + np.append(0, (slopes[:-1] * np.diff(corners)).cumsum())
    per_ticket = np.interp(seats, seats_taken, corners)
    return np.asarray((per_ticket * tickets).clip(lowest, highest))
