"""A decision's rules, in words that need no manual. Each function gives some paragraphs."""

import inspect
from collections.abc import Iterator, Sequence

from simdiv.decisions.orders import order_of
from simdiv.decisions.settings import DecisionSettings
from simdiv.errors import shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.distributions import ByType
from simdiv.extension.problem import Scenario
from simdiv.extension.sweeps import setting_as_text
from simdiv.sheets.people import EVERYONE
from simdiv.theory.targets import TargetSet


def priority_in_words(
    settings: DecisionSettings, policy: ConfiguredPlugin, columns: Sequence[str]
) -> Iterator[str]:
    """`columns` are those of the score or the rank."""
    names = [quoted(name) for name in columns]
    if not names:
        basis = order_of(policy).without_scores(settings)
        yield f"There are no scores. The order of priority is by {basis}."
        yield from _on_tie_breaks(settings)
        return
    if weights := settings.weights:
        terms = zip(weights, names, strict=True)
        basis = " + ".join(f"{float(weight):.6g} × {name}" for weight, name in terms)
        tie_breakers = ""
    else:
        basis = names[0]
        tie_breakers = "".join(f"{name}, and then by " for name in names[1:])
    tie_breakers += settings.tie_breaks_in_words
    yield (
        f"The order of priority is by {basis}, {'lowest' if settings.rank else 'highest'} first. "
        f"Those who are equal go by {tie_breakers}{settings.tie_rule}."
    )
    yield from _on_tie_breaks(settings)
    if settings.unranked == "last" and not settings.turns_down_unranked:
        as_seen = " A rule that adds up scores takes theirs to be the lowest that anyone has."
        yield (
            f"Those without a {'rank' if settings.rank else 'score'} come after all the others, "
            f"and count as equal.{'' if settings.rank else as_seen}"
        )


def _on_tie_breaks(settings: DecisionSettings) -> Iterator[str]:
    if settings.tie_breaks:
        yield (
            "In a column that breaks ties, a later date counts as higher, and yes as higher than "
            "no. An empty cell comes last."
        )


def no_tie(settings: DecisionSettings, columns: Sequence[str], outcome: str) -> str:
    """For when it is proved. `columns` are those of the score or the rank."""
    in_score = len(columns) if settings.weights else 1
    tie_breakers = [*columns[in_score:], *(each.column for each in settings.tie_break_columns)]
    if not tie_breakers:
        return (
            f"No tie between equal scores decided a seat: any order of them gives this {outcome}."
        )
    return (
        f"No tie that was left after {' and '.join(map(quoted, tie_breakers))} decided a seat: any "
        f"order of those who are still equal gives this {outcome}."
    )


def eligibility_in_words(settings: DecisionSettings, seated: int) -> Iterator[str]:
    if settings.min_score is not None:
        yield f"Nobody with a score below {settings.minimum:.12g} may be given a new seat."
    if settings.turns_down_unranked:
        yield f"Nobody without a {'rank' if settings.rank else 'score'} may be given a new seat."
    if settings.repeats != "error":
        yield f"If a form was sent more than once, the {settings.repeats} in the sheet counts."
    if seated:
        yield f"Those already seated ({seated:,}) keep their seats, which count for their groups."
    if settings.bands:
        yield "Where numbers are in bands, a band includes its lower edge and not its upper one."


def safeguards_in_words(settings: DecisionSettings) -> Iterator[str]:
    if settings.seed is None:
        yield (
            "No seed was given, and no lot decided a seat. Wherever a lot only puts equals in "
            "order, or serves a comparison, seed 0 stands in. A later round may order them anew."
        )
    if settings.allow:
        yield (
            "These doubts about the input were allowed, and the notes have any that arose: "
            f"{', '.join(settings.allow)}."
        )


def target_in_words(targets: TargetSet, table: str, has_seats_due: bool = True) -> str:
    """What the groups are, and what "seats due" means in the table that has them."""
    if not has_seats_due:
        return f"{_groups(targets)} The fewest and the most of each are in {table}."
    if any(margin.bounds for margin in targets.margins):
        return (
            f"{_groups(targets)} The fewest and the most of each are in {table}. Where they were "
            "set as limits, the seats due are only the middles of those, scaled to the seats."
        )
    return f"{_groups(targets)} The target is the number of seats that each is due, in {table}."


