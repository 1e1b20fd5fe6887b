"""The doubts that arise where a decision's settings meet its sheet."""

import re
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from simdiv.analysis import margin_misses
from simdiv.common import defaults
from simdiv.common.arrays import Bools
from simdiv.common.doubts import doubt
from simdiv.common.labels import fold
from simdiv.decisions.orders import order_of
from simdiv.decisions.policies_and_indices import written_policies
from simdiv.decisions.settings import DecisionSettings
from simdiv.decisions.targets import population_of
from simdiv.errors import listed, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.options import convert
from simdiv.planning.targets import Targets, doubt_odd_labels, is_uniform
from simdiv.sheets.applications import Applications
from simdiv.sheets.categories import UNSTATED
from simdiv.sheets.sheet import SAMPLE, Sheet, blank
from simdiv.theory.targets import Target, TargetSet

_NAMES_A_SCORE = re.compile(
    r"scores?\b|\b(points?|marks?|gpa|merit|ratings?|percentile|punkte|puntaje|puntos|punten|"
    r"exam|test|interview|average|result|total|final grade)\b"
)
_NAMES_A_RANK = re.compile(r"\b(rank|ranks|ranking|rang|priority)\b")
_PERCENTAGE = re.compile(r"\d*\.?\d+ ?%")
_SCALES_PERCENTAGES = 10
"""A weight that is this many times the usual one is meant to make points out of percentages."""


def names_a_score(header: object) -> bool:
    return _NAMES_A_SCORE.search(_words_of(header)) is not None


def _words_of(header: object) -> str:
    return re.sub(r"[\d_]", " ", fold(header))


def doubt_unused_scores(
    settings: DecisionSettings, policy: ConfiguredPlugin, people: Applications
) -> None:
    if settings.has_an_order or order_of(policy).is_a_lottery or policy.sees.priority:
        return
    sheet = people.sheet
    for position, header in enumerate(sheet.frame.columns):
        is_a_rank = _NAMES_A_RANK.search(_words_of(header))
        is_unused = position not in (*people.text_columns, *people.list_columns)
        if is_unused and (is_a_rank or names_a_score(header)) and _holds_numbers(sheet, position):
            option = sheet.option_style.option("rank" if is_a_rank else "score", str(header))
            basis = "row" if settings.ties == "order" else "lot"
            doubt(
                "unused-score",
                f"{sheet.name}, {sheet.heading(position)}: it is not used, and with no score or "
                f"rank the priority goes by {basis}. To go by that column, give {option}",
            )


def _holds_numbers(sheet: Sheet, position: int) -> bool:
    """Mostly, that is. A rank may also be "Professor"."""
    column = sheet.column(position)
    cells = column[~blank(column)].iloc[:SAMPLE].astype("str")
    return 2 * int(cells.str.match(r"\W*T?\d").sum()) > len(cells)


def doubt_units(
    rows: Applications, applications: Applications, settings: DecisionSettings, points: object
) -> None:
    """A percentage is read as a fraction, so 5 points are worth more than any of them.

    `points` are a bonus, as it was written.
    """
    if rows.scores is None:
        return
    in_the_score = applications.score_columns[: None if settings.weights else 1]
    in_percent = {name: applications.holds_percentages(name) for name in in_the_score}
    percentages = [name for name, is_in_percent in in_percent.items() if is_in_percent]
    plain = [name for name in in_percent if name not in percentages]
    if percentages and plain:
        weights = dict(zip(in_percent, map(abs, settings.weights), strict=True))
        large = [
            name
            for name in plain
            if weights[name] and (abs(applications.scores_in(name)) > 1).any()
        ]
        if large and (dwarfed := _unscaled(percentages, large, weights)):
            doubt(
                "units",
                f"score: {listed(dwarfed)} holds percentages and {listed(large)} does not, so in "
                "the weighted sum 50% counts as 0.5. Multiply the weight of the percentages by 100",
            )
    amounts = [("points", value) for value in _values_in(points)]
    if settings.min_score is not None:
        amounts.append(("min_score", settings.min_score))
    highest = np.fmax.reduce(rows.scores[rows.is_usable], initial=-np.inf) if amounts else 0
    are_fractions = not plain and sum(map(abs, settings.weights)) < _SCALES_PERCENTAGES
    for name, value in amounts:
        is_in_percent = "%" in str(value)
        number = convert(value, float)
        is_out_of_reach = name == "min_score" and -np.inf < highest < number
        is_a_large_bonus = name == "points" and abs(number) >= 1
        if is_in_percent and not are_fractions and highest > 1:
            doubt(
                "units",
                f"{name}: {shown(value)} is read as {number:g}, and the scores are plain numbers "
                f"up to {highest:.12g}. Write it in points, without the %",
            )
        elif are_fractions and not is_in_percent and is_a_large_bonus:
            doubt(
                "units",
                f"points: the scores are percentages, so {number:g} adds {100 * number:g} "
                f"percentage points. To add {number:g}, write {number:g}%",
            )
        elif is_out_of_reach:
            text = f"nobody reaches min_score = {number:.12g}: the highest score is {highest:.12g}"
            if highest <= 1 < number <= 100:
                text += f". A percentage is a fraction: for {number:g}%, write {number / 100:g}"
            doubt("units", text)


