"""The reasons that a decision gives: their names, their words, and who gets which."""

from typing import NamedTuple

import numpy as np

from simdiv.arrays import Array
from simdiv.sheets.people.reading import RowKinds
from simdiv.sheets.people.statuses import Status


class Reason(NamedTuple):
    """How the record puts a reason."""

    title: str
    in_selection: str = ""
    in_matching: str = ""
    """Its meaning for one application, if that differs."""

    def meaning(self, is_matching: bool) -> str:
        return (self.in_matching if is_matching else "") or self.in_selection


REASONS = {
    "seated": Reason("Already seated", "They held a seat before this decision, and keep it."),
    "seated_elsewhere": Reason(
        "Seated elsewhere", in_matching="They held a seat at another institution, and keep that."
    ),
    "matched": Reason("Matched", in_matching="They have a seat there."),
    "reserved": Reason(
        "Reserved seat",
        "They hold a seat kept for their group, whether or not they needed it to get in.",
    ),
    "open": Reason("Open seat", "They won a seat that was open to several groups."),
    "selected": Reason("Selected by the rule", "The rule above gives them a seat."),
    "quota_full": Reason(
        "Group full",
        "Priority alone would select them, but others of their group fill all its seats.",
        "Others of their group, of higher priority or already seated, fill all its seats.",
    ),
    "no_quota": Reason(
        "Group due no seat",
        "Priority alone would select them, but their group has no seat.",
        "The institution's free seats are all due to other groups.",
    ),
    "seats_full": Reason(
        "Open seats taken",
        "Priority alone would select them, but the open seats went to people ahead of them.",
        "The seats open to their group went to higher priorities.",
    ),
    "displaced": Reason(
        "Passed over",
        "Priority alone would select them, but the rule does not.",
        "The rule gave a seat there to someone of lower priority, or left one vacant.",
    ),
    "below_cutoff": Reason(
        "Not high enough",
        "Neither the rule nor priority alone selects them.",
        "The institution's free seats all went to people with a higher priority.",
    ),
    "blocking_pair": Reason(
        "Would be chosen now",
        in_matching="They were turned down, but the institution would accept them if they applied "
        "now, if need be in place of someone it holds.",
    ),
    "not_drawn": Reason(
        "Not drawn", in_matching="The institution's lottery gave its seats to others."
    ),
    "no_seats": Reason("No seats", in_matching="The institution has no seat to give."),
    "repeated": Reason("Listed twice", in_matching="It is higher on their list as well."),
    "below_minimum": Reason("Below the minimum", "Their score is under the lowest one allowed."),
    "declined": Reason("Declined", "They turned down a seat."),
    "withdrawn": Reason("Withdrew", "They withdrew their application."),
    "ineligible": Reason("Ineligible", "The sheet marks them as ineligible."),
    "missing": Reason("Incomplete", "Their row lacks a group or a score, and was set aside."),
    "not_applicant": Reason(
        "Not an applicant", "The row is a total or the like, and was set aside."
    ),
}
"""By the name that the column `reason` gives, in the order that the record lists them."""

CODE = {name: code for code, name in enumerate(REASONS)}
"""Arrays hold these numbers in place of the names."""

NO_REASON = -1


def first_reason(cases: dict[str, Array], otherwise: str) -> Array:
    """For each person, the code of the first of the named cases that holds."""
    codes = [CODE[name] for name in cases]
    return np.select(list(cases.values()), codes, CODE[otherwise]).astype(np.int8)


def reasons_for_exclusion(row_kinds: RowKinds) -> Array:
    """By row of the sheet: why it takes no part, whatever its score; or else NO_REASON."""
    reasons = np.full(len(row_kinds.statuses), NO_REASON, dtype=np.int8)
    reasons[row_kinds.is_incomplete] = CODE["missing"]
    for status in Status.declined, Status.withdrawn, Status.ineligible:
        reasons[row_kinds.statuses == status] = CODE[status.name]
    reasons[row_kinds.is_summary] = CODE["not_applicant"]
    return reasons
