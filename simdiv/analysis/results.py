"""The tables of a run, and what can be made of them."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simdiv.analysis.footnotes import on_pools, on_pools_and_intervals
from simdiv.analysis.overview import RunOverview
from simdiv.analysis.pareto import pareto
from simdiv.analysis.scenarios import Baseline
from simdiv.analysis.sentences import scenario_sentences, sweep_sentences
from simdiv.analysis.summaries import summarise
from simdiv.analysis.tables import finished_table
from simdiv.analysis.views import scenario_views, sweep_view
from simdiv.common import defaults
from simdiv.common.labels import printable
from simdiv.storage.parts import to_pandas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from simdiv.analysis.figures.layout import Placement


class Results:
    """The tables of a simulated experiment, with methods that summarise and plot them.

    `simdiv.run` and `simdiv.load` return it. Print it for a few sentences on what each policy gains
    and costs. A notebook shows the main measures too. A table is read when you first ask for it.

    Examples
    --------
    Every pool has three applicants of type a, who score 9, and one of type b, who scores 5.

    >>> import simdiv
    >>> types = {"a": {"count": 3, "score": 9}, "b": {"count": 1, "score": 5}}
    >>> experiment = {
    ...     "replications": 10,
    ...     "seats": 2,
    ...     "target": "uniform",
    ...     "policies": ["merit", "reserve_and_quota"],
    ...     "population": {"name": "synthetic", "types": types},
    ... }
    >>> results = simdiv.run(experiment)
    >>> results.summary().query("measure == 'mean_score'")["mean"].tolist()
    [9.0, 7.0]
    >>> results.contrast("merit").query("measure == 'mean_score'")["mean"].tolist()
    [0.0, -2.0]
    """

    def __init__(self, overview: RunOverview) -> None:
        self._overview, self._store, self._layout = overview, overview.store, overview.layout

    @property
    def settings(self) -> dict[str, Any]:
        """The experiment's settings as a dict, with the defaults filled in."""
        return copy.deepcopy(self._store.manifest.settings)

    @property
    def folder(self) -> Path | None:
        """The folder in which the run is stored, or None if it is only in memory."""
        return self._store.folder

    @property
    def complete(self) -> bool:
        """Whether every replication has been run. It is False after an interruption."""
        return self._store.is_complete

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each scenario, replication and policy, with a column for each measure.

        The main measures are `swaps_to_frontier`, which says how far the selected group is from the
        most diverse one possible, and `merit_loss`, which is the mean score that was given up.
        """
        return self._table("runs")

    @cached_property
    def types(self) -> pd.DataFrame:
        """A row for each scenario, replication, policy and type.

        It says how many of the type applied (`available`), how many seats they were due
        (`entitlement`), and how many were `selected`.
        """
        return self._table("types")

    @cached_property
    def timeline(self) -> pd.DataFrame:
        """How many of each type were seated at each time. It is empty for a one-off selection."""
        return self._table("timeline")

    @cached_property
    def institutions(self) -> pd.DataFrame:
        """Like `types`, but for each institution of a market, or each level of a ladder."""
        return self._table("institutions")

    @property
    def scenarios(self) -> pd.DataFrame:
        """A row for each scenario, with its swept values."""
        numbers = np.arange(len(self._layout.replications))
        return pd.DataFrame({"scenario": numbers, **self._layout.swept_values(numbers)})

    @property
    def policies(self) -> pd.DataFrame:
        """A row for each policy, with its `family` and a column for each path in its `vary`."""
        return self._overview.policies.copy()

    def summary(self, by_type: bool = False) -> pd.DataFrame:
        """The mean of each measure over the replications, with its 95% confidence interval.

        Parameters
        ----------
        by_type
            Whether to give a row for each type too. The measures are then those of the table
            `types`, with the type's `share` of those selected, and its `selection_rate`.

        Returns
        -------
        DataFrame
            A row for each scenario, policy and `measure`. Its figures are `n` (the number of
            replications that count), `mean`, `sd`, `se`, `ci_low` and `ci_high`. Its
            `attrs["caption"]` says what the intervals cover.
        """
        table = summarise(self._store, by_type=True) if by_type else self._overview.summary.copy()
        table.attrs["caption"] = on_pools_and_intervals(self._overview)
        return table

    def contrast(self, baseline: Baseline, by_type: bool = False) -> pd.DataFrame:
        """How much each policy differs from a baseline, with a 95% confidence interval.

        Each difference is taken within one replication, where both policies saw the same
        applicants. So it is usually more precise than a comparison of two rows of `summary`.

        Parameters
        ----------
        baseline
            The label of the policy to compare with, such as "merit". Or values of swept paths, like
            `{"seats": 20}`: each policy is then compared with itself, in the scenario that has
            those values and is otherwise the same.
        by_type
            Whether to give a row for each type too. The measures are then those of the table
            `types`, with the type's `share` of those selected, and its `selection_rate`.

        Returns
        -------
        DataFrame
            The rows and columns of `summary`, for each policy's value less the baseline's.
        """
        self._overview.check_baseline(baseline)
        table = summarise(self._store, baseline, by_type=by_type)
        table.attrs["caption"] = on_pools_and_intervals(self._overview)
        return table

    def table(
        self,
        measures: Sequence[str] | str | None = None,
        *,
        rows: Sequence[str] | str | None = None,
        columns: Sequence[str] | str | None = "policy",
        policies: Sequence[str] | None = None,
        baseline: Baseline | None = None,
        type: str | None = None,
        digits: int | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Make one table for a paper, of means with their 95% intervals, in your own labels.

        By default the sweep is in its rows, and the policies are in its columns. The command
        `simdiv table` prints the same table as LaTeX, Markdown or CSV.

        Parameters
        ----------
        measures
            One column of `runs`, or several. The default is the gain and the cost that the
            opening sentences speak of, and any metrics. With `type` it is the number selected.
        rows
            What goes down the side: a swept path, "policy" or "measure", or a list of those.
            Whatever varies and is named in neither `rows` nor `columns` is added here. In a ladder,
            "level" gives one type's share of each level.
        columns
            What goes across the top, in the same way.
        policies
            The policies to show; by default, all. The name of one with `vary` shows all its values.
        baseline
            A policy or swept values, as for `contrast`. The cells are then paired differences.
        type
            A type, as the target names it. The measures are then of that type, such as `share`.
        digits
            How many decimal places to show. By default, as many as the intervals warrant.
        where
            Values for some swept paths, like `{"seats": 20}`. Only those scenarios are shown.

        Returns
        -------
        DataFrame
            Its cells are text, such as "0.215 ± 0.002". Its `attrs["caption"]` says what they are.
        """
        table = finished_table(
            self._overview,
            measures,
            rows=rows,
            columns=columns,
            policies=policies,
            baseline=baseline,
            type=type,
            digits=digits,
            where=where,
        )
        table.cells.attrs["caption"] = table.caption
        return table.cells

    def pareto(
        self,
        minimize: Sequence[str] | str = ("merit_loss",),
        maximize: Sequence[str] | str = (defaults.INDEX_IN_PEOPLE,),
        scenario: int = 0,
    ) -> pd.DataFrame:
        """Find the policies that no other policy beats.

        One policy beats another if its means are at least as good in all the measures, and better
        in one. The means are over the replications in which every policy has every measure. Only
        the means count, so a difference within noise can decide it.

        Parameters
        ----------
        minimize
            The columns of `runs` in which lower is better. The default is `merit_loss`.
        maximize
            The columns of `runs` in which higher is better. The default is `quadratic`.
        scenario
            Which scenario of the sweep, counted from 0.

        Returns
        -------
        DataFrame
            Those policies' rows of `policies`, with a further column for each measure's mean.
        """
        return pareto(self._overview, minimize, maximize, scenario)

    def plot_tradeoff(
        self,
        scenario: int = 0,
        *,
        x: str | None = None,
        y: str | None = None,
        policies: Sequence[str] | None = None,
        ax: "Axes | None" = None,
        width: float | None = None,
    ) -> "Axes":
        """Plot diversity against its cost in merit, with a point for each policy.

        The policies that one `vary` makes are joined into a curve. If it makes a grid,
        the line joins only those of its policies that none of the others beats.

        Parameters
        ----------
        scenario
            Which scenario of the sweep, counted from 0.
        x
            The measure of the cost. The default is `merit_loss`, or in a market `mean_choice`.
        y
            The measure of diversity. The default is `quadratic`, or in a market `segregation`.
        policies
            The policies to show; by default, all. The name of one with `vary` shows all its values.
        ax
            The Matplotlib axes to draw on. By default a new figure is made.
        width
            The width of that new figure, in inches. 3.4 fits a journal's column.

        Returns
        -------
        Axes
            The Matplotlib axes. Save the figure with `.figure.savefig("figure.pdf")`.
        """
        from simdiv.analysis.figures.tradeoff import tradeoff

        return tradeoff(self._overview, _place(ax, width), scenario, x, y, policies)

    def plot_sweep(
        self,
        measure: str | None = None,
        *,
        along: str | None = None,
        where: Mapping[str, Any] | None = None,
        type: str | None = None,
        policies: Sequence[str] | None = None,
        baseline: Baseline | None = None,
        ax: "Axes | None" = None,
        width: float | None = None,
    ) -> "Axes":
        """Plot a measure against a swept setting, with a line for each policy.

        If the setting is sampled, or if others change with it, the points are not joined.

        Parameters
        ----------
        measure
            A column of `runs`. The default is diversity, or with `type` the number selected.
        along
            The swept path on the horizontal axis. The default is the first.
        where
            Values for the other swept paths, like `{"seats": 20}`. By default each has its first,
            and a sample has all its points.
        type
            A type, as the target names it. The measure is then one of that type, such as `share`.
        policies
            The policies to show; by default, all. The name of one with `vary` shows all its values.
        baseline
            A policy or swept values, as for `contrast`. The figure then shows paired differences.
        ax
            The Matplotlib axes to draw on. By default a new figure is made.
        width
            The width of that new figure, in inches. 3.4 fits a journal's column.

        Returns
        -------
        Axes
            The Matplotlib axes. Save the figure with `.figure.savefig("figure.pdf")`.
        """
        from simdiv.analysis.figures.sweeps import sweep

        place = _place(ax, width)
        return sweep(self._overview, place, measure, along, where or {}, policies, type, baseline)

    def plot_heatmap(
        self,
        measure: str,
        policy: str,
        *,
        x: str | None = None,
        y: str | None = None,
        where: Mapping[str, Any] | None = None,
        type: str | None = None,
        baseline: Baseline | None = None,
        ax: "Axes | None" = None,
        width: float | None = None,
    ) -> "Axes":
        """Plot one policy's mean of a measure over two swept settings, as colours.

        If either setting is sampled, each scenario is a dot and not a cell.

        Parameters
        ----------
        measure
            A column of `runs`, such as `merit_loss`.
        policy
            The policy's label.
        x
            The swept path on the horizontal axis.
        y
            The swept path on the vertical axis. By default, `x` and `y` are the first two.
        where
            Values for the other swept paths, like `{"seats": 20}`. By default each has its first.
        type
            A type, as the target names it. The measure is then one of that type, such as `share`.
        baseline
            A policy or swept values, as for `contrast`. The figure then shows paired differences.
        ax
            The Matplotlib axes to draw on. By default a new figure is made.
        width
            The width of that new figure, in inches. 3.4 fits a journal's column.

        Returns
        -------
        Axes
            The Matplotlib axes. Save the figure with `.figure.savefig("figure.pdf")`.
        """
        from simdiv.analysis.figures.sweeps import heatmap

        place = _place(ax, width)
        return heatmap(self._overview, place, measure, policy, [x, y], where or {}, type, baseline)

    def plot_composition(
        self,
        scenario: int = 0,
        *,
        policies: Sequence[str] | None = None,
        ax: "Axes | None" = None,
        width: float | None = None,
    ) -> "Axes":
        """Plot how many people of each type each policy selects, above or below the target.

        Parameters
        ----------
        scenario
            Which scenario of the sweep, counted from 0.
        policies
            The policies to show; by default, all. The name of one with `vary` shows all its values.
        ax
            The Matplotlib axes to draw on. By default a new figure is made.
        width
            The width of that new figure, in inches. 3.4 fits a journal's column.

        Returns
        -------
        Axes
            The Matplotlib axes. Save the figure with `.figure.savefig("figure.pdf")`.
        """
        from simdiv.analysis.figures.one_scenario import composition

        return composition(self._overview, _place(ax, width), scenario, policies)

    def plot_distribution(
        self,
        measure: str,
        scenario: int = 0,
        *,
        policies: Sequence[str] | None = None,
        baseline: Baseline | None = None,
        ax: "Axes | None" = None,
        width: float | None = None,
    ) -> "Axes":
        """Plot how a measure varies from one replication to the next, under each policy.

        Parameters
        ----------
        measure
            A column of `runs`, such as `merit_loss`.
        scenario
            Which scenario of the sweep, counted from 0.
        policies
            The policies to show; by default, all. The name of one with `vary` shows all its values.
        baseline
            A policy or swept values, as for `contrast`. The figure then shows paired differences.
        ax
            The Matplotlib axes to draw on. By default a new figure is made.
        width
            The width of that new figure, in inches. 3.4 fits a journal's column.

        Returns
        -------
        Axes
            The Matplotlib axes. Save the figure with `.figure.savefig("figure.pdf")`.
        """
        from simdiv.analysis.figures.one_scenario import distribution

        return distribution(
            self._overview, _place(ax, width), measure, scenario, policies, baseline
        )

    def plot_institutions(
        self,
        scenario: int = 0,
        *,
        type: str | None = None,
        policies: Sequence[str] | None = None,
        ax: "Axes | None" = None,
        width: float | None = None,
    ) -> "Axes":
        """Plot one type's share of each institution in a market, or of each level in a ladder.

        Parameters
        ----------
        scenario
            Which scenario of the sweep, counted from 0.
        type
            The type, as the target names it. The default is the rarest among those selected.
        policies
            The policies to show; by default, all. The name of one with `vary` shows all its values.
        ax
            The Matplotlib axes to draw on. By default a new figure is made.
        width
            The width of that new figure, in inches. 3.4 fits a journal's column.

        Returns
        -------
        Axes
            The Matplotlib axes. Save the figure with `.figure.savefig("figure.pdf")`.
        """
        from simdiv.analysis.figures.one_scenario import institutions, levels

        plot = levels if scenario in self._overview.scenarios_with_levels else institutions
        return plot(self._overview, _place(ax, width), scenario, type, policies)

    def plot_timeline(
        self,
        scenario: int = 0,
        *,
        type: str | None = None,
        policies: Sequence[str] | None = None,
        ax: "Axes | None" = None,
        width: float | None = None,
    ) -> "Axes":
        """Plot how many seats one type holds over time, in a process such as a season.

        Parameters
        ----------
        scenario
            Which scenario of the sweep, counted from 0.
        type
            The type, as the target names it. By default, the one on which policies differ most.
        policies
            The policies to show; by default, all. The name of one with `vary` shows all its values.
        ax
            The Matplotlib axes to draw on. By default a new figure is made.
        width
            The width of that new figure, in inches. 3.4 fits a journal's column.

        Returns
        -------
        Axes
            The Matplotlib axes. Save the figure with `.figure.savefig("figure.pdf")`.
        """
        from simdiv.analysis.figures.one_scenario import timeline

        return timeline(self._overview, _place(ax, width), scenario, type, policies)

    def __repr__(self) -> str:
        return f"<Results {self._overview.caption}>"

    def __str__(self) -> str:
        overview = self._overview
        if len(overview.scenarios) > 1:
            sentences = [sweep_sentences(overview)]
        else:
            sentences = scenario_sentences(overview, overview.scenarios)
        texts = [each.as_text() for each in sentences]
        if overview.layout.captions or overview.layout.resamples:
            texts.append(on_pools_and_intervals(overview))
        return printable("\n".join([overview.caption, *texts]))

    def _repr_html_(self) -> str:
        from simdiv.analysis.axis_and_table_labels import filled_template

        overview = self._overview
        sweep = sweep_view(overview)
        return filled_template(
            "analysis/notebook.html.jinja",
            caption=overview.caption,
            on_pools=" ".join(on_pools(overview)),
            sweep=sweep,
            scenarios=[] if sweep else scenario_views(overview, overview.scenarios),
        )

    def _table(self, name: str) -> pd.DataFrame:
        parts = sorted(self._store.parts, key=lambda part: part.spans[0])
        empty = self._layout.empty(name)
        tables = [part.read(name, empty.column_names) for part in parts if name in part.files]
        table = pa.concat_tables([empty, *tables])
        spans = [span for part in parts for span in part.spans]
        if spans != sorted(spans):  # an extended run; the sort is stable
            table = table.sort_by([("scenario", "ascending"), ("replication", "ascending")])
        return to_pandas(table)


def _place(ax: "Axes | None", width: float | None) -> "Placement":
    """Matplotlib is imported only when something is drawn."""
    from simdiv.analysis.figures.layout import Placement

    return Placement(ax, width)
