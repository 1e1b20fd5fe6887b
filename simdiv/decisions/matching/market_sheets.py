"""Opening the sheet of applications, and the further sheets that go with it."""

from collections.abc import Sequence

import pandas as pd
from attrs import evolve, frozen

from simdiv.decisions.applicants import open_applicants
from simdiv.decisions.matching.priorities import Priorities, open_priorities
from simdiv.decisions.settings import MatchSettings
from simdiv.errors import at
from simdiv.labels import fold, tidy
from simdiv.sheets.people.further_sheets import FurtherSheet, with_columns_of
from simdiv.sheets.reading import Dialect
from simdiv.sheets.sheet import Sheet


@frozen(eq=False, kw_only=True)
class MarketSheets:
    applications: Sheet
    """With the columns of `people`."""
    people: FurtherSheet | None
    priorities: Priorities | None
    by_option: dict[str, Sheet]
    """Each as it was read."""


def open_sheets(
    settings: MatchSettings, type_columns: Sequence[str], institution_names: Sequence[str]
) -> MarketSheets:
    id_name = str(settings.id)
    has_further_sheets = settings.people is not None or settings.priorities is not None
    wanted = [id_name] if has_further_sheets else [id_name, *type_columns, *settings.score_columns]
    as_read = open_applicants(settings, wanted, institution_names if settings.grid else ())
    by_option = {settings.sheet_option: as_read}
    sheet = _with_corner_named(as_read, id_name) if settings.grid else as_read

    priorities = open_priorities(settings, institution_names)
    people = None
    if settings.people is not None:
        in_use = [*type_columns, *settings.ordering_columns, *filter(None, [settings.status])]
        lacking = [name for name in type_columns if not sheet.has_column(name)]
        dialect = Dialect.without_options(settings.encoding)
        people = FurtherSheet.open(settings.people, "people", id_name, dialect, lacking)
        with at(sheet.name):
            id_column = sheet.locate(id_name)
        sheet = with_columns_of(people, sheet, id_column, in_use, settings.repeats)
        by_option["people"] = people.sheet
    if priorities:
        by_option["priorities"] = priorities.sheet
    return MarketSheets(
        applications=sheet, people=people, priorities=priorities, by_option=by_option
    )


def _with_corner_named(sheet: Sheet, id_name: str) -> Sheet:
    r"""A grid's corner may be empty, or name both its axes, as in "Student \ Project"."""
    if sheet.has_column(id_name) or not sheet.frame.shape[1]:
        return sheet
    corner, *others = sheet.frame.columns
    if fold(sheet.frame.index.name) == fold(id_name):
        return evolve(sheet, frame=sheet.frame.reset_index())
    if corner == "column 1" or fold(tidy(corner).partition("\\")[0]) == fold(id_name):
        return evolve(sheet, frame=sheet.frame.set_axis(pd.Index([id_name, *others]), axis=1))
    return sheet
