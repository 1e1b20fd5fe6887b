"""A run at a glance: what `Results`, the figures, the report and the command line share."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simdiv.analysis.axis_and_table_labels import DisplayNames, told_apart
from simdiv.analysis.scenarios import Baseline, is_baseline, partners, scenarios_in, swept_values
from simdiv.analysis.summaries import BY_TYPE, StoredValues, summarise
from simdiv.errors import InputError, at, counted, shown, suggestion
from simdiv.extension.options import convert
from simdiv.extension.process import TOP_LEVEL
from simdiv.extension.sweeps import (
    Sweep,
    as_table,
    first_step,
    texts_in_label,
    variants,
    with_value,
)
from simdiv.storage.manifests import Manifest, with_names
from simdiv.storage.parts import column_values
from simdiv.storage.store import Store

KEYS = ["policy", "family"]


class _Member(NamedTuple):
    family: str
    values: Mapping[str, Any]


def policy_list(manifest: Manifest) -> pd.DataFrame:
    """A row for each policy, with its `policy`, its `family`, and a column for each varied path."""
    layout = manifest.layout
    written = _members_as_written(manifest)
    members = [
        written.get(label) or _member_from_label(label, layout.families)
        for label in layout.policies
    ]
    table = pd.DataFrame(
        {"policy": list(layout.policies), "family": [member.family for member in members]}
    )
    for path in dict.fromkeys(path for member in members for path in member.values):
        name = apart_from_columns(path) if path in KEYS else path
        table[name] = _column(path, members)
    return table


def apart_from_columns(path: str) -> str:
    """The heading of a varied path whose own name another column has."""
    return f"vary.{path}"


def _column(path: str, members: Sequence[_Member]) -> "pd.Series[Any]":
    rows = [row for row, member in enumerate(members) if path in member.values]
    column = pd.Series(column_values([members[row].values[path] for row in rows]), index=rows)
    if len(rows) < len(members) and column.dtype in ("int64", "bool"):
        return column.convert_dtypes()  # so that the gaps do not turn 2 into 2.0
    return column


def _members_as_written(manifest: Manifest) -> dict[str, _Member]:
    """By label."""
    members: dict[str, _Member] = {}
    for policies in _lists_of_policies(manifest):
        for entry in map(as_table, policies):
            family = entry.get("label", entry["name"])
            for variant in variants(entry.get("vary", {})):
                members.setdefault(variant.label(family), _Member(family, variant.values))
    return members


def _lists_of_policies(manifest: Manifest) -> Iterator[Sequence[Any]]:
    """The setting `policies` in each scenario, as far as the sweep changes it."""
    layout = manifest.layout
    written = with_names(manifest.settings)
    values = {**layout.sweep, **written.get("sweep", {})}
    paths = [path for path in layout.sweep if first_step(path) == "policies"]
    linked = [[path for path in group if path in paths] for group in layout.linked]
    sweep = Sweep({path: values[path] for path in paths}, list(filter(None, linked)))
    for point in sweep.points():
        settings = {"policies": written.get("policies", [])}
        for path, index in point.items():
            settings = with_value(settings, path, values[path][index])
        yield settings["policies"]


def _member_from_label(label: str, families: Sequence[str]) -> _Member:
    """For a policy that was made from Python objects, of which the settings hold only a digest."""
    fitting = [name for name in families if label == name or label.startswith(f"{name}(")]
    family = max(fitting, key=len)
    texts = texts_in_label(label, family)
    return _Member(family, {path: _number_or_text(text) for path, text in texts.items()})


def _number_or_text(text: str) -> float | str:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return text


# The overview


class PairedDifferences(NamedTuple):
    baseline: str
    rows: pd.DataFrame
    """Of the contrast with it, for the means that do not cover the same replications as its own."""


class RunOverview:
    def __init__(self, store: Store) -> None:
        self.store, self.layout = store, store.manifest.layout
        self.words = DisplayNames(store.manifest.settings.get("labels"))
        self._by_type: dict[int, pd.DataFrame] = {}
        self._pairings: dict[int, PairedDifferences | None] = {}
        self._contrasts: dict[object, pd.DataFrame] = {}

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summarise(self.store)

    @cached_property
    def policies(self) -> pd.DataFrame:
        """As `Results.policies`."""
        return policy_list(self.store.manifest)

    @cached_property
    def sampled_paths(self) -> list[str]:
        return self.store.manifest.sampled_paths

    @property
    def scenarios(self) -> list[int]:
        """Those that have results."""
        return [int(scenario) for scenario in self.summary["scenario"].unique()]

    @cached_property
    def scenarios_with_levels(self) -> list[int]:
        """Those that have results, and whose process is an organisation, such as `ladder`."""
        if TOP_LEVEL not in self.layout.institutions:
            return []
        found = set(scenarios_in(self.store, "institutions"))
        if self.layout.has_markets:  # whose institutions are in the same table
            pairs = pick(self.summary, "blocking_pairs")
            found.difference_update(pairs.loc[pairs["n"] > 0, "scenario"])
        return sorted(found)

    @property
    def extent(self) -> str:
        """How many replications there are, in words."""
        wanted = self.layout.replications
        extent = counted(max(wanted), "replication")
        if min(wanted) < max(wanted):
            extent = f"{min(wanted):,} to {extent}"
        if len(wanted) > 1:
            extent += f" of each of {len(wanted):,} scenarios"
        if lacking := sum(span.size for span in self.store.missing()):
            total = f"at least {sum(wanted):,}" if self.layout.unsettled else f"{sum(wanted):,}"
            extent += f"; incomplete, with {sum(wanted) - lacking:,} of {total} done"
        elif self.layout.unsettled:
            extent += "; incomplete, as its precision is yet to be tested"
        return extent

    @property
    def caption(self) -> str:
        return f"{self.store.manifest.settings['name']}: {self.extent}"

    def scenario(self, scenario: int) -> pd.DataFrame:
        """Its rows of the summary."""
        rows = self.summary[self.summary["scenario"] == scenario]
        if rows.empty:
            raise InputError(f"there are no results for scenario {scenario}; they count from 0")
        return rows

    def scenarios_where(self, where: Mapping[str, Any]) -> list[int]:
        """Those that have results, and in which each of these paths has the value given."""
        if not isinstance(where, Mapping):
            raise InputError(
                f'where: expected paths and values, like {{"seats": 20}}, not {shown(where)}'
            )
        if not self.scenarios:
            raise InputError("the run has no results yet; run the experiment again to resume it")
        scenarios = np.array(self.scenarios, dtype=int)
        for path, value in swept_values(self.store.manifest, where).items():
            scenarios = scenarios[self.layout.swept_values(scenarios)[path] == value]
        if not len(scenarios):
            raise InputError(f"no scenario has results for {self.words.settings(where)}")
        return [int(scenario) for scenario in scenarios]

    def pairing(self, scenario: int) -> PairedDifferences | None:
        """The fair comparison, where policies' means cover different replications."""
        if scenario not in self._pairings:
            self._pairings[scenario] = self._paired(scenario)
        return self._pairings[scenario]

    def _paired(self, scenario: int) -> PairedDifferences | None:
        rows = self.scenario(scenario)
        if not rows["n"].between(1, rows["n"].max() - 1).any():
            return None
        baseline = str(rows.groupby("policy", sort=False)["n"].sum().idxmax())
        own = rows.set_index(["measure", "policy"])["n"]
        paired = summarise(self.store, baseline, [scenario]).set_index(["measure", "policy"])
        theirs = own.xs(baseline, level="policy").reindex(own.index, level="measure")
        differs = (own > 0) & (theirs > 0) & (paired["n"] < np.maximum(own, theirs))
        return PairedDifferences(baseline, paired[differs].reset_index()) if differs.any() else None

    def contrast(
        self, baseline: str, scenarios: Collection[int], measures: Collection[str]
    ) -> pd.DataFrame:
        """Each policy's paired difference from the baseline, in those scenarios and measures.

        It is remembered, because the report and then the terminal ask for the same ones.
        """
        key = baseline, frozenset(scenarios), frozenset(measures)
        if key not in self._contrasts:
            self._contrasts[key] = summarise(
                self.store, baseline, set(scenarios), measures=measures
            )
        return self._contrasts[key]

    def estimates(
        self,
        measures: Sequence[str],
        scenarios: Sequence[int],
        *,
        baseline: Baseline | None = None,
        type: str | None = None,
    ) -> list[pd.DataFrame]:
        """For each measure, its rows in those scenarios: of the summary, or of a contrast."""
        if type is None:
            rows = self.summary[self.summary["scenario"].isin(scenarios)]
        else:
            rows = self.by_type(scenarios)
        # Picking checks the names, so it comes first even if only the contrast is wanted.
        means = [pick(rows, measure, type) for measure in measures]
        if baseline is None:
            return means

        self.check_baseline(baseline, among=rows)
        rows = summarise(
            self.store, baseline, set(scenarios), by_type=type is not None, measures=measures
        )
        if rows.empty:
            raise InputError("baseline: its scenarios have no results for the same policies")
        return [pick(rows, measure, type) for measure in measures]

    def check_baseline(self, baseline: Baseline, among: pd.DataFrame | None = None) -> None:
        """`among` are rows of a summary. The policies can be swept, so those may lack it."""
        if not isinstance(baseline, str):
            partners(self.store.manifest, baseline or {})  # which refuses all but swept values
            return
        path = baseline.partition("=")[0].strip()
        if baseline not in self.layout.policies and path in self.layout.sweep:
            raise InputError(f'baseline: for a swept value, write a dict like {{"{path}": ...}}')
        check_policy_name(baseline, self.layout.policies)
        if among is not None and not among["policy"].eq(baseline).any():
            raise InputError(f"baseline: {shown(baseline)} has no results in the scenarios shown")

    def by_type(self, scenarios: Sequence[int]) -> pd.DataFrame:
        """Their rows of the summary by type."""
        if lacking := [scenario for scenario in scenarios if scenario not in self._by_type]:
            found = summarise(self.store, only=lacking, by_type=True)
            self._by_type |= {each: found[found["scenario"] == each] for each in lacking}
        return pd.concat(
            [self._by_type[each] for each in scenarios]
            or [summarise(self.store, only=(), by_type=True)],
            ignore_index=True,
        )

    def settings(self, scenario: int) -> dict[str, Any]:
        """Its swept values."""
        indices = self.layout.swept(np.array([scenario]))
        return {path: self.layout.sweep[path][index[0]] for path, index in indices.items()}

    def written(self, key: str) -> list[dict[str, Any]]:
        """The entries of the setting `policies`, `indices` or `metrics`.

        An entry's `name` is text, unless the user gave a function in its place. It is None if
        only the sweep gives it.
        """
        entries = self.store.manifest.settings.get(key, [])
        return [{"name": None} | as_table(entry) for entry in entries]

    def entry(self, key: str, label: str) -> dict[str, Any]:
        """The entry of `indices` or `metrics` that has this label. It is empty if there is none."""
        return next((e for e in self.written(key) if e.get("label", e["name"]) == label), {})

    def plugin_behind(self, key: str, label: str) -> Any:
        """That entry's `name`, or else None."""
        return self.entry(key, label).get("name")

    def replications_done(
        self, rows: pd.DataFrame, baseline: Baseline | None = None
    ) -> "pd.Series[int]":
        """For each of these rows, how many replications its scenario and its baseline's have."""
        if not isinstance(baseline, Mapping):
            return rows["scenario"].map(self.summary.groupby("scenario")["n"].max())
        stored = StoredValues(self.store, "runs", measures=[], ratios={})
        partner_of = partners(self.store.manifest, baseline)
        counts = {
            scenario: sum(map(len, stored.replications(scenario, also_in=partner_of[scenario])))
            for scenario in rows["scenario"].unique()
        }
        return rows["scenario"].map(counts)

    def policy_names(self, rows: pd.DataFrame) -> dict[str, str]:
        """The words for each policy in these rows of the summary, by label."""
        return {label: self._policy_names[label] for label in rows["policy"].unique()}

    def policy_name(self, label: str) -> str:
        """The words for one policy."""
        return self._policy_names[label]

    @cached_property
    def _policy_names(self) -> dict[str, str]:
        pairs = self.summary[["policy", "family"]].drop_duplicates().to_numpy()
        return told_apart({label: self.words.policy(label, family) for label, family in pairs})

    def measure_name(
        self, measure: str, type: str | None = None, baseline: Baseline | None = None
    ) -> str:
        """The words for a measure, or for its paired difference from a baseline."""
        words = self.words.measure(measure, type)
        return f"{words}, difference from {self.baseline_name(baseline)}" if baseline else words

    def baseline_name(self, baseline: Baseline) -> str:
        if isinstance(baseline, str):
            return self.policy_name(baseline)
        values = self.words.settings(swept_values(self.store.manifest, baseline))
        return f'the scenario with "{values}"'

    def of_policies(
        self,
        rows: pd.DataFrame,
        policies: Sequence[str] | str | None,
        without: Baseline | None = None,
    ) -> pd.DataFrame:
        """The rows of some policies, or of families of them, in the order given.

        `without` is a baseline, whose differences from itself would say nothing.
        """
        if policies is not None:
            rows = self._of_named_policies(rows, names_in(policies, "policies"))
        if without is not None:
            rows = rows[~is_baseline(rows, self.store.manifest, without)]
            if rows.empty and isinstance(without, str):
                raise InputError(f"there is no other policy to compare with {shown(without)}")
            if rows.empty:
                raise InputError(
                    "baseline: only its own scenarios are shown; choose others, with `where` or "
                    "`scenario`"
                )
        return rows

    def _of_named_policies(self, rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
        known = dict.fromkeys([*self.layout.policies, *self.layout.families])
        for name in names:
            check_policy_name(name, known)
        places = {name: place for place, name in enumerate(names)}
        place = rows["policy"].map(places).fillna(rows["family"].map(places)).dropna()
        if place.empty:
            raise InputError("policies: name at least one that the scenario has")
        return rows.loc[place.sort_values(kind="stable").index]


def check_policy_name(name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(f"there is no policy {shown(name)}{suggestion(name, known)}")


def names_in(given: Iterable[str] | str | None, argument: str) -> list[str]:
    """An argument that takes one name or several, as a list with each name once."""
    if given is None:
        return []
    if isinstance(given, str):
        return [given]
    with at(argument):
        names = convert(list(given) if isinstance(given, Iterable) else given, list[str])
    return list(dict.fromkeys(names))


def pick(summary: pd.DataFrame, measure: str, type: str | None = None) -> pd.DataFrame:
    """A measure's rows. A category that two columns have is written like "region: north"."""
    if measure not in (known := list(summary["measure"].unique())):
        hint = suggestion(measure, known)
        if measure in BY_TYPE:
            hint = "; it needs a `type`, which table, plot_sweep, plot_heatmap and solve take"
        raise InputError(f"there is no measure {shown(measure)}{hint}")
    rows = summary[summary["measure"] == measure]
    return rows if type is None else rows[type_names(rows) == type_name(rows, type)]


def type_names(rows: pd.DataFrame) -> "pd.Series[str]":
    names = rows["type"].astype("str")
    return rows["attribute"].astype("str") + ": " + names if "attribute" in rows else names


def type_name(rows: pd.DataFrame, given: str) -> str:
    known = list(type_names(rows).unique())
    found = list(type_names(rows[rows["type"] == given]).unique())
    if given not in known and len(found) != 1:
        raise InputError(f"there is no type {shown(given)}{suggestion(given, found or known)}")
    return given if given in known else str(found[0])
