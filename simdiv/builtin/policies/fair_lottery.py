"""A lottery among the groups that keep the margins, with chances as equal as they can be."""

from collections.abc import Iterator
from decimal import ROUND_CEILING, Context
from typing import TYPE_CHECKING, Annotated, NamedTuple

import numpy as np

from simdiv.builtin.policies.margin_bounds import NOT_ALLOWED, BatchBounds, TooSlow
from simdiv.builtin.policies.shared import Unfilled
from simdiv.common.arrays import Floats, Ints, concatenated_ranges, groups_with_equal, padded
from simdiv.common.older_versions import has_old_defaults
from simdiv.common.values import Between
from simdiv.errors import PluginError, note
from simdiv.extension.declarations import Chances, declare
from simdiv.extension.hooks import batched
from simdiv.extension.problem import Batch, Scenario
from simdiv.extension.type_queues import VACANT

if TYPE_CHECKING:
    from simdiv.builtin.policies.leximin import Gap, Lottery


class _PoolLottery(NamedTuple):
    """First a number of each kind is drawn, and then that many of its people, all alike."""

    of_kinds: "SystematicLottery | Lottery"
    kind_of_person: Ints
    gap: "Gap | None" = None

    def chances(self) -> Floats:
        by_kind = self.of_kinds.expected_seats / np.bincount(self.kind_of_person)
        return np.asarray(by_kind[self.kind_of_person])

    def draw(self, rng: np.random.Generator) -> Ints:
        group = self.of_kinds.draw(rng)
        kinds = self.kind_of_person
        by_kind_then_lot = np.lexsort((rng.permutation(len(kinds)), kinds))
        sizes = np.bincount(kinds)
        return by_kind_then_lot[concatenated_ranges(sizes.cumsum() - sizes, group)]


def _rule(scenario: Scenario, *, tickets: str | None, unfilled: Unfilled) -> list[str]:
    on_chances = (
        "The lottery aims to make the lowest chance as high as it can be, then the next lowest, "
        "and so on. That is known as leximin. Among those in the running, scores and priority "
        "change nobody's chance."
    )
    if tickets is not None:
        on_chances += (
            f" Chances are compared per ticket, and everyone's tickets are in “{tickets}”."
        )
    return [_what_is_drawn(scenario, unfilled), on_chances]


def _what_is_drawn(scenario: Scenario, unfilled: Unfilled) -> str:
    if unfilled == "vacant":
        return (
            "No group is given a seat beyond its most, even if seats then stay vacant. Of the "
            "selections that keep to that, take those that come nearest to giving each group its "
            "fewest, and of those the ones that fill the most seats. One of them is drawn by lot."
        )
    if len(scenario.labels) == 1:
        return "The seats are drawn by lot among those in the running."
    return (
        "One selection is drawn by lot from those that keep each group between its fewest and its "
        "most. If none does, it is drawn from those that miss by least."
    )


def _properties(*, unfilled: Unfilled) -> list[str]:
    return ["on_frontier"] if unfilled == "vacant" else ["fills_seats", "on_frontier"]


def _column_of_tickets(*, tickets: str | None) -> str | None:
    return tickets


def _chances(batch: Batch, *, tickets: str | None, seconds: float, unfilled: Unfilled) -> Chances:
    (lottery,) = _lotteries(batch, seconds, unfilled)
    chances = "chances" if tickets is None else "chances per ticket"
    remark = f"It is proved that no lottery by these rules has fairer {chances} (leximin)."
    if lottery.gap:
        remark = f"The chances are not proved the fairest: {_in_words(lottery.gap, tickets)}."
    return Chances(values=lottery.chances(), remarks=[remark])


@batched(ragged=True)
@declare(
    rule=_rule,
    properties=_properties,
    meets_margins=True,
    ignores_priority=True,
    chances=_chances,
    tickets=_column_of_tickets,
)
def fair_lottery(
    batch: Batch,
    *,
    tickets: str | None = None,
    seconds: Annotated[float, Between(0)] = 60,
    unfilled: Unfilled = "merit",
) -> Ints:
    """By lot within the margins, with the lowest chance as high as it can be, and so on."""
    drawn = []
    for row, lottery in enumerate(_lotteries(batch, seconds, unfilled)):
        drawn.append(lottery.draw(batch.rng(row)))
        if lottery.gap:
            note(
                "the lottery stopped before it had proved the fairest chances, with seconds = "
                f"{seconds:g}: {_in_words(lottery.gap, tickets)}"
            )
    return padded(np.concatenate(drawn), np.array(list(map(len, drawn))), VACANT)


def _lotteries(batch: Batch, seconds: float, unfilled: Unfilled) -> Iterator[_PoolLottery]:
    """One for each pool."""
    bounds = BatchBounds(batch, caps_are_firm=unfilled == "vacant")
    added_misses = bounds.added_misses()
    need_a_solver = set(bounds.pools_that_need_a_solver())
    for row in range(len(batch)):
        is_present = batch.present[row]
        types = batch.types[row, is_present].astype(np.int64)
        tickets = batch.tickets[row, is_present]
        if row not in need_a_solver:
            seats = batch.seats_each.item(row)
            yield _PoolLottery(
                *one_column_lottery(types, tickets, added_misses[row, is_present], seats)
            )
            continue
        # It brings in the solvers, which are slow to import.
        from simdiv.builtin.policies.leximin import kinds_in, leximin_lottery

        kinds, kind_of_person = kinds_in(types, tickets, bounds.of_pool(row))
        try:
            lottery, gap = leximin_lottery(kinds, seconds, has_old_defaults())
        except TooSlow as stop:
            raise _too_slow(seconds, str(stop), row) from None
        yield _PoolLottery(lottery, kind_of_person, gap)


def _in_words(gap: "Gap", tickets: str | None) -> str:
    lowest = "the lowest chance" if tickets is None else "the lowest chance per ticket"
    on_the_lowest = f"{lowest} is the best possible"
    if gap.best_lowest > gap.lowest:
        on_the_lowest = (
            f"{lowest} is {100 * gap.lowest:.6g}%, and the best possible is at most "
            f"{100 * gap.best_lowest:.6g}%"
        )
    return (
        f"{on_the_lowest}. Nobody's chance is more than {_rounded_up(100 * gap.shortfall)} "
        "percentage points below their chance in an ideal lottery, which no real one can beat"
    )


def _rounded_up(number: float) -> str:
    """To two digits."""
    digits = Context(prec=2, rounding=ROUND_CEILING).create_decimal_from_float(number)
    return f"{digits:f}"


def _too_slow(seconds: float, unproved: str, row: int) -> PluginError:
    error = PluginError(
        f"fair_lottery ran out of time before it had any lottery: {unproved}. Raise `seconds` "
        f"(for a sheet: --option seconds={10 * max(seconds, 60):.0f}), or loosen the margins"
    )
    error.row = row
    return error


# The leximin lottery where it needs no solver: under one target, or for one seat.
#
# There a group is allowed if each type has from its fewest to its most, and the seats are filled.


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
