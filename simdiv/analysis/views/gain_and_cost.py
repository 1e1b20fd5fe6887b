"""The two things that a run's sentences speak of, and the words for each.

The gain is a measure of diversity. The cost is a measure of merit, or in a market a measure of how
well the applicants fare. These are the measures that are easiest to put in words. The defaults of
`Results.plot_tradeoff` differ: they are the ones that suit a paper's figure.
"""

from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd
from attrs import evolve, frozen

from simdiv.analysis.display_names import LOWER_IS_BETTER
from simdiv.analysis.overview import RunOverview
from simdiv.analysis.views.rounding import percentage, rounded


@frozen(kw_only=True)
class MeasureWords:
    """How a sentence speaks of one measure. In each phrase, `{}` stands for a number."""

    measure: str
    noun: str
    level: str
    """States the measure's mean under one policy."""
    level_at_zero: str = ""
    """Takes the place of `level` if the mean is 0."""
    definition: str = ""
    """A sentence that explains the measure, if its name does not."""
    legend: Sequence[str] = ()
    """The sentences that explain the measure's heading in a table."""
    rises: str = "raises"
    """What a policy does to the noun, if the measure is higher than under the baseline."""
    falls: str = "lowers"
    unit: str = ""
    """Follows the size of a change."""
    fall_as_share: str = ""
    """States a fall as a share of the baseline's mean."""
    format_level: Callable[[float], str] = rounded
    format_change: Callable[[float], str] = rounded

    @property
    def is_better_lower(self) -> bool:
        return self.measure in LOWER_IS_BETTER


_ON_SWAPS = "A swap gives one seat to someone of another type."

_SWAPS = MeasureWords(
    measure="swaps_to_frontier",
    noun="the gap",
    level="the diversity gap is {} seats",
    level_at_zero="there is no diversity gap",
    definition="The gap is how many seats would have to change hands to bring the group as close "
    "to the target as the applicants allow.",
    legend=[
        "The frontier is the set of the most diverse groups that a pool of applicants allows.",
        _ON_SWAPS,
    ],
    rises="widens",
    falls="narrows",
    unit=" seats",
    fall_as_share="closes {} of the gap",
)
_SWAPS_OVER_TIME = evolve(
    _SWAPS,
    definition="The gap is how many seats would have to change hands to bring the group as close "
    "to the target as possible.",
    legend=["The frontier is the set of the most diverse groups, whoever applies.", _ON_SWAPS],
)
_SWAPS_UNDER_MARGINS = evolve(
    _SWAPS,
    definition="The gap is how many seats would have to change hands to meet a column's target. If "
    "several columns have targets, it is the largest of their gaps.",
    legend=["A group is on the frontier if it meets all its margins.", _ON_SWAPS],
)
_SEGREGATION = MeasureWords(
    measure="segregation",
    noun="segregation",
    level="segregation is {}",
    definition="Segregation runs from 0, where all institutions have the same mix of types, to 1.",
)
_MERIT_LOSS = MeasureWords(
    measure="merit_loss",
    noun="the mean score",
    level="the mean score is {} below the highest possible",
    level_at_zero="the mean score is the highest possible",
    rises="lowers",
    falls="raises",
)
_MEAN_SCORE = MeasureWords(
    measure="mean_score",
    noun="the mean score",
    level="the mean score is {}",
    format_level=partial(rounded, digits=3),
)
_FIRST_CHOICE = MeasureWords(
    measure="first_choice",
    noun="the share who get their first choice",
    level="{} of the applicants get their first choice",
    unit=" percentage points",
    format_level=percentage,
    format_change=lambda share: rounded(100 * share),
)


def _has_one_pool(rows: pd.DataFrame) -> bool:
    """Whether the group comes from one pool of applicants, as a standing body does not."""
    return bool((rows.loc[rows["measure"] == "displaced", "n"] > 0).any())


def _gap_at_the_top(words: MeasureWords) -> MeasureWords:
    """In an organisation, only the top level is measured, and a reader must be told so."""
    return evolve(
        words,
        level="the diversity gap at the top is {} seats",
        level_at_zero="there is no diversity gap at the top",
    )


def gain_and_cost(overview: RunOverview, rows: pd.DataFrame) -> list[MeasureWords]:
    """Of each, the measure that most of the scenarios in these rows have. They may lack either."""
    gains = [_SWAPS if _has_one_pool(rows) else _SWAPS_OVER_TIME]
    if overview.layout.attributes:
        gains = [_SWAPS_UNDER_MARGINS]
    costs = [_MERIT_LOSS, _MEAN_SCORE]
    if overview.layout.has_markets:
        gains.insert(0, _SEGREGATION)
        costs.insert(0, _FIRST_CHOICE)
    if set(overview.scenarios_with_levels).issuperset(rows["scenario"]):
        gains = [_gap_at_the_top(words) for words in gains]
        costs = [evolve(_MEAN_SCORE, level="the mean score at the top is {}")]
    scenario_counts = rows[rows["n"] > 0].groupby("measure")["scenario"].nunique()
    found = []
    for candidates in gains, costs:
        best = max(candidates, key=lambda words: scenario_counts.get(words.measure, 0))
        if best.measure in scenario_counts:
            found.append(best)
    return found
