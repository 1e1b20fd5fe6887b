"""Means and intervals, from a stream of parts, so that no run is too large to summarise."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from simdiv.analysis.estimates import Moments, RatioOfMeans, agresti_min, between_resamples, wilson
from simdiv.analysis.scenario_choice import Baseline, is_baseline, partners
from simdiv.analysis.stored_values import RATES, StoredValues, in_chunks, key_names, ratios_in
from simdiv.common.arrays import Array, Floats, Ints
from simdiv.extension.market import MARKET_PROPORTIONS
from simdiv.extension.population import resample_of
from simdiv.storage.parts import RESAMPLED, TableLayout
from simdiv.storage.store import Store


class _Cells(NamedTuple):
    """What the intervals are made from. Each has a value for every row and measure."""

    n: Floats
    mean: Floats
    squares: Floats
    sheet_variance: Floats
    sheet_freedom: Floats
    """The degrees of freedom of that variance."""
    has_interval: Floats
    is_at_most_one: Floats


def summarise(
    store: Store,
    baseline: Baseline | None = None,
    only: Collection[int] | None = None,
    *,
    by_type: bool = False,
    measures: Collection[str] | None = None,
    noise_only: bool = False,
    together: Collection[str] = (),
) -> pd.DataFrame:
    """With a baseline, of each policy's difference from it in the same replication.

    only: the scenarios.
    measures: the only columns of `runs` to read.
    noise_only: whether to leave any resamples out of the intervals.
    together: policies. A replication counts only if they all have all the measures in it.
    """
    layout = store.manifest.layout
    reading = _Reading(store, baseline, by_type, measures, together)
    keys = [np.empty((0, 1 + len(key_names(layout, by_type))), dtype=int)]
    cells = [np.empty((len(_Cells._fields), 0))]
    with np.errstate(all="ignore"):  # a plugin's metric may be infinite
        for scenario in reading.own.scenarios:
            if only is not None and scenario not in only:
                continue
            values = _Values(reading, scenario)
            if len(values.keys):
                keys.append(np.column_stack([np.full(len(values.keys), scenario), values.keys]))
                cells.append(np.reshape(values.cells(noise_only), (len(_Cells._fields), -1)))
        table = _keys(layout, np.concatenate(keys), reading.measures, by_type)
        return _with_intervals(table, reading, _Cells(*np.concatenate(cells, axis=1)))


class _Reading:
    """What one summary reads: a table, its twin on resamples, and both again for a baseline."""

    def __init__(
        self,
        store: Store,
        baseline: Baseline | None,
        by_type: bool,
        measures: Collection[str] | None,
        together: Collection[str],
    ) -> None:
        self.manifest = store.manifest
        self.layout = layout = store.manifest.layout
        self.baseline = baseline
        self.by_type = by_type
        self.together = [list(layout.policies).index(policy) for policy in together]
        self.partners = partners(store.manifest, baseline)

        if by_type:
            self._table, stored, ratios = "types", list(layout.type_measures), {}
        else:
            self._table = "runs"
            stored = [name for name in layout.measures if measures is None or name in measures]
            ratios = {name: width for name, width in ratios_in(store).items() if name in stored}
        self.measures = [*stored, *RATES] if by_type else stored
        self.terms: dict[int, slice] = {}
        """By a ratio's column, the columns of its terms."""
        start = len(self.measures)
        for name, width in ratios.items():
            self.terms[stored.index(name)] = slice(start, start + 2 * width)
            start += 2 * width
        self._open = partial(StoredValues, store, measures=stored, ratios=ratios)
        self.own = self._open(self._table)
        self._unpaired = partial(_Reading, store, None, by_type, measures, together)

    @cached_property
    def without_baseline(self) -> "_Reading":
        return self._unpaired()

    @cached_property
    def other(self) -> StoredValues:
        return self._open(self._table)

    @cached_property
    def resampled(self) -> tuple[StoredValues, StoredValues]:
        return self._open(RESAMPLED + self._table), self._open(RESAMPLED + self._table)


