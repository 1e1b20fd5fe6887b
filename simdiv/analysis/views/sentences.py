"""What each policy gains and costs, in a few plain sentences.

A difference is paired: it is taken within one replication, where both policies saw the same people.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from simdiv.analysis.overview import RunOverview
from simdiv.analysis.views.gain_and_cost import MeasureWords, gain_and_cost
from simdiv.analysis.views.rounding import ROUNDING_ERROR, percentage, rounded
from simdiv.common import defaults
from simdiv.errors import counted

_MOST_POINTS = 5
_FEWEST_REPLICATIONS = 6
"""With fewer, no difference counts as more than noise. Even one that has the same sign in all of
five replications does so by chance more than 5% of the time."""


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
