"""A decision's rules and reasons, in words that need no manual."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from simdiv.builtin.policies.seat_categories import (
    labels_of,
    minimums_of,
    seat_categories,
    sizes_of,
)
from simdiv.decisions.policy_run import PolicyRun
from simdiv.decisions.ranking import RankedApplicants
from simdiv.errors import counted
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.registry import BUILT_IN
from simdiv.extension.sweeps import setting_as_text
from simdiv.theory.target_set import TargetSet

REASONS = {
    "seated": ("Already seated", "They held a seat before this decision, and keep it."),
    "reserved": (
        "Reserved seat",
        "They hold a seat kept for their group, whether or not they needed it to get in.",
    ),
    "open": ("Open seat", "They won a seat that was open to several groups."),
    "selected": ("Selected by the rule", "The rule above gives them a seat."),
    "quota_full": (
        "Group full",
        "Priority alone would select them, but others of their group fill all its seats.",
    ),
    "no_quota": (
        "Group due no seat",
        "Priority alone would select them, but their group has no seat.",
    ),
    "seats_full": (
        "Open seats taken",
        "Priority alone would select them, but the open seats went to people ahead of them.",
    ),
    "displaced": ("Passed over", "Priority alone would select them, but the rule does not."),
    "below_cutoff": ("Not high enough", "Neither the rule nor priority alone selects them."),
    "below_minimum": ("Below the minimum", "Their score is under the lowest one allowed."),
    "declined": ("Declined", "They turned down a seat."),
    "withdrawn": ("Withdrew", "They withdrew their application."),
    "ineligible": ("Ineligible", "The sheet marks them as ineligible."),
    "missing": ("Incomplete", "Their row lacks a group or a score, and was set aside."),
    "not_applicant": ("Not an applicant", "The row is a total or the like, and was set aside."),
}
_RESERVE_AND_QUOTA = (
    "Each group has a fewest and a most number of seats, worked out so that the result is as close "
    "to the target as these applicants allow. Each group's best applicants fill its fewest. Any "
    "seats still open go down the order of priority, passing over groups that have their most."
)
_POLICIES = {
    "merit": "The seats go down the order of priority. The target plays no part.",
    "balanced": "Of all the selections that keep each group between its fewest and its most, this "
    "has the most merit in total. If none does, it is the best of those that miss by least.",
    "hamilton": "Each group gets the whole part of the seats that it is due, and the largest "
    "fractions get one more. Each group's best applicants fill its seats.",
    "fixed_quotas": "Each group has a reserve and a cap, set in advance. The reserve goes to its "
    "best applicants who have no seat yet. The open seats go by priority, within the caps.",
    "divisor": "Seats are given one at a time to the group that is furthest behind its share, in "
    "proportion. Each group's best applicants fill its seats.",
    "lottery": "The seats are drawn by lot among those in the running. Groups play no part.",
    "bonus": "Points are added to the scores of some groups, and the highest totals are selected.",
    "penalty": "The selection has the highest total score, once a penalty is taken off for each "
    "group's distance from the seats that it is due.",
    "seat_categories": "The seats are in categories, filled in this order. Each goes to the best "
    "of those who are eligible for it and have no seat yet.",
}
_UNFILLED = {
    "merit": "go at the end to the best of everyone left",
    "next": "are added to the next category",
    "vacant": "stay vacant",
}


def priority(scores: Sequence[str], weights: Sequence[Fraction], are_ranks: bool, ties: str) -> str:
    if not (names := list(map(_quoted, scores))):
        return f"There are no scores. The order of priority is by {ties}."
    basis = (
        " + ".join(f"{float(w):.6g} × {n}" for w, n in zip(weights, names, strict=False))
        or names[0]
    )
    then = "".join(f"by {name}, and then " for name in names[1:] if not weights)
    return (
        f"The order of priority is by {basis}, {'lowest' if are_ranks else 'highest'} first. "
        f"Those who are equal go {then}by {ties}."
    )


def eligibility(lineup: RankedApplicants) -> Iterator[str]:
    asked = lineup.asked
    yield priority(asked.scores, asked.weights, asked.are_ranks, lineup.tie_rule)
    if asked.min_score is not None:
        yield f"Nobody with a score below {asked.min_score:.12g} may be given a new seat."
    if number := int(lineup.seated.sum()):
        yield f"Those already seated ({number:,}) keep their seats, which count for their groups."


def target(lineup: RankedApplicants, contest: PolicyRun) -> Iterator[str]:
    asked, targets = lineup.asked, lineup.common.targets
    if asked.grouping.bands:
        yield "Where numbers are in bands, a band includes its lower edge and not its upper one."
    if not asked.has_target:
        return
    is_pool = isinstance(asked.target, str) and asked.target == "pool"
    each = "each on its own" if targets.by_margins else "taken together"
    yield (
        f"Groups are by {_columns(targets)}{f', {each}' if len(targets.attributes) > 1 else ''}. "
        "The target is the number of seats that each is due, in the table above."
        + (" It follows their shares of the eligible applicants." if is_pool else "")
    )
    if asked.grouping.unstated:
        yield (
            "Those who did not state a group are listed as “unstated”. They are due as many seats "
            "as priority alone gives them, and the target divides the rest."
        )
    if contest.targets is not targets:
        yield "The rule does not go by that table, which is there for comparison."
    elif lineup.unstated.any():
        yield "Priority alone decides for the unstated. The rule is for everyone else."


def policy(entry: ConfiguredPlugin, is_reserve_and_quota: bool = False) -> Iterator[str]:
    plugin = entry.plugin
    if is_reserve_and_quota:
        yield _RESERVE_AND_QUOTA
    elif plugin.origin == BUILT_IN:
        yield _POLICIES.get(plugin.name, _RESERVE_AND_QUOTA)
    else:
        own = (inspect.getdoc(plugin.function) or "").partition("\n\n")[0]
        yield f"The rule is {_quoted(plugin.name)}, which is not one of simdiv's own."
        yield from [f"Its author's description: {_quoted(own)}"] if own else []
    if plugin.origin == BUILT_IN:
        yield from _variations(entry)
    if entry.options and entry.needs_target:
        settings = (f"{key} = {setting_as_text(value)}" for key, value in entry.options.items())
        yield f"Its settings: {'; '.join(settings)}."
    if (
        entry.targets
        and entry.needs_target
        and (entry.sees.by is not None or entry.sees.target is not None)
    ):
        aim = (
            ""
            if entry.sees.target is None
            else f", and aims at {setting_as_text(entry.sees.target)}"
        )
        yield f"Of an applicant's group, the rule knows {_columns(entry.targets)}{aim}."
    if own_order := entry.sees.priority:
        order = f"{own_order.label} {setting_as_text(own_order.options)}"
        if weights := own_order.options.get("weights"):
            order = " + ".join(f"{weight:g} × {_quoted(name)}" for name, weight in weights.items())
        yield (
            f"The rule goes by an order of its own: {order}. That, and not the priority in the "
            "list, is what “best” and “ahead” mean, in the rule and in the reasons."
        )


def _variations(entry: ConfiguredPlugin) -> Iterator[str]:
    name, options = entry.plugin.name, entry.options
    if name == "fixed_quotas":
        is_open_first = options.get("precedence") == "open_first"
        yield f"The {'open seats' if is_open_first else 'reserves'} are filled first."
    if name in ("fixed_quotas", "hamilton"):
        is_vacant = options.get("unfilled") == "vacant"
        fate = "stay vacant" if is_vacant else "go by priority, even past a group's limit"
        yield f"Seats that are then still free {fate}."
    if name == "seat_categories":
        yield "Any seats that no category has, as after rounding, go by priority as “leftover”."
    elif (
        entry.targets
        and len(entry.targets.margins) > 1
        and name not in ("balanced", "merit", "lottery")
    ):
        yield (
            "For this rule a group is a combination of the columns, due the product of their "
            "shares. It does not keep to the fewest and the most in the table."
        )


def categories(entry: ConfiguredPlugin, seats: int) -> Iterator[str]:
    found = entry.options["categories"] if entry.plugin.function is seat_categories else []
    for category, size in zip(found, sizes_of(found, seats), strict=True):
        minimums = "".join(
            f" If enough apply, at least {least:,} go to {_who(minimum.eligible)}."
            for minimum, least in zip(category.minimums, minimums_of(category, size), strict=True)
        )
        once = " Each person counts towards one of these." * (len(category.minimums) > 1)
        yield (
            f"{category.label}: {counted(size, 'seat')} for {_who(category.eligible)}.{minimums}"
            f"{once} Seats that it cannot fill {_UNFILLED[category.unfilled]}."
        )


def _who(eligible: Mapping[str, Any]) -> str:
    each = (f"{k} is {' or '.join(map(_quoted, labels_of(v)))}" for k, v in eligible.items())
    return f"those whose {' and whose '.join(each)}" if eligible else "anyone"


def _columns(targets: TargetSet) -> str:
    names = [column.name for column in targets.attributes if column.labels != ("everyone",)]
    return " and ".join(map(_quoted, names)) or "nothing"


def _quoted(text: str) -> str:
    return f"“{text}”"
