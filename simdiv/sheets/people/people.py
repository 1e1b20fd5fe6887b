"""What is to be read from a sheet of people, and what has been read."""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
from attrs import Factory, frozen

from simdiv.arrays import Array, Bools, Floats, Ints, as_index
from simdiv.sheets.people.categories import CategoryRules
from simdiv.sheets.people.resent_forms import Repeats
from simdiv.sheets.people.summary_rows import RowOverrides
from simdiv.sheets.sheet import Sheet

EVERYONE = "everyone"
"""The one type, where no column gives types."""


@frozen(kw_only=True)
class PeopleColumns:
    """The names of the columns that are to be read."""

    types: Sequence[str] = ()
    scores: Sequence[str] = ()
    """Every applicant needs a number in each of these."""
    further_scores: Sequence[str] = ()
    """They only break ties, and may be left empty."""
    tie_breaks: Sequence[str] = ()
    """Further columns that break ties, and may also hold dates, or yes and no."""
    are_ranks: bool = False
    id: str | None = None
    status: str | None = None


@frozen(eq=False, kw_only=True)
class ReadingRules:
    """What the user has said about rows and labels."""

    missing: Literal["error", "drop"] = "error"
    allows_unranked: bool = False
    """Whether a score may be left empty."""
    repeats: Repeats = "error"
    overrides: RowOverrides = Factory(RowOverrides)
    categories: CategoryRules = Factory(CategoryRules)
    known_labels: Collection[object] = ()
    """Those that a target lists. Two spellings of a label are merged unless both are here."""
    offers_unstated: bool = False
    """Whether advice may name the option `unstated`."""
    offers_decision_options: bool = True
    """Whether advice may name the options of `select`, such as `status`."""
    is_summary: Bools | None = None
    """The rows that are not applicants, if an earlier reading of the sheet has found them."""


@frozen(eq=False, kw_only=True)
class ListColumns:
    """What a market's sheet has besides: the columns of its applicants' lists."""

    positions: Collection[int]
    needs_number: Mapping[int, Bools]
    """By position, for each column of scores: the rows in which the score is for an application."""
    has_further_scores: bool
    """False if each column of scores belongs to one choice."""


@frozen(eq=False, kw_only=True)
class RowKinds:
    """The rows that are set aside, by why. Each array is by row of the sheet."""

    statuses: Array
    is_summary: Bools
    """Not an applicant: a total or the like, or a row that the user skips."""
    is_superseded: Bools
    """Of a form in whose place another counts."""
    is_excused: Bools
    """Marked ineligible; or declined or withdrawn, with no type given."""
    is_incomplete: Bools
    """Without a type or a score."""

    def usable(self) -> Ints:
        """The positions of all the other rows."""
        return np.flatnonzero(
            ~(self.is_summary | self.is_superseded | self.is_excused | self.is_incomplete)
        )


@frozen(eq=False, kw_only=True)
class People:
    sheet: Sheet
    row_kinds: RowKinds
    rows: Ints
    """Positions in the sheet of the usable rows. Only one who has `applied` is sure of a score."""
    labels: list[tuple[str, ...]]
    """Of each type, its category in each column."""
    types: Ints
    """For each of the `rows`; and so are the IDs."""
    ids: "pd.Series[str] | None"
    text_columns: tuple[int, ...]
    """The positions of the columns of types and of IDs, whose digits are not quantities."""
    number_columns: dict[int, Floats]
    """The columns of scores by position, each with every row of the sheet."""
    tie_break_numbers: dict[int, Floats]
    """The same, for the columns of `tie_breaks`."""

    def numbers(self, name: str) -> Floats:
        """A column of scores, for each of the `rows`."""
        rows = as_index(self.rows, len(self.sheet.frame))
        return self.number_columns[self.sheet.locate(name)][rows]

    def tie_break_values(self, name: str) -> Floats:
        """For each of the `rows`."""
        return self.tie_break_numbers[self.sheet.locate(name)][self.rows]
