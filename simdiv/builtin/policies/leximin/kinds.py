"""People whom a lottery has no reason to tell apart, and the groups that they can form."""

from functools import cached_property

import numpy as np
from attrs import frozen

from simdiv.builtin.policies.integer_programs import IntegerProgram
from simdiv.builtin.policies.margin_bounds import MarginBounds
from simdiv.common.arrays import Floats, Ints


@frozen(eq=False, slots=False)
class Kinds:
    """People of one *kind* count towards the same bounds, and hold the same number of tickets.

    A *group* is an array of how many of each kind are selected.
    """

    sizes: Ints
    tickets: Floats
    """What one person of each kind holds."""
    bounds: MarginBounds
    """Its types are these kinds."""
    allowed_miss: int = 0

    def __len__(self) -> int:
        return len(self.sizes)

    # Equal contents count as equal, so that `leximin_lottery` can keep its last few results.

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Kinds) and self._contents == other._contents

    def __hash__(self) -> int:
        return hash(self._contents)

    @property
    def _contents(self) -> tuple[bytes, ...]:
        parts = [self.sizes, self.tickets, *self.bounds, self.allowed_miss]
        return tuple(np.asarray(part).tobytes() for part in parts)

    @cached_property
    def claims(self) -> Floats:
        """Each kind's tickets together, scaled so that they add up to the seats."""
        totals = self.sizes * (self.tickets / self.tickets.max())
        return np.asarray(totals * (self.bounds.seats / totals.sum()))

    @cached_property
    def program(self) -> IntegerProgram:
        """Its solutions are the allowed groups, followed by further variables."""
        program, _ = self.bounds.program(np.arange(len(self)), self.sizes, self.allowed_miss)
        return program

    def allows(self, group: Ints) -> bool:
        has_its_size = group.sum() == self.bounds.seats
        return bool(has_its_size and self.bounds.miss_of(group) <= self.allowed_miss)


def kinds_in(types: Ints, tickets: Floats, bounds: MarginBounds) -> tuple[Kinds, Ints]:
    """The kinds of these people, and each person's kind. The people's order changes no kind."""
    bounds = _with_idle_categories_merged(bounds, types)
    profiles = np.column_stack([bounds.categories[types], tickets])
    _, examples, kind_of_person, sizes = np.unique(
        profiles, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    by_kind = bounds._replace(categories=bounds.categories[types[examples]])
    return Kinds(sizes, tickets[examples], by_kind), kind_of_person.ravel()


def _with_idle_categories_merged(bounds: MarginBounds, types: Ints) -> MarginBounds:
    """No group can miss some categories' bounds, such as those of a household of one.

    In each column, they become one category that has no bounds.
    """
    available = bounds.by_category(np.bincount(types, minlength=len(bounds.categories)))
    is_idle = (bounds.floors <= 0) & (bounds.caps >= np.minimum(available, bounds.seats))
    kept_count = int(np.count_nonzero(~is_idle))
    column_count = bounds.categories.shape[1]
    new_numbers = (~is_idle).cumsum() - 1
    merged = kept_count + np.arange(column_count)
    return bounds._replace(
        categories=np.where(is_idle[bounds.categories], merged, new_numbers[bounds.categories]),
        floors=np.append(bounds.floors[~is_idle], np.zeros(column_count, dtype=np.int64)),
        caps=np.append(bounds.caps[~is_idle], np.full(column_count, bounds.seats)),
    )