def _unscaled(
    percentages: list[str], plain: list[str], weights: Mapping[str, Fraction]
) -> list[str]:
    """The columns of percentages whose weights do not make points of them."""

    def are_shares(values: Iterable[Fraction]) -> bool:
        return sum(values) in (1, 100)

    if are_shares(weight / (100 if name in percentages else 1) for name, weight in weights.items()):
        return []
    bar = _SCALES_PERCENTAGES * min(weights[name] for name in plain)
    return [
        name
        for name in percentages
        if weights[name] and (weights[name] < bar or are_shares(weights.values()))
    ]


def points_of(policy: ConfiguredPlugin | None, settings: DecisionSettings) -> object:
    """The deciding policy's option `points` as it was written, if they are added to the scores."""
    if policy is None or policy.sees.priority:
        return None
    return written_policies(settings)[0].get("points")


def _values_in(written: Any) -> Iterator[object]:
    """The numbers in a setting, at any depth, with the percentages among them still as text."""
    if hasattr(written, "items"):
        written = [value for _, value in written.items()]
    if isinstance(written, list):
        for item in written:
            yield from _values_in(item)
    elif isinstance(written, Real) or _PERCENTAGE.fullmatch(str(written)):
        yield written


def doubt_labels(
    settings: DecisionSettings,
    policy: ConfiguredPlugin | None,
    written: Targets,
    rows: Applications,
    shares: Target,
) -> None:
    """In each column whose target is "uniform"."""
    if policy and not policy.traits.needs_target:
        return
    names = [name for name, target in written.margins.items() if is_uniform(target)]
    if any(map(is_uniform, [written.target, *written.own.values()])):
        names += written.by or ()
    if policy and is_uniform(policy.sees.target):
        names = list(policy.sees.by or written.by or written.margins)

    def place_of(is_of_type: Bools) -> str:
        usable = rows.usable()
        return f"{rows.sheet.name}, {rows.sheet.rows(usable.rows[is_of_type[usable.types]])}"

    for name in names:
        doubt_odd_labels(
            population_of(rows, written).column(name),
            shares.numerators[0],
            place_of,
            offers_unstated=settings.accepts("unstated"),
            meant=[UNSTATED] if settings.unstated else [],
        )


def must_hold_totals(policy: ConfiguredPlugin, common: TargetSet) -> bool:
    """Whether it promises the frontier of a target that was multiplied out from columns."""
    has_the_target = len(common.by_column) > 1 and policy.targets is common
    return has_the_target and "on_frontier" in policy.traits.properties


def doubt_totals(misses: Iterable[tuple[str, str, float]]) -> None:
    if text := margin_misses.in_words(misses):
        doubt(
            "missed-totals",
            f"target: {text}, though enough applied. `target` balances the combinations of its "
            "columns, and not each column's totals. To hold those, give the same weights as "
            f"`margins`, with the policy {defaults.POLICY_UNDER_MARGINS}",
        )
