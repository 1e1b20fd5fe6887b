"""A matching as people read and save it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simdiv.decisions.matching.allocation import Allocation, policy_table
from simdiv.decisions.matching.market_input import tie_rule
from simdiv.decisions.reporting import rules, saving
from simdiv.decisions.reporting.grids import Grid, grid
from simdiv.decisions.reporting.provenance import Provenance
from simdiv.errors import counted
from simdiv.labels import printable

_MOST_TYPES = 8
_MECHANISMS = {
    "deferred_acceptance": "By deferred acceptance, everyone applies to their first choice. "
    "Each institution holds those "
    "whom its rule selects, and turns down the others, who apply to their next choice. Someone "
    "held may lose the place to a later applicant. When nobody is left to apply, all are final.",
    "immediate_acceptance": "Everyone applies to their first choice, and each institution accepts "
    "for good those whom its rule selects. The others apply to their next choice, for any seats "
    "that are left, and so on.",
}
_REASONS = {
    "matched": ("Matched", "They have a seat there."),
    "below_cutoff": (
        "Not high enough",
        "The institution is full, of people with a higher priority.",
    ),
    "quota_full": ("Group full", "Others of their group, of higher priority, fill all its seats."),
    "no_quota": ("Group due no seat", "The institution's seats are all due to other groups."),
    "seats_full": ("Open seats taken", "The seats open to their group went to higher priorities."),
    "displaced": ("Passed over", "Priority alone would give them a seat, but the rule does not."),
    "blocking_pair": (
        "Would be chosen now",
        "The rule turned them down or had no seat left, yet would select them from among the "
        "institution's final members and them.",
    ),
    "not_drawn": ("Not drawn", "The institution's lottery gave its seats to others."),
    "no_seats": ("No seats", "The institution has none."),
}
_HEADINGS = {
    "institution": "Institution",
    "type": "Group",
    "seats": "Seats",
    "entitlement": "Seats due",
    "selected": "Matched",
    "cutoff": "Lowest score matched",
}


def tables(found: Allocation) -> dict[str, pd.DataFrame]:
    names = "applicants", "applications", "institutions", "measures"
    return {name: getattr(found, name) for name in names}


def summary(found: Allocation) -> pd.DataFrame:
    """A row for each institution, with a column for each of a few types."""
    labels, table = found.intake.book.targets.labels, found.institutions
    counts = table["selected"].to_numpy().reshape(-1, len(labels))
    own = {"institution": found.intake.institutions.names, "seats": found.intake.book.seats}
    by_type = pd.DataFrame(counts, columns=labels) if 1 < len(labels) <= _MOST_TYPES else None
    return pd.concat([pd.DataFrame(own | {"matched": counts.sum(axis=1)}), by_type], axis=1)


def in_words(found: Allocation) -> list[str]:
    row, people = found.measures.iloc[0], len(found.applicants)
    lines = [
        f"{row['selected']:,} of {counted(people, 'applicant')} are matched, "
        f"with {counted(row['vacant'], 'seat')} left vacant."
    ]
    if row["selected"]:
        first, better, worse = (
            round(row[n] * people) for n in ("first_choice", "better_off", "worse_off")
        )
        lines[0] += f" First choices: {first:,}."
        lines[0] += f" Mean choice: {row['mean_choice']:.3g}."
        others = f"Better off: {better:,}. Worse off: {worse:,}"
        lines.append(f"{others}. That is against deferred acceptance by priority alone.")
    return lines


def save(found: Allocation, path: Path) -> None:
    intake = found.intake
    sheets = {"applicants": intake.sheet}
    sheets |= {"institutions": intake.institutions.sheet} if intake.institutions.sheet else {}
    policies = [(policy_table(intake.request), intake.policy)]
    source = Provenance(intake.request, policies, sheets, intake.digests)
    saving.save(path, source, lambda _: tables(found), lambda: _record(found))


def _record(found: Allocation) -> dict[str, Any]:
    intake, table, added = found.intake, found.applications, found.added
    reasons = table[added["reason"]].where(table[added["outcome"]] != "matched", "matched")
    counts, (outcome, *costs) = reasons.value_counts(), in_words(found)
    by_type = found.institutions.round({"entitlement": 2}).dropna(axis=1, how="all")
    return {
        "command": "match",
        "source": printable(intake.sheet.path.name) if intake.sheet.path else "a table",
        "outcome": [outcome],
        "summaries": {"By institution": grid([(_HEADINGS[str(k)], c) for k, c in by_type.items()])},
        "rule": list(_rule(found)),
        "costs": costs,
        "notes": list(map(printable, found.notes)),
        "ties": None,
        "next_in": None,
        "reasons": [(*words, counts[name]) for name, words in _REASONS.items() if name in counts],
        "people": _people(found, reasons),
    }


def _rule(found: Allocation) -> Iterator[str]:
    intake, request = found.intake, found.intake.request
    yield _MECHANISMS[request.mechanism]
    if not intake.policy.declared.draws_order:
        are_ranks = request.rank is not None
        yield rules.priority(intake.scores, intake.weights, are_ranks, tie_rule(request))
    if not intake.by and "undominated" in intake.policy.properties:
        yield "Each institution selects by priority alone."
        return
    yield "Each institution selects by the following rule. Its target is the seats due above."
    yield from rules.policy(intake.policy, int(intake.book.seats.max()))
    if not intake.policy.declared.needs_target:
        yield "The numbers are those of the largest institution. Shares are of each one's seats."


def _people(found: Allocation, reasons: "pd.Series[str]") -> Grid:
    """Each applicant's list down to their match; an empty one has a line too."""
    intake, own, table = found.intake, found.intake.applications, found.applications
    shown = own.counted[reasons.notna().to_numpy()[own.counted]]
    idle = np.setdiff1d(np.arange(len(own.firsts)), own.owners)
    order = np.argsort(people := np.append(own.owners[shown], idle), kind="stable")
    lines = np.append(shown, np.full(len(idle), -1))[order]

    def of_lines(values: Any) -> "pd.Series[Any]":
        return pd.Series(pd.array(values).take(lines, allow_fill=True))

    words = reasons.map({name: text for name, (text, _) in _REASONS.items()})
    columns = [
        (
            "Row",
            pd.Series(
                intake.sheet.row_numbers[np.append(own.rows[shown], own.firsts[idle])[order]]
            ),
        ),
        (str(intake.request.id), own.ids.iloc[people[order]]),
        ("Group", pd.Series(np.array(intake.book.shares.labels)[own.types[people[order]]])),
        ("Choice", of_lines(own.choices)),
        ("Institution", of_lines(np.array(intake.institutions.names)[own.listed])),
        *zip(intake.scores, map(of_lines, own.keys), strict=True),
        ("Reason", of_lines(words.to_numpy(object)).fillna("Listed no institution")),
        (
            "Decided by a tie",
            of_lines(table[found.added["tie_decided"]].map({True: "Yes"}).to_numpy(object)),
        ),
        ("Score to beat", of_lines(table[found.added["score_to_beat"]].to_numpy())),
    ]
    columns = columns if intake.by else [each for each in columns if each[0] != "Group"]
    return grid([(heading, column) for heading, column in columns if column.notna().any()])