class _Values:
    """One scenario's replications. With a baseline, each row has a second side to take away."""

    def __init__(self, reading: _Reading, scenario: int) -> None:
        self._reading = reading
        self._scenario = scenario
        self._partner = int(reading.partners[scenario])
        self._replications = reading.own.replications(scenario, also_in=self._partner)
        keys = reading.own.keys(scenario)
        self._other_rows = self._rows_of_baseline(keys)
        self._has_pair = self._other_rows >= 0
        self.keys = keys[self._has_pair]

    def _rows_of_baseline(self, keys: Ints) -> Ints:
        """For each row, the one that it is paired with, or -1 if there is none."""
        reading = self._reading
        if not self._replications:
            return np.full(len(keys), -1)
        if isinstance(reading.baseline, str):
            code = list(reading.layout.policies).index(reading.baseline)
            (rows,) = np.nonzero(keys[:, 0] == code)
            return np.resize(rows if len(rows) else -1, len(keys))
        if self._partner == self._scenario:
            return np.arange(len(keys))
        row_of = {tuple(key): row for row, key in enumerate(reading.other.keys(self._partner))}
        return np.array([row_of.get(tuple(key), -1) for key in keys])

    def cells(self, noise_only: bool) -> _Cells:
        self._ratios = {
            column: RatioOfMeans(self._terms(sides, column) for sides in self._sides())
            for column in self._reading.terms
        }
        moments = Moments(self._chunks())
        variance, freedom = np.zeros_like(moments.n), np.inf
        if self._reading.layout.resamples and not noise_only:
            variance, freedom = self._sheet_variance(moments)
        has_interval, is_at_most_one = np.ones_like(moments.n), np.zeros_like(moments.n)
        for column, ratio in self._ratios.items():
            has_interval[:, column] = ratio.has_interval.all(axis=0)
            is_at_most_one[:, column] = ratio.is_at_most_one[0]
        return _Cells(
            n=moments.n,
            mean=moments.mean,
            squares=moments.squares,
            sheet_variance=variance,
            sheet_freedom=np.full_like(variance, freedom),
            has_interval=has_interval,
            is_at_most_one=is_at_most_one,
        )

    def _sheet_variance(self, moments: Moments) -> tuple[Floats, float]:
        """With its degrees of freedom, which few resamples and few units both cut."""
        resamples = self._reading.layout.resamples
        if resamples[self._scenario] != resamples[self._partner]:  # so the errors are independent
            own, other = (
                _Values(self._reading.without_baseline, each).cells(noise_only=False)
                for each in (self._scenario, self._partner)
            )
            other_rows = self._other_rows[self._has_pair]
            variance = own.sheet_variance[self._has_pair] + other.sheet_variance[other_rows]
            return variance, min(own.sheet_freedom.min(), other.sheet_freedom.min())
        count, units, _ = resamples[self._scenario]
        if not count:
            return np.zeros_like(moments.n), np.inf

        numbers = in_chunks(np.arange(each.start, each.stop) for each in self._replications)
        differences = (
            (resample_of(replications, count), moments.influence(again) - moments.influence(own))
            for replications, own, again in zip(
                numbers, self._chunks(), self._chunks(resampled=True), strict=True
            )
        )
        variance, used = between_resamples(differences, count)
        freedom = 1 / (1 / np.float64(used - 1) + 1 / (units - 1))
        return variance * units / (units - 1), float(freedom)

    def _chunks(self, resampled: bool = False) -> Iterator[Floats]:
        """Values whose means are the estimates. Axes: (replications, rows, measures)."""
        count = len(self._reading.measures)
        for sides in self._sides(resampled):
            values = [side[..., :count].copy() if self._ratios else side for side in sides]
            for column, ratio in self._ratios.items():
                linearised = ratio.linearised(self._terms(sides, column))
                for side, own in enumerate(values):
                    own[..., column] = linearised[:, side]
            yield values[0] - values[1] if len(values) > 1 else values[0]

    def _terms(self, sides: Sequence[Floats], column: int) -> Floats:
        """(replications, sides, rows, 2, width), where the replication counts on every side."""
        terms = np.stack([side[..., self._reading.terms[column]] for side in sides], axis=1)
        zero_or_nan = np.sum([side[..., column] for side in sides], axis=0)
        terms += zero_or_nan[:, None, :, None]
        return terms.reshape(*terms.shape[:-1], 2, -1)

    def _sides(self, resampled: bool = False) -> Iterator[list[Floats]]:
        """Chunks as `StoredValues` gives them, each with its baseline's if there is one."""
        reading = self._reading
        is_across = self._partner != self._scenario
        table = reading.resampled[0] if resampled else reading.own
        if is_across:
            other_table = reading.resampled[1] if resampled else reading.other
            other_chunks = other_table.chunks(self._partner, self._replications)
        for chunk in table.chunks(self._scenario, self._replications):
            if reading.together:
                rows = np.isin(self.keys[:, 0], reading.together)
                is_missing = np.isnan(chunk[:, rows, : len(reading.measures)])
                chunk = np.where(is_missing.any(axis=(1, 2), keepdims=True), np.nan, chunk)
            if reading.baseline is None:
                yield [chunk]
            else:
                other = next(other_chunks) if is_across else chunk
                yield [chunk[:, self._has_pair], other[:, self._other_rows[self._has_pair]]]


