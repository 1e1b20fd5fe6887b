"""What a matching gave applicants and institutions."""

from collections.abc import Sequence

import numpy as np

from simdiv.arrays import Array, Bools, Floats, Ints, groups_with_equal
from simdiv.engine.markets.applications import UNMATCHED, Applications, of_successful
from simdiv.engine.markets.mechanisms import MarketOutcome
from simdiv.engine.measures import call_index_or_metric
from simdiv.extension.composition import Composition
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.market import APPLICANT_MEASURES, MarketMeasures
from simdiv.theory.target import Target
from simdiv.theory.target_set import ColumnTarget


def measure_matching(
    applications: Applications,
    outcome: MarketOutcome,
    by_merit: Ints,
    choices: Array,
    indices: Sequence[ConfiguredPlugin],
) -> MarketMeasures:
    """Measure a matching, with cutoffs in the scores of `applications`.

    `by_merit` is the matching to compare with. `choices` has each application's number on its list.
    """
    results = _ApplicantResults(outcome.matched, by_merit, choices)
    columns = [
        _OneColumn(applications, margin, outcome.matched) for margin in applications.targets.margins
    ]

    everyone = np.zeros(len(by_merit), dtype=np.int64)
    runs = {name: mean.item() for name, mean in results.means(everyone, 1).items()}
    runs["blocking_pairs"] = int(outcome.rejections.is_blocking.sum())
    runs["segregation"] = float(np.mean([segregation(column.counts) for column in columns]))
    for index in indices:
        runs[index.label] = float(np.mean([column.mean_of(index) for column in columns]))

    counts = np.hstack([column.counts for column in columns])
    entitlements = np.hstack([column.entitlements for column in columns])
    institutions = {
        "seats": np.broadcast_to(applications.seats[:, None], counts.shape),
        "entitlement": entitlements,
        "selected": counts,
        "cutoff": np.hstack([column.cutoffs for column in columns]),
    }

    means = [results.means(column.categories, column.counts.shape[1]) for column in columns]
    types = {name: np.concatenate([each[name] for each in means]) for name in APPLICANT_MEASURES}
    types["entitlement"] = entitlements.sum(axis=0)
    return MarketMeasures(runs, types, institutions)


def segregation(counts: Ints) -> float:
    """The multigroup dissimilarity index of (institutions, types): 0 if all are alike, at most 1.

    >>> segregation(np.array([[3, 1], [1, 3]]))
    0.5
    """
    total = counts.sum()
    shares = counts.sum(axis=0) / max(total, 1)
    if np.count_nonzero(shares) < 2:
        return np.nan
    gaps = np.abs(counts - counts.sum(axis=1, keepdims=True) * shares)
    return float(gaps.sum() / (2 * total * (shares * (1 - shares)).sum()))


class _ApplicantResults:
    """How each applicant fared, by their own list."""

    def __init__(self, matched: Ints, by_merit: Ints, choices: Array) -> None:
        self._is_matched: Bools = matched != UNMATCHED
        # On any one list, a lower number is a better place, and no place is the worst.
        place = np.where(self._is_matched, matched, len(choices))
        place_by_merit = np.where(by_merit != UNMATCHED, by_merit, len(choices))
        self._choice = of_successful(choices, matched, otherwise=0)
        self._is_better_off = place < place_by_merit
        self._is_worse_off = place > place_by_merit

    def means(self, groups: Array, group_count: int) -> dict[str, Floats]:
        """Each of the APPLICANT_MEASURES, by group."""

        def total(values: Array | None) -> Array:
            return np.bincount(groups, values, group_count)

        sizes = total(None)
        return {
            "mean_choice": _ratio(total(self._choice), total(self._is_matched)),
            "first_choice": _ratio(total(self._choice == 1), sizes),
            "better_off": _ratio(total(self._is_better_off), sizes),
            "worse_off": _ratio(total(self._is_worse_off), sizes),
        }


class _OneColumn:
    """The matched, by one column of their types. Axes: (institutions, the column's categories)."""

    def __init__(self, applications: Applications, margin: ColumnTarget, matched: Ints) -> None:
        self._applications = applications
        self._margin = margin
        self._groups_by_shift: dict[float | None, list[Composition]] = {}
        self.categories = margin.column.after(applications.targets.types).of(applications.types)
        """By applicant."""

        shape = len(applications.seats), len(margin.column.labels)
        is_matched = matched != UNMATCHED
        successful = matched[is_matched]
        cells = applications.institutions[successful] * shape[1] + self.categories[is_matched]
        self.counts = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)

        lowest = np.full(shape, np.inf)
        if applications.scores is not None:
            with np.errstate(invalid="ignore"):  # someone seated may have no score
                np.minimum.at(lowest.ravel(), cells, applications.scores[successful])
        self.cutoffs = np.where(np.isinf(lowest), np.nan, lowest)

        seats = applications.seats[:, None]
        self.entitlements = self._target(np.arange(len(seats)), seats).entitlements(seats).values

    def mean_of(self, index: ConfiguredPlugin) -> float:
        """Over the institutions that have anyone, each at the size that it reached."""
        if not self.counts.any():
            return np.nan
        if index.shift not in self._groups_by_shift:
            self._groups_by_shift[index.shift] = self._groups(index.shift)
        total = 0.0
        for groups in self._groups_by_shift[index.shift]:
            total += call_index_or_metric(index, groups, (len(groups._counts),)).sum()
        return total / np.count_nonzero(self.counts.any(axis=1))

    def _groups(self, shift: float | None) -> list[Composition]:
        """An index takes groups of one size at a time."""
        sizes = self.counts.sum(axis=1)
        found = []
        for institutions in groups_with_equal(sizes):
            if size := sizes.item(institutions[0]):
                target = self._target(institutions, size)
                found.append(Composition(self.counts[institutions], size, target, shift))
        return found

    def _target(self, institutions: Ints, size: int | Ints) -> Target:
        applications = self._applications
        if applications.own_targets:
            return applications.own_targets.rows(institutions)
        return self._margin.target(applications.targets.pool(applications.shares), size)


def _ratio(top: Array, bottom: Array) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))
