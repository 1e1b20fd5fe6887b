"""What each policy gains and costs, in a few plain sentences.

A difference is paired: it is taken within one replication, where both policies saw the same people.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import pandas as pd
from attrs import evolve, frozen

from simdiv.analysis.axis_and_table_labels import LOWER_IS_BETTER
from simdiv.analysis.overview import RunOverview
from simdiv.analysis.rounding import ROUNDING_ERROR, percentage, rounded
from simdiv.common import defaults
from simdiv.errors import counted

_ON_SWAPS = "A swap gives one seat to someone of another type."

_MOST_POINTS = 5
_FEWEST_REPLICATIONS = 6
"""With fewer, no difference counts as more than noise. Even one that has the same sign in all of
five replications does so by chance more than 5% of the time."""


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


# The sentences


class Sentences(NamedTuple):
    """A paragraph, a list, and a paragraph. Any of them may be empty."""

    opening: str = ""
    points: Sequence[str] = ()
    closing: str = ""

    def as_text(self) -> str:
        points = [f"- {text}" for text in self.points]
        return "\n".join(filter(None, [self.opening, *points, self.closing]))


def scenario_sentences(overview: RunOverview, scenarios: Sequence[int]) -> list[Sentences]:
    """For each scenario: how its baseline does, and by how much each other policy differs."""
    return [_Description(overview, overview.scenario(each), scenarios).text() for each in scenarios]


def sweep_sentences(overview: RunOverview) -> Sentences:
    """For all the scenarios together: only in how many each policy differs, and which way."""
    return _Description(overview, overview.summary, overview.scenarios).text()


class _Description:
    """The sentences on some rows of the summary: one scenario's, or all of them.

    `beside` are all the scenarios that are being described, so that one contrast serves them.
    """

    def __init__(self, overview: RunOverview, rows: pd.DataFrame, beside: Sequence[int]) -> None:
        self._overview = overview
        self._beside = beside
        self._measures = gain_and_cost(overview, rows)
        self._names = _names_in_sentences(overview, rows)
        self._baseline = _baseline(overview, list(self._names))
        self._rows = rows[rows["n"] > 0]
        self._replications = rows.groupby("scenario")["n"].max()
        self._is_sweep = len(self._replications) > 1

    def text(self) -> Sentences:
        opening = self._on_baseline()
        others = [policy for policy in self._names if policy != self._baseline]
        if not (others and self._measures):
            return Sentences(opening)

        closing = []
        if len(others) > _MOST_POINTS:
            on_tables = f"The tables have all {len(self._names):,} policies."
            if self._is_sweep:
                return Sentences(opening, closing=on_tables)
            others = self._best_of_each_family()
            has_families = self._rows["family"].nunique() < len(self._names)
            limit = ", and of a family only its best" if has_families else ""
            noun = self._measures[0].noun
            closing += [f"Only those that do best on {noun} are described{limit}.", on_tables]
        if (most := self._replications.max()) < _FEWEST_REPLICATIONS:
            on_noise = f"With only {counted(most, 'replication')}, any difference may be noise."
            if self._is_sweep:
                return Sentences(opening, closing=on_noise)
            closing.insert(0, on_noise)
        opening += f" Compared with {self._names[self._baseline]}"
        opening += ", and counting only differences beyond noise:" if self._is_sweep else ":"
        return Sentences(opening.strip(), list(map(self._on_policy, others)), " ".join(closing))

    def _best_of_each_family(self) -> list[str]:
        """By the gain, and then by the cost. Of too many families, the best few."""
        rows = self._rows[self._rows["policy"] != self._baseline]
        table = rows.drop_duplicates("policy").set_index("policy")[["family"]]
        for words in self._measures:
            differences = self._contrast(words).set_index("policy")["mean"].round(12)
            table[words.measure] = differences * (1 if words.is_better_lower else -1)
        ranked = table.sort_values(list(table.columns[1:]), kind="stable")
        best = ranked.drop_duplicates("family").index[:_MOST_POINTS]
        return [policy for policy in self._names if policy in best]

    # The baseline

    def _on_baseline(self) -> str:
        levels = ", and ".join(filter(None, map(self._level, self._measures)))
        if not levels:
            return ""
        lead = "On average under" if self._replications.max() > 1 else "Under"
        if self._is_sweep:
            lead = f"Across the {len(self._replications):,} scenarios under"
        name = self._name_with_scope(self._baseline)
        sentences = [f"{lead} {name}, {levels}.{self._on_vacancies(self._baseline)}"]
        return " ".join(sentences + [each.definition for each in self._measures if each.definition])

    def _level(self, words: MeasureWords) -> str:
        rows = self._means(self._baseline, words.measure)
        if rows.empty:
            return ""
        if words.level_at_zero and rows["mean"].max() <= ROUNDING_ERROR:
            clause = words.level_at_zero
        else:
            clause = words.level.format(_from_to(rows["mean"], words.format_level))
        return clause + self._where_known(rows, self._baseline)

    # Another policy

    def _on_policy(self, policy: str) -> str:
        clauses = ", and ".join(self._difference(policy, words) for words in self._measures)
        return f"{self._name_with_scope(policy)} {clauses}.{self._on_vacancies(policy)}"

    def _difference(self, policy: str, words: MeasureWords) -> str:
        """What the policy does to the measure, such as "lowers the mean score by 0.21"."""
        rows = self._contrast(words)
        rows = rows[rows["policy"] == policy]
        if rows.empty:
            return f"cannot be compared on {words.noun}"
        is_zero = ~(rows["sd"] > ROUNDING_ERROR) & (rows["mean"].abs() <= ROUNDING_ERROR)
        excludes_zero = (rows["ci_low"] > 0) | (rows["ci_high"] < 0)
        is_clear = excludes_zero & (rows["n"] >= _FEWEST_REPLICATIONS) & ~is_zero

        if is_zero.all():
            clause = f"leaves {words.noun} unchanged"
        elif self._is_sweep and is_clear.any():
            clause = self._directions(rows.loc[is_clear, "mean"], words)
        elif self._is_sweep or rows["mean"].abs().max() <= ROUNDING_ERROR:
            clause = f"changes {words.noun} by no more than noise"
        else:
            clause = self._amount(rows.iloc[0], words)
            # With too few replications, the closing says this of them all.
            if not is_clear.any() and self._replications.max() >= _FEWEST_REPLICATIONS:
                clause += " (within noise)"
        return clause + self._where_known(rows, policy)

    def _directions(self, changes: "pd.Series[float]", words: MeasureWords) -> str:
        counts = {words.falls: int((changes < 0).sum()), words.rises: int((changes > 0).sum())}
        (verb, count), (other_verb, other_count) = sorted(counts.items(), key=lambda each: -each[1])
        scope = "every scenario" if count == len(self._replications) else counted(count, "scenario")
        clause = f"{verb} {words.noun} in {scope}"
        return f"{clause} but {other_verb} it in {other_count:,}" if other_count else clause

    def _amount(self, row: "pd.Series[float]", words: MeasureWords) -> str:
        change = row["mean"]
        # The baseline's mean covers every replication, so a share of it needs them all too.
        if change < 0 and words.fall_as_share and row["n"] == self._replications.max():
            share = -change / self._means(self._baseline, words.measure)["mean"].iloc[0]
            return words.fall_as_share.format(
                "all" if share >= 1 - ROUNDING_ERROR else percentage(share)
            )
        verb = words.rises if change > 0 else words.falls
        return f"{verb} {words.noun} by {words.format_change(abs(change))}{words.unit}"

    # For any policy

    def _on_vacancies(self, policy: str) -> str:
        vacant = self._means(policy, "vacant")["mean"]
        if not vacant.max() > 0:
            return ""
        if self._is_sweep:
            return f" It leaves seats vacant in {counted(int((vacant > 0).sum()), 'scenario')}."
        return f" It leaves {rounded(vacant.max())} seats vacant."

    def _where_known(self, rows: pd.DataFrame, policy: str) -> str:
        """A remark, if these rows leave out some scenarios or some replications."""
        has_every_replication = (rows["n"] == rows["scenario"].map(self._replications)).all()
        if has_every_replication and len(rows) == len(self._means(policy, "selected")):
            return ""
        if self._is_sweep:
            return " (where it is known)"
        return f" (in the {counted(rows['n'].iloc[0], 'replication')} where it is known)"

    def _name_with_scope(self, policy: str) -> str:
        """The list of policies can itself be swept, so a policy may be in only some scenarios."""
        count = len(self._means(policy, "selected"))
        if count == len(self._replications):
            return self._names[policy]
        return f"{self._names[policy]} (in {count:,} of the scenarios)"

    def _means(self, policy: str, measure: str) -> pd.DataFrame:
        """The summary's rows in which that measure is known."""
        return self._rows[(self._rows["policy"] == policy) & (self._rows["measure"] == measure)]

    def _contrast(self, words: MeasureWords) -> pd.DataFrame:
        """The rows in which a policy's difference from the baseline is known."""
        measures = [each.measure for each in self._measures]
        rows = self._overview.contrast(self._baseline, self._beside, measures)
        is_described = rows["scenario"].isin(self._replications.index)
        return rows[is_described & (rows["measure"] == words.measure) & (rows["n"] > 0)]


def _from_to(values: Iterable[float], as_text: Callable[[float], str]) -> str:
    """The least and the most of the values, or one number if those read alike."""
    least, most = as_text(min(values)), as_text(max(values))
    return least if least == most else f"between {least} and {most}"


def _baseline(overview: RunOverview, policies: Sequence[str]) -> str:
    """Pure merit, under whatever label. If the run has none, its first policy."""
    for written in overview.written("policies"):
        if written["name"] == defaults.BASELINE and "sees" not in written:
            label: str = written.get("label", defaults.BASELINE)
            if label in policies:
                return label
    return policies[0]


def _names_in_sentences(overview: RunOverview, rows: pd.DataFrame) -> dict[str, str]:
    """A name such as "cap of 40" is quoted, so that it does not run into the words around it."""
    names = overview.policy_names(rows)
    for label, name in names.items():
        if "," in name or (" " in name and not name[0].isupper()):
            names[label] = f'"{name}"'
    return names
