"""Forms that were sent more than once under one ID, of which only one counts."""

import re
from contextlib import suppress
from typing import Literal

import numpy as np
import pandas as pd

from simdiv.common.arrays import Bools, Floats, Ints
from simdiv.common.doubts import doubt
from simdiv.common.labels import fold
from simdiv.errors import InputError, abridged, counted, note, shown
from simdiv.sheets.dates import as_seconds
from simdiv.sheets.people.ids import as_text
from simdiv.sheets.sheet import ERRORS, Sheet

NOT_REPLACED = -1
"""In place of the row that replaces it, for a row that nothing replaces."""

Repeats = Literal["error", "first", "last"]

_SAYS_WHEN_SENT = re.compile(r".*\b(timestamp|sent|submitted|submission|completion time)\b.*")
_MOST_NOTED = 5


def numbered_ids(column: "pd.Series[str]") -> Ints:
    """By row, a number that is the same for "Ann" and "ann", or 7 and 7.0; and −1 for no ID."""
    codes, ids = pd.factorize(as_text(column))
    folded = pd.Series(
        [None if text in ("", *ERRORS) else fold(text) for text in ids], dtype=object
    )
    return np.asarray(pd.factorize(folded)[0][codes])


def replacing_rows(
    sheet: Sheet, senders: Ints, repeats: Repeats, choices: Floats | None = None
) -> Ints:
    """By row: the first row of the form that counts in its place, or NOT_REPLACED.

    senders: by row, a number for who sent it; or −1 for a row that takes no part in this.
    choices: by row, its number on the sender's list, if a form has a row for each choice.
    """
    replaced_by = np.full(len(senders), NOT_REPLACED)
    table = pd.DataFrame({"sender": senders, "row": np.arange(len(senders))})[senders >= 0]
    table["form"] = table["row"] if choices is None else _first_rows_of_forms(sheet, table, choices)
    counting = table.groupby("sender")["form"].transform("min" if repeats == "first" else "max")
    is_replaced = counting != table["form"]
    replaced_by[table["row"][is_replaced]] = counting[is_replaced]
    return replaced_by


def _first_rows_of_forms(sheet: Sheet, table: pd.DataFrame, choices: Floats) -> "pd.Series[int]":
    """Only someone who uses a choice's number twice has sent two forms. Each begins at choice 1."""
    table = table.assign(choice=choices[table["row"]])
    is_numbered = table["choice"].notna()
    is_again = table.duplicated(["sender", "choice"]) & is_numbered
    has_several = is_again.groupby(table["sender"]).transform("any")
    is_first_row = ~table.duplicated("sender")
    begins_form = is_first_row | (has_several & (table["choice"] == 1))
    forms = table["row"].where(begins_form, -1).groupby(table["sender"]).cummax()

    is_muddled = table.assign(form=forms).duplicated(["form", "choice"]) & is_numbered
    is_muddled |= has_several & is_first_row & (table["choice"] != 1)
    # The choices 1, 1, 2 may have been sorted, and then the 2 could be of either form.
    by_sender = table.groupby("sender")["choice"]
    ever_falls = (by_sender.diff() < 0).groupby(table["sender"]).transform("any")
    is_muddled |= has_several & ~ever_falls & (table["choice"] > 1)
    if is_muddled.any():
        sender = table["sender"][is_muddled].iloc[0]
        rows = sheet.rows(table["row"][table["sender"] == sender].to_numpy())
        raise InputError(
            f"{rows}: these are one applicant's, and it is unclear which belong to which form. "
            "Delete those that do not count, or name them with --skip-rows"
        )
    return forms


def note_replaced(sheet: Sheet, replaced_by: Ints, is_replaced: Bools, repeats: Repeats) -> None:
    rows = np.flatnonzero(is_replaced)
    if not len(rows):
        return
    pairs = (
        f"{sheet.row(row)} (replaced by {sheet.row(replaced_by[row])})"
        for row in rows[:_MOST_NOTED].tolist()
    )
    note(
        f"{sheet.name}: set aside {counted(len(rows), 'row')}, as only the {repeats} with one ID "
        f"counts: {abridged(pairs, len(rows))}"
    )
    _doubt_the_order(sheet, rows, replaced_by[rows], repeats)


def _doubt_the_order(sheet: Sheet, replaced: Ints, counting: Ints, repeats: Repeats) -> None:
    """Some forms are exported with the newest at the top."""
    for position, header in enumerate(sheet.frame.columns):
        if not _SAYS_WHEN_SENT.fullmatch(fold(header).replace("_", " ")):
            continue
        with suppress(InputError):  # it may hold anything
            times = as_seconds(sheet.column(position))
            gaps = times[counting] - times[replaced]
            is_backwards = gaps < 0 if repeats == "last" else gaps > 0
            if is_backwards.any():
                doubt(
                    "form-order",
                    f"{sheet.name}, {sheet.rows(replaced[is_backwards])}: by {shown(header)} this "
                    f"was the {repeats} form, but `repeats` goes by the order of the rows, and "
                    "sets it aside. Sort the sheet from the oldest to the newest",
                )