def use_of_target(configured: ConfiguredPlugin, common: TargetSet) -> Iterator[str]:
    """What the rule makes of the table of groups, whose targets are `common`."""
    if not configured.traits.needs_target:
        yield "The rule does not go by the target in that table, which is there for comparison."
    elif configured.targets is not common:
        yield "The rule has a target of its own. The one in that table is there for comparison."
    elif not common.by_margins:
        yield "The rule aims at those numbers."
    elif goes_by_limits_of(configured, common):
        yield "The rule goes by the fewest and the most of each group in that table."
    else:
        yield (
            "The rule is given the seats due as its target. It does not go by the fewest and the "
            "most in that table, and may miss them."
        )


def goes_by_limits_of(configured: ConfiguredPlugin, common: TargetSet) -> bool:
    """Whether the policy keeps to the reserves and quotas of the targets that it is measured on."""
    is_on_frontier = common.has_one_frontier and "on_frontier" in configured.traits.properties
    return configured.targets is common and (configured.traits.meets_margins or is_on_frontier)


def policy_in_words(
    configured: ConfiguredPlugin, scenario: Scenario, common: TargetSet
) -> Iterator[str]:
    """The rule as the policy declares it, and then what the policy was shown."""
    traits = configured.traits
    yield from _declared_rule(configured, scenario)
    if not callable(traits.rule) and (options := _options_in_words(configured)):
        yield f"Its settings: {options}."
    if sentences := list(_groups_and_target_seen(configured, common)):
        yield " ".join(sentences)
    if configured.sees.priority and not order_of(configured).goes_by_lot:
        order = _own_order(configured.sees.priority, scenario)
        yield (
            f"The rule goes by an order of its own: {order}. That order is what “priority” and "
            "“best” mean in the rule, and what “ahead” means in the reasons."
        )


def _groups_and_target_seen(configured: ConfiguredPlugin, common: TargetSet) -> Iterator[str]:
    targets = configured.targets
    assert targets
    sees = configured.sees
    if sees.by is not None and configured.traits.columns is None:
        yield f"Of an applicant's group, the rule knows {_columns(targets)}."
    if not configured.traits.needs_target:
        return
    if sees.target is not None:
        yield f"It aims at {setting_as_text(sees.target)}."
    elif sees.by and targets is not common:
        yield (
            "It aims at any weights or limits that were set for such a column by itself, and "
            "otherwise at the shares among the eligible applicants."
        )
    if configured.traits.meets_margins:
        return
    if any(margin.bounds for margin in targets.margins):
        yield "It takes a group's share from the middle of that group's limits."
    if len(targets.margins) > 1:
        yield (
            "For this rule a group is a combination of the columns, due the product of their "
            "shares."
        )


def quoted(text: str) -> str:
    return f"“{text}”"


def _declared_rule(configured: ConfiguredPlugin, scenario: Scenario) -> list[str]:
    rule = configured.traits.rule
    if rule is None:
        function = configured.plugin.function
        docstring = inspect.getdoc(getattr(function, "func", function)) or ""
        name = quoted(configured.plugin.name)
        return [docstring.partition("\n\n")[0] or f"The rule is {name}, which has no description."]
    words = configured.call_declared(rule, scenario) if callable(rule) else rule
    paragraphs = [words] if isinstance(words, str) else words
    if not isinstance(paragraphs, Sequence) or not all(isinstance(p, str) for p in paragraphs):
        raise configured.fault(f"gave {shown(words)} as its rule, not text or a list of texts")
    return list(paragraphs)


def _own_order(priority: ConfiguredPlugin, scenario: Scenario) -> str:
    if priority.traits.rule is None:
        return f"{priority.label} ({_options_in_words(priority) or 'no settings'})"
    return " ".join(_declared_rule(priority, scenario)).removesuffix(".")


def _options_in_words(configured: ConfiguredPlugin) -> str:
    """With the defaults, since a rule cannot be checked without them."""
    texts = []
    for name, value in configured.options_with_defaults().items():
        if isinstance(value, ByType):
            value = value._table or value._common
        if value is not None:
            texts.append(f"{name} = {setting_as_text(value)}")
    return "; ".join(texts)


def _groups(targets: TargetSet) -> str:
    """A sentence on what a group is."""
    if len(targets.attributes) < 2:
        return f"Groups are by {_columns(targets)}."
    how = "each on its own" if targets.by_margins else "taken together"
    return f"Groups are by {_columns(targets)}, {how}."


def _columns(targets: TargetSet) -> str:
    names = [column.name for column in targets.attributes if column.labels != (EVERYONE,)]
    return " and ".join(map(quoted, names)) or "nothing"
