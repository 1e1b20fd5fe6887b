"""One scenario's policies side by side: the full table, with intervals."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import pandas as pd

from simdiv.analysis.display_names import MEASURES, DisplayNames
from simdiv.analysis.overview import RunOverview, type_names
from simdiv.analysis.views.footnotes import on_fewer_replications, on_intervals, on_ratios
from simdiv.common import defaults

_MINOR = ("selected", "mean_rank", "rq_dominates")
_STEADY = "*"
_MOST_TYPES = 12


class ComparisonRow(NamedTuple):
    kind: Literal["measure", "paired", "type", "scenario", "level"]
    name: str
    """Short: a measure's column, or a type's label."""
    words: str
    """In full, so that the row can stand in any table."""
    cells: list[str]
    """One for each policy."""


class PolicyComparison(NamedTuple):
    scenario: int
    settings: dict[str, Any]
    """The swept values."""
    policy_names: list[str]
    """In the user's words."""
    lines: list[ComparisonRow]

    def rows_of(self, *kinds: str) -> list[ComparisonRow]:
        return [line for line in self.lines if line.kind in kinds]

    def title(self, words: DisplayNames) -> str:
        return f"Scenario {self.scenario}: {words.settings(self.settings)}" if self.settings else ""


def policy_comparisons(overview: RunOverview, scenarios: Sequence[int]) -> list[PolicyComparison]:
    overview.by_type(scenarios)  # in one pass over the stored tables, which it then remembers
    return [_comparison(overview, scenario) for scenario in scenarios]


def legend(overview: RunOverview, found: Sequence[PolicyComparison], in_words: bool = False) -> str:
    """How to read them, with a line for each sign that they use."""
    lines = [line for headline in found for line in headline.lines]
    cells, names = " ".join(c for line in lines for c in line.cells), {line.name for line in lines}
    adjusted = ", ".join(name for name in defaults.INDICES_OF_SHARES if name in names)
    rows = overview.summary[overview.summary["scenario"].isin([each.scenario for each in found])]
    rows = rows[rows["measure"].isin([line.name for line in lines if line.kind == "measure"])]
    notes = {
        "Mean ± the wider side of its 95% interval.": "±" in cells,
        on_intervals(overview): "±" in cells,
        "One replication gives no interval, so these figures may be far from typical.": (
            "±" not in cells and _STEADY not in cells
        ),
        f"{_STEADY} No variation was seen, so there is no interval; rare events may yet occur.": (
            _STEADY in cells
        ),
        **dict.fromkeys(on_ratios(overview, rows, in_words), True),
        **dict.fromkeys(on_fewer_replications(overview, rows), True),
        "The row under it does: a paired difference, where both policies count.": any(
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


def type_rows(
    overview: RunOverview, scenario: int, cells: Callable[[pd.DataFrame], list[str]]
) -> list[ComparisonRow]:
    """How many of each type were selected. `cells` makes a row's text from its means."""
    by_type = overview.by_type([scenario])
    words = overview.words
    types = list(by_type.groupby(type_names(by_type), sort=False))
    lines = []
    for name, rows in types[:_MOST_TYPES]:
        entitlement = rows.loc[rows["measure"] == "entitlement", "mean"].mean()
        due = f"(due {round(entitlement, 2):.12g})"
        short = f"{words.name(str(name))} {due}"
        in_full = f"{words.measure('selected', str(name))} {due}"
        selected = cells(rows[rows["measure"] == "selected"])
        lines.append(ComparisonRow("type", short, in_full, selected))
    if len(types) > _MOST_TYPES:
        text = f"and {len(types) - _MOST_TYPES:,} more types"
        lines.append(ComparisonRow("type", text, text, [""] * len(lines[0].cells)))
    return lines


def in_reading_order(overview: RunOverview, rows: pd.DataFrame) -> list[str]:
    """The metrics that the user asked for; then the measures that read in people; indices last."""
    known = [name for name in rows.loc[rows["n"] > 0, "measure"].unique() if name not in _MINOR]
    order = [
        *overview.layout.metrics,
        *(name for name in MEASURES if name not in defaults.INDICES_OF_SHARES),
        *(name for name in known if name not in defaults.INDICES_OF_SHARES),
        *defaults.INDICES_OF_SHARES,
    ]
    return sorted(known, key=order.index)


def _comparison(overview: RunOverview, scenario: int) -> PolicyComparison:
    rows = overview.scenario(scenario)
    pairing = overview.pairing(scenario)
    policies = overview.policy_names(rows)
    replications = rows["n"].max()

    def cells(of_measure: pd.DataFrame, sign: str = "") -> list[str]:
        by_policy = {row["policy"]: row for row in of_measure.to_dict("records")}
        return [estimate(by_policy.get(policy), replications, sign) for policy in policies]

    lines = []
    for name in in_reading_order(overview, rows):
        words = overview.words.measure(name)
        lines.append(ComparisonRow("measure", name, words, cells(rows[rows["measure"] == name])))
        if pairing and len(paired := pairing.rows[pairing.rows["measure"] == name]):
            baseline = policies[pairing.baseline]
            in_full = f"{words}, paired with {baseline}"
            lines.append(ComparisonRow("paired", f"  vs {baseline}", in_full, cells(paired, "+")))
    lines += type_rows(overview, scenario, cells)
    return PolicyComparison(scenario, overview.settings(scenario), [*policies.values()], lines)
