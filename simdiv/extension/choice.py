"""What a metric sees: a pool, and who was selected from it."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from attrs import field, frozen

from simdiv.arrays import Bools, Floats, Ints, read_only
from simdiv.extension.attributes import Attribute, attributes_of
from simdiv.theory.target_set import Column


@frozen(eq=False, kw_only=True)
class Choice:
    """A pool, and who was selected from it. Applicants are on the last axis, in priority order.

    A metric marked `@simdiv.batched` gets arrays with a row for each pool.
    """

    labels: tuple[str, ...]
    seats: int
    types: Ints = field(converter=read_only)
    scores: Floats = field(converter=read_only)
    """As the institution saw them."""
    true_scores: Floats = field(converter=read_only)
    selected: Bools = field(converter=read_only)
    has_pool: bool
    """False for a standing body: the arrays then hold its members alone."""
    _columns: Sequence[Column] = field(default=(), repr=False)
    _all_types: Ints | None = field(default=None, repr=False)

    @cached_property
    def attributes(self) -> Mapping[str, Attribute]:
        """Every column of the population, by name, whether or not it has a target."""
        return {} if self._all_types is None else attributes_of(self._columns, self._all_types)
