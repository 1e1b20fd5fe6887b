"""What a matching gave applicants and institutions."""

from collections.abc import Sequence

import numpy as np

from simdiv.arrays import Array, Floats, Ints, groups_with_equal
from simdiv.engine.markets.applications import Applications
from simdiv.engine.markets.mechanisms import UNMATCHED
from simdiv.engine.measures import evaluate
from simdiv.extension.composition import Composition
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.market import MarketMeasures
from simdiv.theory.target import Target
from simdiv.theory.target_set import ColumnTarget


def measure_matching(
    book: Applications,
    matched: Ints,
    by_merit: Ints,
    choices: Array,
    indices: Sequence[ConfiguredPlugin],
) -> MarketMeasures:
    """`by_merit` is the matching to compare with, and `choices` number the entries in each list."""
    has_place = matched != UNMATCHED
    own, usual = (np.where(each == UNMATCHED, len(choices), each) for each in (matched, by_merit))
    choice = np.append(choices, 0)[own]
    values = {"mean_choice": choice, "first_choice": choice == 1}
    values |= {"better_off": own < usual, "worse_off": own > usual}

    def means(groups: Array, size: int) -> dict[str, Floats]:
        everyone, placed = (np.bincount(groups, each, size) for each in (None, has_place))
        return {
            name: _ratio(np.bincount(groups, each, size), placed if each is choice else everyone)
            for name, each in values.items()
        }

    columns = [
        _OneColumn(book, margin, matched[has_place], has_place) for margin in book.targets.margins
    ]
    runs = {name: mean.item() for name, mean in means(np.zeros(len(own), int), 1).items()}
    runs["segregation"] = float(np.mean([segregation(each.counts) for each in columns]))
    runs |= {i.label: float(np.mean([each.mean_of(i) for each in columns])) for i in indices}
    by_type = [means(each.types, each.counts.shape[1]) for each in columns]
    counts, due = (np.hstack([getattr(c, name) for c in columns]) for name in ("counts", "due"))
    institutions = {
        "seats": np.broadcast_to(book.seats[:, None], counts.shape),
        "entitlement": due,
        "selected": counts,
        "cutoff": np.hstack([each.cutoffs for each in columns]),
    }
    types = {name: np.concatenate([each[name] for each in by_type]) for name in values}
    return MarketMeasures(runs, types | {"entitlement": due.sum(axis=0)}, institutions)


def segregation(counts: Ints) -> float:
    """The multigroup dissimilarity index of (institutions, types): 0 if all are alike, at most 1.

    >>> segregation(np.array([[3, 1], [1, 3]]))
    0.5
    """
    shares = counts.sum(axis=0) / max(total := counts.sum(), 1)
    if np.count_nonzero(shares) < 2:
        return np.nan
    gaps = np.abs(counts - counts.sum(axis=1, keepdims=True) * shares)
    return float(gaps.sum() / (2 * total * (shares * (1 - shares)).sum()))


class _OneColumn:
    """Arrays are (institutions, the column's categories)."""

    def __init__(
        self, book: Applications, margin: ColumnTarget, entries: Ints, has_place: Array
    ) -> None:
        self._book, self._margin, kinds = book, margin, len(margin.column.labels)
        self.types = margin.column.after(book.targets.types).of(book.types)
        cells, size = book.listed[entries] * kinds + self.types[has_place], len(book.seats) * kinds
        self.counts, lowest = (
            np.bincount(cells, minlength=size).reshape(-1, kinds),
            np.full(size, np.inf),
        )
        if book.scores is not None:
            np.minimum.at(lowest, cells, book.scores[entries])
        self.cutoffs = np.where(np.isinf(lowest), np.nan, lowest).reshape(-1, kinds)
        seats = book.seats[:, None]
        self.due = self._target(np.arange(len(seats)), seats).entitlements(seats).values
        self._groups: dict[float | None, list[tuple[int, Composition]]] = {}

    def mean_of(self, index: ConfiguredPlugin) -> float:
        """Over the institutions that have anyone, each at the size that it reached."""
        sizes, total = self.counts.sum(axis=1), 0.0
        if not sizes.any():
            return np.nan
        if index.shift not in self._groups:
            alike = ((rows, sizes.item(rows[0])) for rows in groups_with_equal(sizes))
            self._groups[index.shift] = [
                (
                    len(rows),
                    Composition(self.counts[rows], size, self._target(rows, size), index.shift),
                )
                for rows, size in alike
                if size
            ]
        for count, group in self._groups[index.shift]:
            total += evaluate(index, group, (count,)).sum()
        return total / np.count_nonzero(sizes)

    def _target(self, institutions: Ints, size: int | Ints) -> Target:
        book = self._book
        if book.weights:
            return book.weights.rows(institutions)
        return self._margin.target(book.targets.pool(book.shares), size)


def _ratio(top: Array, bottom: Array) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))
