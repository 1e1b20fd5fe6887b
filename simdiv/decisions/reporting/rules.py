"""A decision's rules and reasons, in words that need no manual."""

import inspect
from collections.abc import Iterator, Sequence
from fractions import Fraction

from simdiv.decisions.policy_run import PolicyRun
from simdiv.decisions.ranking import RankedApplicants
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.process import Scenario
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


def policy(entry: ConfiguredPlugin, seats: int) -> Iterator[str]:
    assert entry.targets
    scenario = Scenario(labels=entry.targets.labels, seats=seats, pool_size=seats)
    rule = entry.declared.rule or (inspect.getdoc(entry.plugin.function) or "").split("\n\n")[0]
    words = entry.call_declared(rule, scenario) if callable(rule) else rule
    yield from [words] if isinstance(words, str) else words
    if (
        len(entry.targets.margins) > 1
        and entry.declared.needs_target
        and not entry.declared.meets_margins
    ):
        yield (
            "For this rule a group is a combination of the columns, due the product of their "
            "shares. It does not promise to keep to the fewest and the most in the table."
        )
    if entry.options and not callable(rule):
        settings = (f"{key} = {setting_as_text(value)}" for key, value in entry.options.items())
        yield f"Its settings: {'; '.join(settings)}."
    if entry.declared.needs_target and (entry.sees.by is not None or entry.sees.target is not None):
        aim = (
            ""
            if entry.sees.target is None
            else f", and aims at {setting_as_text(entry.sees.target)}"
        )
        yield f"Of an applicant's group, the rule knows {_columns(entry.targets)}{aim}."
    if own := entry.sees.priority:
        order = f"{own.label} {setting_as_text(own.options)}"
        if callable(own.declared.rule):
            order = own.call_declared(own.declared.rule, scenario)
        yield (
            f"The rule goes by an order of its own: {order}. That, and not the priority in the "
            "list, is what “best” and “ahead” mean, in the rule and in the reasons."
        )


def _columns(targets: TargetSet) -> str:
    names = [column.name for column in targets.attributes if column.labels != ("everyone",)]
    return " and ".join(map(_quoted, names)) or "nothing"


def _quoted(text: str) -> str:
    return f"“{text}”"
