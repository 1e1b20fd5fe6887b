"""`Applications`: the one table that a decision works on, from reading a sheet to explaining it."""

from collections.abc import Mapping, Sequence
from enum import IntEnum, auto
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd
from attrs import Factory, evolve, frozen

from simdiv.common.arrays import Array, Bools, Floats, Ints, as_index, descending, with_gaps_filled
from simdiv.sheets.sheet import Sheet

_Values = TypeVar("_Values")
_LAST = np.finfo(float).min
"""What an empty cell counts as."""
_BLANKS = {"f": np.nan, "i": -1, "b": False}


class Status(IntEnum):
    """Those from `declined` on cannot be selected."""

    unknown = -1
    applied = 0
    seated = 1
    declined = 2
    withdrawn = 3
    ineligible = 4


class Reason(IntEnum):
    """Why an application ends as it does, in the order that a record lists them.

    `decisions/reasons.py` has their words.
    """

    none = -1
    seated = 0
    seated_elsewhere = auto()
    matched = auto()
    reserved = auto()
    open = auto()
    selected = auto()
    quota_full = auto()
    no_quota = auto()
    seats_full = auto()
    displaced = auto()
    below_cutoff = auto()
    blocking_pair = auto()
    not_drawn = auto()
    no_chance = auto()
    no_seats = auto()
    repeated = auto()
    superseded = auto()
    unranked = auto()
    below_minimum = auto()
    declined = auto()
    withdrawn = auto()
    ineligible = auto()
    missing = auto()
    not_applicant = auto()


class OwnColumn(NamedTuple):
    """A score or the like that is an application's own, and not its row's. Arrays are by number."""

    name: str
    """In the table `applications`."""
    numbers: Floats
    cells: Any
    """As they are shown, which for a date is not as a number."""
    holds_percentages: bool = False


