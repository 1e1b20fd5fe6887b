"""One scenario's policies side by side, in rounded figures, for people to read."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import pandas as pd

from simdiv import defaults
from simdiv.analysis.display_names import MEASURES, DisplayNames
from simdiv.analysis.overview import RunOverview, type_names

_MINOR = ("selected", "mean_rank", "rq_dominates")
_STEADY = "*"
_MOST_TYPES = 12


class ComparisonRow(NamedTuple):
    kind: Literal["measure", "paired", "type"]
    name: str
    """As the tables have it."""
    words: str
    cells: list[str]


class PolicyComparison(NamedTuple):
    scenario: int
    settings: dict[str, Any]
    """The swept values."""
    policies: dict[str, str]
    """From each label to its words."""
    lines: list[ComparisonRow]

    def table(
        self, words: bool = False, kinds: Iterable[str] = ("measure", "paired", "type")
    ) -> pd.DataFrame:
        lines = [line for line in self.lines if line.kind in kinds]
        names = [line.words if words else line.name for line in lines]
        columns = list(self.policies.values() if words else self.policies)
        return pd.DataFrame([line.cells for line in lines], names, columns, dtype=object)

    def title(self, words: DisplayNames | None = None) -> str:
        plain = ", ".join(f"{path} = {value}" for path, value in self.settings.items())
        return (
            plain
            and f"Scenario {self.scenario}: {words.settings(self.settings) if words else plain}"
        )


def policy_comparisons(overview: RunOverview, scenarios: Sequence[int]) -> list[PolicyComparison]:
    by_type = overview.by_type(scenarios)
    return [_comparison(overview, each, by_type[by_type["scenario"] == each]) for each in scenarios]


def legend(found: Sequence[PolicyComparison], in_words: bool = False) -> str:
    """How to read them, with a line for each sign that they use."""
    lines = [line for headline in found for line in headline.lines]
    cells, names = " ".join(c for line in lines for c in line.cells), {line.name for line in lines}
    adjusted = ", ".join(name for name in defaults.INDICES_OF_SHARES if name in names)
    notes = {
        "Mean ± the wider side of its 95% interval.": "±" in cells,
        "One replication gives no interval, so these figures may be far from typical.": (
            "±" not in cells and _STEADY not in cells
        ),
        f"{_STEADY} No variation was seen, so there is no interval; rare events may yet occur.": (
            _STEADY in cells
        ),
        "[n] Only n replications count, as when seats stayed vacant in the others.": "[" in cells,
        "Such means cover different replications, and do not compare. The row under\n"
        "them does: the paired difference from the policy named, where both count.": any(
            line.kind == "paired" for line in lines
        ),
        "quadratic is minus the summed squared misses of the target; 0 is on target.": (
            defaults.INDEX_IN_PEOPLE in names and not in_words
        ),
        f"Target-adjusted, so highest on target: {adjusted}.": adjusted and not in_words,
    }
    return "\n".join(text for text, applies in notes.items() if applies)


def estimate(row: Mapping[Any, Any] | None, most: int = 0, sign: str = "") -> str:
    """A row of a summary, to the places that its interval warrants."""
    if not (row and row["n"]):
        return "–" if row else ""
    mean = row["mean"]
    half = max(row["ci_high"] - mean, mean - row["ci_low"]) if row["n"] > 1 else math.nan
    text = f"{mean:{sign}z.5g}"
    if half <= 1e-12 * max(abs(mean), 1e-3):
        text = f"{round(mean, 12):{sign}z.5g}{_STEADY}"
    elif half < math.inf and half > 1e-9 and abs(mean) < 1e12:
        places = max(0, 1 - math.floor(math.log10(half)))
        text = f"{mean:{sign}z.{places}f} ±{half:.{places}f}"
    elif half < math.inf:
        text += f" ±{half:.2g}"
    return f"{text} [{row['n']:,}]" if row["n"] < most else text


def _comparison(overview: RunOverview, scenario: int, by_type: pd.DataFrame) -> PolicyComparison:
    rows, pairing, words = overview.scenario(scenario), overview.pairing(scenario), overview.words
    families, most = dict(zip(rows["policy"], rows["family"], strict=True)), rows["n"].max()

    def cells(of: pd.DataFrame, sign: str = "") -> list[str]:
        found = {row["policy"]: row for row in of.to_dict("records")}
        return [estimate(found.get(policy), most, sign) for policy in families]

    lines = []
    for name in _leading(rows.loc[rows["n"] > 0, "measure"].unique(), overview.layout.metrics):
        lines.append(
            ComparisonRow(
                "measure", name, words.measure(name), cells(rows[rows["measure"] == name])
            )
        )
        if pairing and len(paired := pairing.rows[pairing.rows["measure"] == name]):
            baseline = words.policy(pairing.baseline, families[pairing.baseline])
            text = f"{words.measure(name)}, paired with {baseline}"
            lines.append(
                ComparisonRow("paired", f"  vs {pairing.baseline}", text, cells(paired, "+"))
            )
    groups = list(by_type.groupby(type_names(by_type), sort=False))
    for name, own in groups[:_MOST_TYPES]:
        due = f"(due {own.loc[own['measure'] == 'entitlement', 'mean'].mean():.4g})"
        selected = cells(own[own["measure"] == "selected"])
        text = f"{words.measure('selected', str(name))} {due}"
        lines.append(ComparisonRow("type", f"{name} {due}", text, selected))
    if (more := len(groups) - _MOST_TYPES) > 0:
        text = f"and {more:,} more types"
        lines.append(ComparisonRow("type", text, text, cells(rows[:0])))
    policies = {label: words.policy(label, family) for label, family in families.items()}
    return PolicyComparison(scenario, overview.settings(scenario), policies, lines)


def _leading(measures: Iterable[str], asked_for: Sequence[str]) -> list[str]:
    """The metrics that the user asked for; then those that read in people; the indices last."""
    usual = [name for name in MEASURES if name not in defaults.INDICES_OF_SHARES]
    kept = [name for name in measures if name not in _MINOR]
    order = [
        *asked_for,
        *usual,
        *(name for name in kept if name not in defaults.INDICES_OF_SHARES),
        *defaults.INDICES_OF_SHARES,
    ]
    return sorted(kept, key=order.index)
