"""The column of tickets that a lottery may read from a sheet."""

import numpy as np

from simdiv.arrays import Floats
from simdiv.decisions.applicants import SheetApplicants
from simdiv.engine.choose import check_ticket_range
from simdiv.errors import InputError, at
from simdiv.extension.configured_plugins import ConfiguredPlugin


def tickets_of(applicants: SheetApplicants, policy: ConfiguredPlugin) -> Floats | None:
    """For each of the applicants, if the policy declares a column. Only competitors need any."""
    if policy.traits.tickets is None:
        return None
    sheet = applicants.people.sheet
    position = sheet.locate(policy.traits.tickets)
    with at(f"{sheet.name}, {sheet.heading(position)}"):
        tickets = sheet.scores(position)[applicants.rows]
    competes = applicants.takes_part & ~applicants.is_seated
    lacking = np.unique(applicants.rows[competes & ~(tickets > 0)])
    if len(lacking):
        raise InputError(
            f"{sheet.name}, {sheet.cells(position, lacking)}: tickets must be a number above 0. To "
            "leave someone out of the draw, mark them as ineligible in a column of `status`"
        )
    with at(f"{sheet.name}, {sheet.heading(position)}"):
        check_ticket_range(tickets[competes])
    return np.where(competes, tickets, 1.0)
