"""Measuring selections: against each column's target, and then by the run's metrics."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from simdiv.arrays import Bools, Floats, Ints, groups_with_equal
from simdiv.engine.choose import as_mask
from simdiv.engine.measures.definitions import (
    Measures,
    across_columns,
    joined,
    run_measures,
    terms_of,
    type_measures,
)
from simdiv.engine.measures.indices_and_metrics import call_metric, index_measures
from simdiv.engine.measures.selected_groups import SelectedGroups, add_up, stack_selections
from simdiv.extension.choice import Choice
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.pool import Pool
from simdiv.extension.type_queues import TypeQueues
from simdiv.theory.targets import CategoryBounds, ColumnTarget, Target, TargetSet
from simdiv.theory.types import Column


@frozen(eq=False)
class Evaluator:
    """Some pools, and the targets that any selection from them is measured against.

    Pools may differ in length if each can fill the seats. A short one is filled out with the
    score −∞.
    """

    pools: Pool
    queues: TypeQueues
    seats: int
    targets: TargetSet
    shares: Target
    """What a "pool" target stands for."""
    columns: Sequence[Column] = ()
    """The columns that the population's types are made of, for the metrics."""
    has_pool: bool = True
    """If not, `pools` holds the members alone, and nothing counts as scarce."""
    settled: tuple[Ints, Ints] | None = None
    """For one pool, by type: how many are already seated, and how many more may join them.

    The frontier is then the one given those seated, who stand at the head of their queues.
    """

    def measure(
        self,
        selections: Sequence[Ints],
        indices: Sequence[ConfiguredPlugin],
        metrics: Sequence[ConfiguredPlugin] = (),
    ) -> Measures:
        """All the measures of each policy's selections, given as `apply_policy` returns them."""
        # Always as wide as it could be, so that the rounding of a sum depends on nothing else.
        width = min(self.seats, self._pool_size)
        positions = stack_selections(selections, len(self.pools), width)

        by_column = []
        for margin in self.targets.margins:
            groups = self._groups_against(margin, positions)
            runs = run_measures(groups) | index_measures(groups, indices)
            by_column.append(Measures(runs, type_measures(groups)))
        measures = across_columns(by_column, [index.label for index in indices])

        for metric in metrics:
            values, terms = zip(*(self._metric(metric, each) for each in selections), strict=True)
            measures.runs[metric.label] = np.column_stack(values)
            with_policy_axis = [each[:, None] for each in terms]
            measures.runs[terms_of(metric.label)] = joined(with_policy_axis, axis=1)
        return measures

    @property
    def _pool_size(self) -> int:
        """The length of the longest pool."""
        return int(self.queues.types.shape[1])

    # One column's target

    def _groups_against(self, margin: ColumnTarget, positions: Ints) -> SelectedGroups:
        column = margin.column.after(self.targets.types)
        queues = self.queues.by(column)
        bounds = self._bounds(margin, column, queues.available)
        totals = add_up(positions, queues, self.pools.true_scores)
        return SelectedGroups(
            pools=self.pools,
            queues=queues,
            has_pool=self.has_pool,
            seats=self.seats,
            bounds=bounds,
            has_frontier=not margin.bounds,
            positions=positions,
            sizes=totals.counts.sum(axis=2),
            totals=totals,
        )

    def _bounds(self, margin: ColumnTarget, column: Column, available: Ints) -> CategoryBounds:
        """The column's target, reserves and quotas, given who is available and who is seated."""
        if self.settled:
            seated_by_type, available_by_type = self.settled
            seated = column.totals(seated_by_type)
            available = column.totals(available_by_type)
        else:
            seated = np.zeros_like(available)
            if not self.has_pool:
                available = np.full_like(available, self.seats)
        free_seats = self.seats - int(seated.sum())
        return margin.reserves_and_quotas(
            self.targets.pool(self.shares), available, free_seats, seated
        )

    # Metrics

    def _metric(self, metric: ConfiguredPlugin, selection: Ints) -> tuple[Floats, Floats]:
        """The metric of one policy's selection from each pool, as `call_metric` returns it."""
        is_selected = as_mask(selection, self._pool_size)
        lengths = self.queues.lengths[:, 0]
        if not metric.batched:
            choices = (self._choice(is_selected, row, size) for row, size in enumerate(lengths))
            values, terms = zip(*(call_metric(metric, each, ()) for each in choices), strict=True)
            return np.array(values), joined([each[None] for each in terms])

        batches = groups_with_equal(lengths)  # so that the metric sees no filling
        results = []
        for rows in batches:
            which = slice(None) if len(batches) == 1 else rows  # a slice copies nothing
            choice = self._choice(is_selected, which, lengths[rows[0]])
            results.append(call_metric(metric, choice, rows.shape))
        values, terms = zip(*results, strict=True)
        order = np.concatenate(batches).argsort()
        return np.concatenate(values)[order], joined(terms)[order]

    def _choice(self, is_selected: Bools, rows: int | slice | Ints, length: int) -> Choice:
        """What a metric is shown of these pools, each of which has `length` applicants."""
        pool = self.pools[rows, :length]
        return Choice(
            labels=self.targets.labels,
            seats=self.seats,
            types=self.targets.types.of(pool.types),
            scores=pool.scores,
            true_scores=pool.true_scores,
            selected=is_selected[rows, :length],
            has_pool=self.has_pool,
            columns=self.columns,
            population_types=pool.types,
        )
