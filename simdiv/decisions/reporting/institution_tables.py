"""The tables that a matching's record has if institutions have kinds of seat or own options."""

import numpy as np
import pandas as pd

from simdiv.column_references import columns_named_in
from simdiv.decisions.matching.make_matching import MatchingDecision
from simdiv.decisions.plugins import written_policies
from simdiv.decisions.reporting.html_tables import HtmlTable
from simdiv.engine.markets.applications import UNMATCHED
from simdiv.extension.sweeps import setting_as_text

BY_SEAT = "By category of seat"
OWN_VALUES = "Each institution's own values"


def further_tables(decision: MatchingDecision) -> dict[str, HtmlTable]:
    """By title."""
    tables = {}
    if decision.results[0].seats is not None:
        tables[BY_SEAT] = _by_seat(decision)
    if decision.policies[0].own_options:
        tables[OWN_VALUES] = _own_values(decision)
    return tables


def _by_seat(decision: MatchingDecision) -> HtmlTable:
    """Each category at each institution: its seats, how many hold one, and its cutoff."""
    result = decision.results[0]
    assert result.seats is not None
    names = np.array(decision.market.institutions.names)
    successful = result.matched[result.matched != UNMATCHED]
    holders = pd.DataFrame(
        {
            "institution": decision.market.lists.institutions[successful],
            "seat": result.seats[result.matched != UNMATCHED].to_numpy(),
            "number": decision.market.lists.score_or_rank(decision.settings.weights)[successful],
        }
    ).groupby(["institution", "seat"])["number"]
    kinds = pd.DataFrame(result.kinds_of_seat, columns=["institution", "seat", "size"])
    keys = pd.MultiIndex.from_frame(kinds[["institution", "seat"]])

    is_rank = bool(decision.settings.rank)
    cutoffs = (holders.max() if is_rank else holders.min()).astype(object)
    if decision.settings.unranked == "last":
        cutoffs = cutoffs.mask(holders.count() < holders.size(), "Unranked")
    columns = [
        ("Institution", pd.Series(names[kinds["institution"].to_numpy(dtype=int)])),
        ("Category of seat", kinds["seat"]),
        ("Seats", kinds["size"].astype("Int64")),
        ("Matched", holders.size().reindex(keys, fill_value=0)),
        ("Last rank matched" if is_rank else "Lowest score matched", cutoffs.reindex(keys)),
    ]
    return HtmlTable.of_columns([each for each in columns if each[1].notna().any()])


def _own_values(decision: MatchingDecision) -> HtmlTable:
    institutions = decision.market.institutions
    columns = [
        ("Institution", pd.Series(institutions.names)),
        ("Seats", pd.Series(institutions.seats)),
    ]
    for name in columns_named_in(written_policies(decision.settings)[0]):
        if institutions.has_column(name):
            values = institutions.values_in(name)
            are_numbers = all(type(value) in (int, float) for value in values)
            columns.append(
                (name, pd.Series(values if are_numbers else map(setting_as_text, values)))
            )
    return HtmlTable.of_columns(columns)
