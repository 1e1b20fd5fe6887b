"""The reasons that a decision gives: their names, their words, and who gets which."""

from typing import NamedTuple

import numpy as np

from simdiv.arrays import Array
from simdiv.sheets.people.people import RowKinds
from simdiv.sheets.people.statuses import Status


class Reason(NamedTuple):
    """How the record puts a reason. It means the same in a selection and in a matching."""

    title: str
    meaning: str


REASONS = {
    "seated": Reason("Already seated", "They held a seat before this decision, and keep it."),
    "seated_elsewhere": Reason(
        "Seated elsewhere", "They held a seat at another institution, and keep that."
    ),
    "matched": Reason("Matched", "They have a seat there."),
    "reserved": Reason(
        "Reserved seat",
        "They hold a seat kept for their group, whether or not they needed it to get in.",
    ),
    "open": Reason("Open seat", "They won a seat that was not kept for any one group."),
    "selected": Reason("Selected by the rule", "The rule above gives them a seat."),
    "quota_full": Reason(
        "Group full",
        "Their group has all the seats that it can get. Those who hold them were ahead of them, "
        "or already seated.",
    ),
    "no_quota": Reason("No seat for the group", "The rule leaves their group no seat at all."),
    "seats_full": Reason(
        "Open seats taken", "Every seat that was open to their group went to someone ahead of them."
    ),
    "displaced": Reason(
        "Passed over", "The rule gave a seat to someone of lower priority, or left one vacant."
    ),
    "below_cutoff": Reason(
        "Outside the top",
        "The rule does not choose them. Nor would priority alone, because any free seats would go "
        "to people who are ahead of them.",
    ),
    "blocking_pair": Reason(
        "Would be chosen now",
        "They were turned down, but the institution's rule would choose them if it were applied "
        "afresh, if need be in place of someone whom the institution holds.",
    ),
    "not_drawn": Reason("Not drawn", "The lottery gave the seats to others."),
    "no_chance": Reason("No chance", "No selection that the rule could have drawn includes them."),
    "no_seats": Reason("No seats", "The institution had no free seat to give."),
    "repeated": Reason("Listed twice", "It is higher on their list as well."),
    "superseded": Reason("Sent twice", "Another form with the same ID counts in its place."),
    "unranked": Reason(
        "Not ranked", "They were given no score or rank, and cannot get a seat without."
    ),
    "below_minimum": Reason("Below the minimum", "Their score is under the lowest one allowed."),
    "declined": Reason("Declined", "They turned down a seat."),
    "withdrawn": Reason("Withdrew", "They withdrew their application."),
    "ineligible": Reason("Ineligible", "The sheet marks them as ineligible."),
    "missing": Reason(
        "Incomplete",
        "Their row was set aside: it lacks a group or a score, or one of its scores is no number.",
    ),
    "not_applicant": Reason(
        "Not an applicant", "The row is a total or the like, or was skipped by its number."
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
    reasons[row_kinds.is_superseded] = CODE["superseded"]
    reasons[row_kinds.is_summary] = CODE["not_applicant"]
    return reasons
