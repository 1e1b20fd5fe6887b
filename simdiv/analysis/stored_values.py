"""A stored table's measures as arrays, a few replications at a time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simdiv.common.arrays import Array, Floats, Ints, widened
from simdiv.engine.measures import TYPE_MEASURES, terms_of
from simdiv.storage.parts import Part, ReplicationRange, TableLayout, merged
from simdiv.storage.store import Store

# Sums run over chunks of a fixed size, so that not even their rounding depends on how the
# replications were cut into parts.
_CHUNK = 512

RATES = ("share", "selection_rate")
BY_TYPE = (*TYPE_MEASURES, *RATES)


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
