"""Columns that have a value for each application, and not for each row of the sheet."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from simdiv.arrays import Bools, Floats
from simdiv.decisions.matching.forms.written_lists import WrittenLists
from simdiv.decisions.settings import MatchSettings
from simdiv.errors import InputError
from simdiv.sheets.people.reading import PeopleReader


class ApplicationColumn(NamedTuple):
    """The arrays are by application."""

    name: str
    """In the table `applications`."""
    numbers: Floats
    cells: Any
    """As they are shown, which for a date is not as a number."""
    holds_percentages: bool = False


ApplicationColumns = Mapping[str, ApplicationColumn]
"""By the name that the settings and the record use."""


def is_per_choice(
    settings: MatchSettings, reader: PeopleReader, written: WrittenLists, is_skipped: Bools
) -> bool:
    """Unless the user says, only scores that are empty exactly where the choices are show it."""
    names = settings.score_columns
    is_filled = written.is_filled
    if settings.priorities is not None:
        return False
    if is_filled is None or len(names) != is_filled.shape[1] or settings.weights:
        if settings.per_choice:
            raise InputError(
                "per_choice: it needs `choices`, and as many columns of scores or ranks"
            )
        return False
    if settings.per_choice is not None or len(names) < 2:
        return bool(settings.per_choice)
    reader.errors.report()  # in case a column of scores could not be read
    has_score = np.column_stack([~np.isnan(reader.numbers[reader.positions[n]]) for n in names])
    is_filled = is_filled[~is_skipped]
    if not is_filled.all() and np.array_equal(has_score[~is_skipped], is_filled):
        return True
    raise InputError(
        "there are as many columns of scores as of choices. If each belongs to its choice, say "
        "--per-choice; if the later ones only break ties, say --no-per-choice"
    )


def scores_per_choice(
    settings: MatchSettings, reader: PeopleReader, written: WrittenLists
) -> ApplicationColumns:
    """One column, with each application's number from the column that belongs to its choice."""
    names = settings.score_columns
    by_choice = np.array([reader.numbers[reader.positions[name]] for name in names])
    numbers = by_choice[written.choices - 1, written.rows]
    in_percent = reader.sheet.holds_percentages(reader.positions[names[0]])
    column = ApplicationColumn("rank" if settings.rank else "score", numbers, numbers, in_percent)
    return {f"{names[0]} to {names[-1]}": column}