class _Column(Generic[_Values]):
    """A column's values for the lines in view. They are fetched when first asked for."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, table: "Applications | None", owner: type) -> _Values:
        values: Any = self if table is None else table.columns.get(self._name)
        if table is not None and values is not None:
            if not isinstance(table.index, slice):
                values = values.take(table.index, axis=0)
            vars(table)[self._name] = values
        return cast(_Values, values)


@frozen(eq=False, repr=False, kw_only=True, slots=False)
class Applications:
    """A line for each application, or for each row of the sheet, which in a selection is the same.

    A line keeps its *number* throughout. `only` gives a view of some lines in some order, and
    `adding` sets columns for the lines in view. Neither copies the other columns.
    """

    sheet: Sheet
    columns: Mapping[str, Array]
    """By number. The attributes below give them for the lines in view."""
    index: Ints | slice = slice(None)
    """The numbers of the lines in view."""

    # Reading adds these.
    rows = _Column[Ints]()
    """Positions in the sheet."""
    persons = _Column[Ints]()
    """Positions in `ids`, if there are any."""
    institutions = _Column[Ints]()
    choices = _Column[Ints]()
    """In a market: its number on the person's list, from 1."""
    statuses = _Column[Array]()
    is_usable = _Column[Bools]()
    """Whether it has a type, and is not set aside. Only one who has applied is sure of a score."""
    types = _Column[Ints]()
    """Positions in `labels`, or -1."""
    reasons = _Column[Array]()
    """`Reason.none` for as long as it takes part."""

    # Scoring adds these.
    keys = _Column[Floats]()
    """(lines, keys): the score or the rank, and then what breaks its ties. Higher is better."""
    scores = _Column[Floats | None]()
    """None if there are only ranks. Someone who is seated, unranked or has left may have NaN."""
    is_eligible = _Column[Bools]()
    """Whether `min_score` and `unranked` let it pass."""

    # Explaining adds these.
    scores_to_beat = _Column[Floats]()
    """∞ where it is proved that no score would do, and NaN where it is not known or not needed."""
    tie_decided = _Column[Bools]()
    chances = _Column[Floats | None]()

    labels: Sequence[tuple[str, ...]] = ()
    """Of each type, its category in each column."""
    ids: "pd.Series[str] | None" = None
    text_columns: tuple[int, ...] = ()
    """The positions of the sheet's columns of types and of IDs, whose digits are not quantities."""
    number_columns: Mapping[int, Floats] = Factory(dict)
    """The sheet's columns of scores by position, each with all its rows."""
    tie_break_numbers: Mapping[int, Floats] = Factory(dict)
    """The same, for the columns of `tie_breaks`."""
    list_columns: Sequence[int] = ()
    """In a market: the positions of the columns that the lists and `own_columns` were read from."""
    has_equal_choices: bool = False
    """Whether anyone put some institutions level, as a grid allows."""
    own_columns: Mapping[str, OwnColumn] = Factory(dict)
    """By the name that the settings and the record use."""
    score_columns: Sequence[str] = ()
    """The names of the columns of scores or ranks, among the sheet's and `own_columns`."""
    score_of_unranked: float | None = None
    """If the unranked come last: the lowest score that there is, which a policy sees as theirs."""
    tie_order: Ints = Factory(lambda: np.empty(0, dtype=np.int64))
    """Once it is ranked: the numbers of those who take part, from the one who wins every tie."""

    def __len__(self) -> int:
        return self._line_count if isinstance(self.index, slice) else len(self.index)

    @cached_property
    def numbers(self) -> Ints:
        return np.arange(self._line_count) if isinstance(self.index, slice) else self.index

    @property
    def _line_count(self) -> int:
        return len(self.columns["rows"])

    # Views, and new columns

    def only(self, which: Ints | Bools) -> "Applications":
        """The lines in view at these positions, in that order; or those where a mask holds."""
        if which.dtype == bool and which.all():
            return self
        positions: Array = np.flatnonzero(which) if which.dtype == bool else which
        return self.numbered(positions if isinstance(self.index, slice) else self.index[positions])

    def numbered(self, numbers: Ints) -> "Applications":
        """The lines with these numbers, whether or not they are in view."""
        return evolve(self, index=as_index(numbers, self._line_count))

    def whole(self) -> "Applications":
        return self if isinstance(self.index, slice) else evolve(self, index=slice(None))

    def usable(self) -> "Applications":
        return self.only(self.is_usable)

    def adding(self, **columns: Array | None) -> "Applications":
        """With these values for the lines in view. None takes a column away."""
        by_number = dict(self.columns)
        for name, values in columns.items():
            before = by_number.pop(name, None)
            if values is None:
                continue
            if isinstance(self.index, slice):
                by_number[name] = values
                continue
            shape = (self._line_count, *values.shape[1:])
            if before is not None and before.shape == shape:
                by_number[name] = before.copy()
            else:
                by_number[name] = np.full(shape, _BLANKS[values.dtype.kind], dtype=values.dtype)
            by_number[name][self.index] = values
        return evolve(self, columns=by_number)

    def renumbered(self) -> "Applications":
        """A new table, of the lines in view. That is how rows become several applications each."""
        columns = {name: getattr(self, name) for name in self.columns}
        return evolve(self, columns=columns, index=slice(None))

    def positions_in(self, other: "Applications") -> Ints:
        """Where each of these lines stands in another view of the table."""
        return self.numbers if isinstance(other.index, slice) else self._places_in(other.index)

    def _places_in(self, numbers: Ints) -> Ints:
        places = np.empty(self._line_count, dtype=np.int64)
        places[numbers] = np.arange(len(numbers))
        return places[self.index]

    # The sheet's own columns

    def scores_in(self, name: str) -> Floats:
        """A column of scores or ranks."""
        return self._values_in(name, self.number_columns)

    def tie_breaks_in(self, name: str) -> Floats:
        return self._values_in(name, self.tie_break_numbers)

    def holds_percentages(self, name: str) -> bool:
        if name in self.own_columns:
            return self.own_columns[name].holds_percentages
        return self.sheet.holds_percentages(self.sheet.locate(name))

    def _values_in(self, name: str, by_position: Mapping[int, Floats]) -> Floats:
        if name in self.own_columns:
            return self.own_columns[name].numbers[self.index]
        return by_position[self.sheet.locate(name)][as_index(self.rows, len(self.sheet.frame))]

    # Priority

    @cached_property
    def is_seated(self) -> Bools:
        return np.asarray(self.statuses == Status.seated)

    @property
    def scores_for_policy(self) -> Floats | None:
        """With a number for the unranked."""
        if self.scores is None or self.score_of_unranked is None:
            return self.scores
        return with_gaps_filled(self.scores, self.score_of_unranked)

    @property
    def has_keys(self) -> bool:
        return bool(self.columns["keys"].shape[1])

    def ranked(self, tie_order: Ints) -> "Applications":
        """The lines with these numbers, best first. Those equal in every key keep that order."""
        order = tie_order
        for key in self.columns["keys"].T[::-1] if len(order) else ():
            order = order.take(descending(with_gaps_filled(key.take(order), _LAST)))
        return evolve(self.numbered(order), tie_order=tie_order)

    @cached_property
    def levels(self) -> Ints:
        """Of ranked lines: rising numbers, which are equal for those who are tied."""
        if not self.has_keys:
            return np.arange(len(self))
        is_new_level = np.zeros(len(self), dtype=bool)
        for key in with_gaps_filled(self.keys, _LAST).T:
            is_new_level[1:] |= key[1:] != key[:-1]
        levels = is_new_level.astype(np.int64)
        return np.cumsum(levels, out=levels)

    @property
    def has_ties(self) -> bool:
        return bool((self.levels[1:] == self.levels[:-1]).any())

    def are_tied(self, some: Ints, others: Ints) -> Bools:
        """Pair by pair, of numbers. With no scores, a lottery leaves no ties."""
        keys = self.columns["keys"]
        own, theirs = (with_gaps_filled(keys.take(each, axis=0), _LAST) for each in (some, others))
        return np.asarray((own == theirs).all(axis=1) & self.has_keys)

    @cached_property
    def lots(self) -> Ints:
        """Of ranked lines: among those who are tied, the lowest goes first."""
        return self._places_in(self.tie_order)