def _keys(layout: TableLayout, keys: Array, measures: Sequence[str], by_type: bool) -> pd.DataFrame:
    scenario, *codes = keys.repeat(len(measures), axis=0).T

    def texts(labels: Sequence[str], which: Array) -> Any:
        return pd.Series(list(labels)).array.take(which)

    columns = {"scenario": scenario, **layout.swept_values(scenario)}
    for name, own in zip(key_names(layout, by_type), codes, strict=True):
        columns[name] = texts(layout.labels(name), own)
    columns["measure"] = texts(measures, np.tile(np.arange(len(measures)), len(keys)))
    return pd.DataFrame(columns)


def _with_intervals(table: pd.DataFrame, reading: _Reading, cells: _Cells) -> pd.DataFrame:
    layout, baseline, by_type = reading.layout, reading.baseline, reading.by_type
    n, mean, squares = cells.n, cells.mean, cells.squares
    measure = table["measure"]
    sd = np.where(n > 1, np.sqrt(squares / (n - 1)), np.nan)
    se = sd / np.sqrt(n)
    signs = np.array([[-1], [1]])
    interval = mean + signs * stdtrit(n - 1, 0.975) * se

    truths = [name for name, kind in layout.measures.items() if kind == "bool" and not by_type]
    is_share = measure.isin(
        [*RATES, *MARKET_PROPORTIONS] if by_type else layout.proportions
    ).to_numpy()
    is_binary = measure.isin(truths).to_numpy()
    if baseline is None:  # values that all equal their squares are only 0 and 1
        ones_and_zeros = np.isclose(squares, n * mean * (1 - mean), rtol=1e-9, atol=0)
        may_be = measure.isin(RATES if by_type else layout.metrics).to_numpy()
        is_binary = is_binary | (may_be & ones_and_zeros)
        is_share = is_share | is_binary
    needs_care = is_binary | (is_share & ~(sd > 0) & (not by_type))
    if baseline is None:
        interval = np.where(needs_care, wilson(n, mean), interval)
    else:
        needs_care &= ~is_baseline(table, reading.manifest, baseline)
        interval = np.where(needs_care, agresti_min(n, mean, squares), interval)

    is_resampled = cells.sheet_variance != 0  # and NaN, from a single resample, spoils the interval
    if is_resampled.any():
        widening = stdtrit(cells.sheet_freedom, 0.975) * np.sqrt(cells.sheet_variance)
        interval = np.where(
            is_resampled, mean + signs * np.hypot(interval - mean, widening), interval
        )
        se = np.where(is_resampled, np.sqrt(se**2 + cells.sheet_variance), se)
    is_share = is_share | ((cells.is_at_most_one > 0) & (baseline is None))
    interval = np.where(is_share, interval.clip(0 if baseline is None else -1, 1), interval)
    se, low, high = np.where(cells.has_interval, [se, *interval], np.nan)
    return table.assign(n=n.astype(int), mean=mean, sd=sd, se=se, ci_low=low, ci_high=high)
