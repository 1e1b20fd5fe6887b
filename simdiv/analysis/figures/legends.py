"""How a legend is broken into columns and lines, so that it is as low as its width allows."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from simdiv.analysis.figures.fonts import LETTER, inches, literal

_MOST_ENTRIES = 40
_MOST_COLUMNS = 6
_MARGINS = 0.15
"""Inches, on both sides of the legend together."""
_HANDLE_LETTERS = 7
"""About how many letters wide an entry's line and marker are, with the gaps around them."""


class LegendPlan(NamedTuple):
    labels: list[str]
    """Wrapped. There may be fewer than there are entries."""
    columns: int
    height: float
    """In inches."""


def plan_legend(entries: Mapping[str, Any], size: float, width: float) -> LegendPlan:
    """The lowest legend that fits under something `width` inches wide, at this size of type."""
    if not entries:
        return LegendPlan([], 1, 0.0)
    names = list(entries)[:_MOST_ENTRIES]
    room = width - _MARGINS
    letters_across = room / size / LETTER
    plans = []
    for columns in range(1, min(len(names), _MOST_COLUMNS) + 1):
        for letters in letters_across, letters_across / columns:
            labels = [literal(name, max(letters - _HANDLE_LETTERS, 8), 4) for name in names]
            stacks = np.array_split(np.array(labels, dtype=object), columns)
            needed = sum(_column_width(list(stack), size) for stack in stacks)
            lines = max(sum(1.55 + 1.2 * label.count("\n") for label in stack) for stack in stacks)
            if columns == 1 or (needed <= room and all(map(_is_whole, labels, names))):
                plans.append(LegendPlan(labels, columns, lines * size / 72))
    return min(plans, key=lambda plan: plan.height)


def legend_arguments(entries: Mapping[str, Any], plan: LegendPlan, size: float) -> dict[str, Any]:
    """For Matplotlib's `legend`: all but where the legend goes."""
    count = len(plan.labels)
    return {
        "handles": list(entries.values())[:count],
        "labels": plan.labels,
        "ncols": plan.columns,
        "title": f"The first {count} of {len(entries)}" if count < len(entries) else None,
        "fontsize": size,
        "borderpad": 0,
        "borderaxespad": 0.3,
        "labelspacing": 0.55,
        "columnspacing": 1,
        "handletextpad": 0.5,
        "frameon": False,
    }


def _column_width(labels: list[str], size: float) -> float:
    return max(inches(label, size) for label in labels) + _HANDLE_LETTERS * size * LETTER


def _is_whole(label: str, name: str) -> bool:
    """Whether wrapping has neither cut the name short nor broken one of its words."""
    has_whole_words = len(label.split()) <= len(name.split()) + name.count("-")
    return has_whole_words and not label.endswith("…")
