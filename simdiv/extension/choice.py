"""What a metric sees: a pool, and who was selected from it."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from attrs import field, frozen

from simdiv.arrays import Bools, Floats, Ints, read_only
from simdiv.extension.attributes import Attribute, attributes_of
from simdiv.theory.target_set import Column


@frozen(eq=False, kw_only=True)
class Choice:
    """What a metric is given: a pool of applicants, and who was selected from it.

    labels: the names of the types.
    seats: how many seats there were to fill.
    types: each applicant's type, as an index into `labels`.
    scores: each applicant's score, as the institution saw it.
    true_scores: each applicant's score, without any bias or noise from the priority.
    selected: for each applicant, whether they were selected.
    has_pool: False for a standing body, such as `turnover`'s. The arrays then hold its members
        alone, and nobody who was turned down.
    attributes: every column of the population, by name, whether or not it has a target.

    Arrays are read-only, with applicants on the last axis, in priority order. For a metric marked
    `@simdiv.batched`, they have a row for each pool.
    """

    labels: tuple[str, ...]
    seats: int
    types: Ints = field(converter=read_only)
    scores: Floats = field(converter=read_only)
    true_scores: Floats = field(converter=read_only)
    selected: Bools = field(converter=read_only)
    has_pool: bool
    _columns: Sequence[Column] = field(default=(), repr=False)
    _population_types: Ints | None = field(default=None, repr=False)
    """Each applicant's type in the population, which may be finer than the target's types."""

    @cached_property
    def attributes(self) -> Mapping[str, Attribute]:
        if self._population_types is None:
            return {}
        return attributes_of(self._columns, self._population_types)
