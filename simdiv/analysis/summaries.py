"""Means and intervals, from a stream of parts, so that no run is too large to summarise."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from simdiv.analysis.scenarios import Baseline, is_baseline, partners
from simdiv.common.arrays import Array, Floats, Ints, widened
from simdiv.engine.measures import TYPE_MEASURES, terms_of
from simdiv.extension.market import MARKET_PROPORTIONS
from simdiv.extension.population import resample_of
from simdiv.storage.parts import RESAMPLED, Part, ReplicationRange, TableLayout, merged
from simdiv.storage.store import Store

# Sums run over chunks of a fixed size, so that not even their rounding depends on how the
# replications were cut into parts.
_CHUNK = 512

RATES = ("share", "selection_rate")
BY_TYPE = (*TYPE_MEASURES, *RATES)

_Z = float(ndtri(0.975))


def key_names(layout: TableLayout, by_type: bool) -> list[str]:
    more = ["attribute", "type"][not layout.attributes :] if by_type else []
    return ["policy", "family", *more]


def ratios_in(store: Store) -> dict[str, int]:
    """The metrics that ever returned a `Ratio`, each with the width of its terms."""
    widths: dict[str, int] = {}
    for part in store.parts:
        widths |= {name: max(width, widths.get(name, 0)) for name, width in part.ratios.items()}
    return widths


class _Loaded(NamedTuple):
    """One part's rows."""

    scenarios: Array
    replications: Array
    keys: Ints  # (rows, the codes of `key_names`)
    values: Floats  # (rows, columns)


