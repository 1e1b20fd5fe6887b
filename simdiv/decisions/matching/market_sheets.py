"""Opening the sheet of applications, and the further sheets that go with it."""

from collections.abc import Sequence

import pandas as pd
from attrs import evolve, frozen

from simdiv.decisions.applicants import open_applicants
from simdiv.decisions.matching.priorities import Priorities, priorities_in
from simdiv.decisions.settings import MatchSettings, column_names
from simdiv.sheets.people.further_sheets import (
    FurtherSheet,
    FurtherSheetOpener,
    is_corner_for,
    with_columns_of,
    with_index_as_column,
)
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

    in_use = [*type_columns, *settings.ordering_columns, *filter(None, [settings.status])]
    opener = FurtherSheetOpener(
        applicants=sheet,
        id_name=id_name,
        dialect=evolve(Dialect.without_options(settings.encoding), grid_headers=institution_names),
        repeats=settings.repeats,
        in_use=in_use,
    )
    people = priorities = None
    if settings.people is not None:
        not_in_priorities = in_use if settings.priorities is None else type_columns
        lacking = [name for name in not_in_priorities if not sheet.has_column(name)]
        people = opener.open(settings.people, "people", wanted=lacking)
        of_lists = [
            settings.institution,
            settings.choice or "choice",
            *column_names(settings.choices),
        ]
        sheet = with_columns_of(people, not_compared=of_lists)
        by_option["people"] = people.sheet
    if settings.priorities is not None:
        further = opener.open(settings.priorities, "priorities")
        priorities = priorities_in(further, settings, institution_names)
        by_option["priorities"] = further.sheet
    return MarketSheets(
        applications=sheet, people=people, priorities=priorities, by_option=by_option
    )


def _with_corner_named(sheet: Sheet, id_name: str) -> Sheet:
    """The grid, with a column of that name if its corner or its index stands for one."""
    sheet = evolve(sheet, frame=with_index_as_column(sheet.frame, id_name))
    if sheet.has_column(id_name) or not sheet.frame.shape[1]:
        return sheet
    corner, *others = sheet.frame.columns
    if is_corner_for(corner, id_name):
        return evolve(sheet, frame=sheet.frame.set_axis(pd.Index([id_name, *others]), axis=1))
    return sheet
