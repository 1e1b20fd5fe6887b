"""The order that breaks ties: of people in a selection, and of applications in a market."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simdiv.arrays import Ints, concatenated_ranges
from simdiv.decisions.settings import MatchSettings, SelectSettings
from simdiv.engine.random_streams import stream
from simdiv.sheets.people import ids
from simdiv.sheets.people.reading import People


def tie_order_of_people(people: People, settings: SelectSettings) -> Ints:
    """Positions in `people.rows`, from the one who wins every tie."""
    count = len(people.rows)
    if settings.ties == "order":
        return np.arange(count)
    if people.ids is not None:
        return _order_of_lots(people.ids, settings.seed)
    # The ineligible draw lots too, so that marking one changes nobody else's.
    excused = np.flatnonzero(people.row_kinds.is_excused)
    drawn = stream(settings.seed, "ties").permutation(count + len(excused))
    if not len(excused):
        return drawn
    drawn = np.argsort(np.append(people.rows, excused))[drawn]
    return drawn[drawn < count]


def tie_order_of_applications(
    settings: MatchSettings,
    *,
    applicant_ids: "pd.Series[str]",
    list_starts: Ints,
    institutions: Ints,
    institution_names: Sequence[str],
    places_in_sheet: Ints,
) -> Ints:
    """The applications, from the one that wins every tie. They are numbered list by list."""
    if settings.ties == "order":
        return np.argsort(places_in_sheet, kind="stable")
    lengths = np.diff(list_starts)
    if settings.ties == "lottery":
        applicants = _order_of_lots(applicant_ids, settings.seed)
        return concatenated_ranges(list_starts[applicants], lengths[applicants])
    applicants_lots = ids.lots(applicant_ids, settings.seed).repeat(lengths)
    institutions_lots = ids.lots(pd.Series(institution_names), "institutions")[institutions]
    return np.argsort(ids.mix(applicants_lots ^ institutions_lots))


def _order_of_lots(applicant_ids: "pd.Series[str]", seed: int) -> Ints:
    return np.argsort(ids.lots(applicant_ids, seed))