class StoredValues:
    """Reads a table by scenario. It holds only the parts that a neighbouring one may need.

    The columns are the measures, and after them the terms of each of the `ratios`. A ratio's own
    column then says only whether the replication counts: it is 0 if so, and NaN if not.
    """

    def __init__(
        self, store: Store, table: str, measures: Sequence[str], ratios: Mapping[str, int]
    ) -> None:
        self._table = table
        self._by_type = table.endswith("types")
        self._key_names = key_names(store.manifest.layout, self._by_type)
        self._measures = measures
        self._ratios = ratios
        self._held: dict[Part, _Loaded] = {}
        self._spans: dict[int, list[tuple[ReplicationRange, Part]]] = defaultdict(list)
        pairs = ((span, part) for part in store.parts for span in part.spans)
        for span, part in sorted(pairs, key=lambda pair: pair[0]):
            self._spans[span.scenario].append((span, part))

    @property
    def scenarios(self) -> list[int]:
        """Those that have results."""
        return [scenario for scenario, spans in self._spans.items() if spans]

    def replications(self, scenario: int, also_in: int) -> list[range]:
        """Those that two scenarios both have."""
        own, others = (merged([span for span, _ in self._spans[s]]) for s in (scenario, also_in))
        common = (range(max(a.start, b.start), min(a.stop, b.stop)) for a in own for b in others)
        return list(filter(None, common))

    def keys(self, scenario: int) -> Ints:
        """(rows of one replication, the codes of `key_names`)"""
        span, part = self._spans[scenario][0]
        return self._slab(part, scenario, span.start, span.start + 1)[0]

    def chunks(self, scenario: int, replications: Sequence[range]) -> Iterator[Floats]:
        """Axes: (replications, rows of one replication, columns)."""
        return in_chunks(
            self._slab(part, scenario, start, stop)[1]
            for span, part in self._spans[scenario]
            for wanted in replications
            if (start := max(span.start, wanted.start)) < (stop := min(span.stop, wanted.stop))
        )

    def _slab(self, part: Part, scenario: int, start: int, stop: int) -> tuple[Ints, Floats]:
        if part not in self._held:
            self._held = {each: rows for each, rows in self._held.items() if _spans(each, scenario)}
            self._held[part] = self._load(part)
        rows = self._held[part]
        low, high = rows.scenarios.searchsorted([scenario, scenario + 1])
        low, high = low + rows.replications[low:high].searchsorted([start, stop])
        keys = rows.keys[low : low + (high - low) // (stop - start)]
        values = rows.values[low:high].reshape(stop - start, len(keys), -1)
        return keys, _with_rates(keys, values) if self._by_type else values

    def _load(self, part: Part) -> _Loaded:
        stored_terms = [terms_of(name) for name in self._ratios if name in part.ratios]
        names = ["scenario", "replication", *self._key_names, *self._measures, *stored_terms]
        table = part.read(self._table, names)
        keys = np.column_stack([table[name].combine_chunks().indices for name in self._key_names])
        columns = {
            name: table[name].cast("double", safe=False).to_numpy() for name in self._measures
        }
        all_terms = []
        for name, width in self._ratios.items():
            terms = np.empty((len(table), 2, 0))
            if name in part.ratios:
                flat = table[terms_of(name)].combine_chunks().flatten().to_numpy()
                terms = flat.reshape(len(table), 2, part.ratios[name])
            terms = widened(terms, width).copy()
            # A metric that returns a plain number x for some pools means x over 1.
            is_plain = np.isnan(terms).all(axis=(1, 2)) & ~np.isnan(columns[name])
            terms[is_plain, 0, 0], terms[is_plain, 1, 0] = columns[name][is_plain], 1
            columns[name] = np.where(np.isnan(terms).all(axis=(1, 2)), np.nan, 0)
            all_terms.append(terms.reshape(len(table), 2 * width))
        values = np.column_stack([*columns.values(), *all_terms])
        return _Loaded(table["scenario"].to_numpy(), table["replication"].to_numpy(), keys, values)


def _spans(part: Part, scenario: int) -> bool:
    """Whether it has several scenarios, from this one or before to this one or after."""
    first, last = part.spans[0].scenario, part.spans[-1].scenario
    return first < last and first <= scenario <= last


def _with_rates(keys: Ints, values: Floats) -> Floats:
    """Each type's share of those selected (in its column), and of its own who were available."""
    selected, available = (values[..., BY_TYPE.index(name)] for name in ("selected", "available"))
    is_first = np.append(True, (keys[1:, :-1] != keys[:-1, :-1]).any(axis=1))
    totals = np.add.reduceat(selected, is_first.nonzero()[0], axis=1)[:, is_first.cumsum() - 1]
    with np.errstate(invalid="ignore"):
        return np.dstack([values, selected / totals, selected / available])


def in_chunks(slabs: Iterable[Array]) -> Iterator[Array]:
    """The same replications, cut anew."""
    rest = None
    for slab in slabs:
        if rest is not None:
            rest, slab = (
                np.concatenate([rest, slab[: _CHUNK - len(rest)]]),
                slab[_CHUNK - len(rest) :],
            )
            if len(rest) < _CHUNK:
                continue
            yield rest
        whole = len(slab) - len(slab) % _CHUNK
        yield from (slab[start : start + _CHUNK] for start in range(0, whole, _CHUNK))
        rest = slab[whole:] if whole < len(slab) else None
    if rest is not None:
        yield rest


# The statistics of a summary: means, ratios of means, the variance between resamples, intervals.
#
# Each takes chunks of replications, which are the first axis. The other axes are cells.


class Moments:
    """Count, mean and summed squares of each cell, leaving out NaN (Chan's update)."""

    def __init__(self, chunks: Iterable[Floats]) -> None:
        self.replications = 0
        for chunk in chunks:
            if not self.replications:
                # Counting from the first value keeps a constant exact.
                self._origin = np.where(np.isfinite(chunk[0]), chunk[0], 0)
                self.n, self._mean, self.squares = np.zeros((3, *chunk.shape[1:]))
            self._add(chunk)

    @property
    def mean(self) -> Floats:
        return np.where(self.n > 0, self._origin + self._mean, np.nan)

    def influence(self, chunk: Floats) -> Floats:
        """To first order, the mean of other such values is this one plus their mean influence."""
        deviations = np.where(np.isnan(chunk), 0, chunk - self.mean)
        return np.asarray(deviations * (self.replications / self.n))

    def _add(self, chunk: Floats) -> None:
        values = chunk - self._origin
        missing = np.isnan(values)
        values[missing] = 0
        n = len(values) - missing.sum(axis=0)
        mean = values.sum(axis=0) / np.maximum(n, 1)
        values -= mean
        values[missing] = 0
        share, gap = n / np.maximum(self.n + n, 1), mean - self._mean
        self.squares += np.square(values, out=values).sum(axis=0) + gap**2 * self.n * share
        self._mean += gap * share
        self.n += n
        self.replications += len(chunk)


class RatioOfMeans:
    """The lowest mean numerator over the highest mean denominator. Usually there is one of each.

    A chunk's last two axes are (numerator and denominator, width).
    """

    def __init__(self, chunks: Iterable[Floats]) -> None:
        self._counted: Array | int = 0
        self._terms = Moments(map(self._count, chunks))
        means = self._terms.mean
        numerators, denominators = means[..., 0, :], means[..., 1, :]
        lowest = np.where(np.isnan(numerators), np.inf, numerators).argmin(axis=-1)
        # The last of equal means, so that two types with one mean are still set against each other.
        backwards = np.where(np.isnan(denominators), -np.inf, denominators)[..., ::-1]
        highest = means.shape[-1] - 1 - backwards.argmax(axis=-1)
        self._picks = np.stack([lowest, highest], axis=-1)[..., None]

        numerator, self._denominator = self._picked(means[None])[:, 0]
        self._value = np.where(self._denominator == 0, np.nan, numerator / self._denominator)
        type_counts = (~np.isnan(means)).sum(axis=-1).max(axis=-1)
        self.has_interval = type_counts <= 2
        """Among more, the lowest and the highest of noisy means are too far apart."""
        is_same = (numerators == denominators) | np.isnan(numerators)
        self.is_at_most_one = is_same.all(axis=-1) & (type_counts > 1) & (numerator >= 0)

    def linearised(self, chunk: Floats) -> Floats:
        """Values that have the ratio's mean and standard error, by the delta method."""
        up, down = self._picked(self._terms.influence(chunk))
        share_counted = self._counted / self._terms.replications
        values = self._value + share_counted * (up - self._value * down) / self._denominator
        return np.where(np.isnan(chunk).all(axis=(-2, -1)), np.nan, values)

    def _count(self, chunk: Floats) -> Floats:
        self._counted += (~np.isnan(chunk).all(axis=(-2, -1))).sum(axis=0)
        return chunk

    def _picked(self, chunk: Floats) -> Floats:
        """(numerator and denominator, replications, cells…)"""
        return np.moveaxis(np.take_along_axis(chunk, self._picks[None], axis=-1)[..., 0], -1, 0)


def between_resamples(chunks: Iterable[tuple[Ints, Floats]], count: int) -> tuple[Floats, int]:
    """The variance between the resamples' true means, and how many resamples there are so far.

    Each chunk has its replications' resamples, and values whose means are near 0. This is a one-way
    analysis of variance: what the values vary within a resample is the simulation's own noise.
    """
    sizes: Array = np.zeros(count)
    sums: Array = np.zeros(1)
    squares: Array = np.zeros(1)
    for resamples, values in chunks:
        is_of_resample = resamples == np.arange(count)[:, None]
        sizes += is_of_resample.sum(axis=1)
        sums = sums + np.tensordot(is_of_resample, values, axes=1)
        squares = squares + np.square(values).sum(axis=0)

    sums, sizes = sums[sizes > 0], sizes[sizes > 0]
    total, groups = sizes.sum(), len(sizes)
    of_means = np.tensordot(1 / sizes, np.square(sums), axes=1)
    between = np.maximum(of_means - np.square(sums.sum(axis=0)) / total, 0) / np.float64(groups - 1)
    within = np.maximum(squares - of_means, 0) / max(total - groups, 1)
    usual_size = (total - np.square(sizes).sum() / total) / np.float64(groups - 1)
    # Where noise drowns the variance, it is taken to be nearly its standard error, and not 0.
    unseen = within / np.sqrt(groups - 1)
    return np.maximum(between - within, unseen) / usual_size, groups


def wilson(n: Floats, p: Floats) -> Floats:
    centre = (n * p + _Z**2 / 2) / (n + _Z**2)
    half = _Z * np.sqrt(np.maximum(n * p * (1 - p), 0) + _Z**2 / 4) / (n + _Z**2)
    return np.array([np.minimum(centre - half, p), np.maximum(centre + half, p)])


def agresti_min(n: Floats, mean: Floats, squares: Floats) -> Floats:
    """For a paired difference of proportions: Wald's, after adding ½ to each of the four cells."""
    net, discordant, total = n * mean, squares + n * mean**2 + 1, n + 2
    half = _Z * np.sqrt(discordant - net**2 / total) / total
    return np.array([np.minimum(net / total - half, mean), np.maximum(net / total + half, mean)])


# The summary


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
