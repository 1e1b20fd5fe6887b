"""Searching small problems for one on which a policy lacks a property, or an index its order."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from attrs import evolve

from simdiv.common.arrays import Bools
from simdiv.common.labels import tidy
from simdiv.engine.indices import call_index, check_groups_stay_apart
from simdiv.errors import InputError, collecting_notes
from simdiv.extension.configured_plugins import (
    ConfiguredPlugin,
    PluginLike,
    PolicyView,
    configure_one,
)
from simdiv.extension.declarations import PROPERTIES
from simdiv.extension.distributions import ByType
from simdiv.extension.hooks import PluginKind
from simdiv.extension.measures import Composition
from simdiv.planning import load_plugins
from simdiv.testing import properties
from simdiv.testing.properties import Property, tests_of_declaration
from simdiv.testing.reports import Finding, Report
from simdiv.testing.small_problems import (
    InvalidSelection,
    PolicyUnderTest,
    SmallProblems,
    at_random,
    exhaustive,
    label_sets,
    lorenz,
    small_targets,
)
from simdiv.theory.frontier import budget_set
from simdiv.theory.targets import Target

INDEX_PROPERTY = "schur_concave"

_LARGEST_GROUP = 8
_MOST_TYPES = 4


def check_policy(
    policy: PluginLike,
    options: Mapping[str, Any] | None = None,
    *,
    types: Sequence[str] | None = None,
    seed: int = 0,
) -> Report:
    """Search many small selection problems for one on which a policy lacks a property.

    The search tries every order of up to five applicants of up to three types, and then 2,000
    random problems of up to ten applicants. In none of them is anyone seated beforehand. To find
    no counterexample is no proof. These properties are tested, and so is whatever the policy has
    declared with `simdiv.declare`:

    - "valid": it returns at most `seats` distinct positions, and raises no exception.
    - "reproducible": the same `rng` gives the same selection.
    - "fills_seats": no seat stays vacant while an applicant is left.
    - "within_type_priority": nobody is in while a better applicant of their type is out.
    - "on_frontier": the group is among the most diverse.
    - "undominated": no other group is at least as diverse and priority dominates it.
    - "substitutable": a chosen applicant stays chosen when another withdraws.
    - "seat_monotone": a chosen applicant stays chosen when a seat is added.
    - "label_invariant": renaming and reordering the types changes nothing.

    The last three do not apply to a policy that draws random numbers.

    Parameters
    ----------
    policy : str or function
        The name of a policy, or the policy's function.
    options
        The policy's options by name, such as `{"most": 2}`.
    types
        The labels of the types in every problem. By default, problems have up to five types, which
        are called "a", "b" and so on, after any labels that a table in `options` names. If the
        policy looks for a particular label, name it here, or that branch is never tried.
    seed
        The seed for the random problems, and for the policy's own draws.

    Returns
    -------
    Report
        A finding for each property, with the smallest counterexample that was found. In a test,
        call its `require` with the names of the properties that must hold.

    Examples
    --------
    This policy forgets that there may be fewer applicants than seats, and the search finds that
    out. Once it is mended, a test could call `report.require("fills_seats", "substitutable")`.

    >>> import simdiv.testing
    >>> def from_the_top(problem):
    ...     return range(problem.seats)
    >>> report = simdiv.testing.check_policy(from_the_top)
    >>> report["valid"].holds
    False
    >>> print(report["valid"].detail)  # doctest: +ELLIPSIS
    target weights a=1; seats 1
    applicants, best first (score): nobody
    policy "from_the_top" (from Python) returned the position 0, out of range for 0 applicants ...
    """
    configured = configure_one(PluginKind.policy, policy, load_plugins.registry(), options)
    return examine_policy(configured, types, seed)


def examine_policy(policy: ConfiguredPlugin, types: Sequence[str] | None, seed: int) -> Report:
    labels = [tuple(map(tidy, types))] if types else label_sets(_labels_in(policy.options))
    subject = PolicyUnderTest(evolve(policy, sees=PolicyView()), _type_column(policy), seed)
    declared_tests = tests_of_declaration(subject)
    declared = (*policy.traits.properties, *declared_tests)
    search = _Search(subject, declared_tests)
    try:
        with collecting_notes(quietly=True):  # such as that nobody is of some type
            for problems in itertools.chain(exhaustive(labels), at_random(labels, seed)):
                search.try_out(problems)
    except InvalidSelection as invalid:
        findings = dict.fromkeys(PROPERTIES, Finding(None, 0, "its selections are not valid"))
        findings["valid"] = Finding(False, search.tried["valid"] + 1, str(invalid))
        return Report(str(policy), findings)
    if not search.tried["valid"]:
        raise InputError(f"it refused every problem (--types names the labels): {search.refusal}")
    names = [*PROPERTIES, *declared_tests]
    return Report(str(policy), {name: search.finding(name) for name in names}, declared)


class _Search:
    """What has been tried so far, and the first counterexample to each property."""

    def __init__(self, subject: PolicyUnderTest, more_tests: Mapping[str, Property]) -> None:
        self._subject = subject
        self._tests = {**properties.OF_ANY_POLICY, **properties.OF_FIXED_RULES, **more_tests}
        self._counterexamples: dict[str, str] = {}
        self.tried: Counter[str] = Counter()
        self.refusal: InputError | None = None

    def try_out(self, problems: SmallProblems) -> None:
        """A problem that the policy's options rule out, as its precheck says, does not count."""
        try:
            chosen = self._subject.select(problems)
        except InputError as refusal:
            self.refusal = refusal
            return
        self.tried["valid"] += len(chosen)
        for name in self._tests:
            if self._applies(name) and name not in self._counterexamples:
                with suppress(InputError):
                    self._run(name, problems, chosen)

    def finding(self, name: str) -> Finding:
        if not self._applies(name):
            return Finding(None, 0, "it draws random numbers")
        if not self.tried[name]:
            return Finding(None, 0, "its options rule out every such problem")
        holds = name not in self._counterexamples
        return Finding(holds, self.tried[name], self._counterexamples.get(name, ""))

    def _applies(self, name: str) -> bool:
        is_random = self._subject.has_drawn or "reproducible" in self._counterexamples
        return not (is_random and name in properties.OF_FIXED_RULES)

    def _run(self, name: str, problems: SmallProblems, chosen: Bools) -> None:
        test = self._tests[name]
        tried = 0
        for failing, words in test(problems, chosen, self._subject.select):
            tried = len(failing)
            if failing.any():
                row = int(failing.argmax())
                single = problems.only(row)
                # A policy that is not reproducible may pass when asked about the one pool again.
                as_seen = _described(single, chosen[row], "but not every time" if row else words)
                self._counterexamples[name] = self._smallest(test, single) or as_seen
                break
        self.tried[name] += tried

    def _smallest(self, test: Property, single: SmallProblems) -> str | None:
        """The smallest counterexample within one problem; None if the problem is none."""
        with suppress(InputError):
            chosen = self._subject.select(single)
            for failing, words in test(single, chosen, self._subject.select):
                if failing[0]:
                    shrunk = (self._smallest(test, smaller) for smaller in single.smaller())
                    return next(filter(None, shrunk), _described(single, chosen[0], words))
        return None


def _described(single: SmallProblems, chosen: Bools, fault: str) -> str:
    return f"{single}\nit selects {single.names(chosen)}\n{fault}"


def _type_column(policy: ConfiguredPlugin) -> str:
    """The checker's types stand for one column: the one that the policy declares, if any."""
    columns = policy.traits.columns
    sees = policy.sees
    has_own_view = (
        sees.priority or sees.by != columns or (columns is None and sees.target is not None)
    )
    if has_own_view:
        raise InputError("sees: the checker's types have no columns; check the policy without it")
    if columns and len(columns) > 1:
        raise InputError(
            "a policy that reads several columns cannot be checked, as the checker has only one"
        )
    return columns[0] if columns else "type"


def _labels_in(options: Mapping[str, Any]) -> list[str]:
    """The keys of any option that is a table are taken to be labels."""
    labels: dict[str, None] = {}
    for value in options.values():
        table = value._table if isinstance(value, ByType) else value
        if isinstance(table, dict):
            labels |= dict.fromkeys(map(str, table))
    return list(labels)


# Checking that an index agrees with the paper's order


def check_index(index: PluginLike, options: Mapping[str, Any] | None = None) -> Report:
    """Search for two groups that an index of diversity ranks against the paper's order.

    An index agrees with that order if it is never lower for a group that is at least as diverse.
    Such an index is called Schur-concave. The search tries every pair of groups of one size, with
    up to 8 people of 2 to 4 types, under targets with whole weights of up to 3.

    Parameters
    ----------
    index : str or function
        The name of an index, or a function that takes a `simdiv.Composition`.
    options
        The index's options by name, such as `{"order": 3}`.

    Returns
    -------
    Report
        A report with the one finding "schur_concave". In a test, call its `require()`.

    Examples
    --------
    >>> import simdiv.testing
    >>> def largest_shortfall(group):
    ...     return group.deviations.min(axis=-1)
    >>> report = simdiv.testing.check_index(largest_shortfall)
    >>> report["schur_concave"].holds
    True
    """
    return examine_index(configure_one(PluginKind.index, index, load_plugins.registry(), options))


def examine_index(configured: ConfiguredPlugin) -> Report:
    tried = 0
    for size, type_count in itertools.product(
        range(1, _LARGEST_GROUP + 1), range(2, _MOST_TYPES + 1)
    ):
        groups = np.array(list(budget_set([size] * type_count, size)))
        for weights in small_targets(type_count):
            target = Target.of("abcd"[:type_count], weights)
            check_groups_stay_apart(configured, size, target)
            group = Composition(groups, size, target, configured.shift)
            values, curves = (
                call_index(configured, group, (len(groups),)),
                lorenz(groups, weights),
            )
            as_diverse = (curves[:, None] >= curves).all(axis=2)
            as_high = (values[:, None] >= values) | np.isclose(values[:, None], values, 1e-9, 1e-12)
            tried += int(as_diverse.sum())
            if (as_diverse & ~as_high).any():
                a, b = np.argwhere(as_diverse & ~as_high)[0]
                detail = (
                    f"with target weights {list(weights)}, {groups[a].tolist()} is at least as "
                    f"diverse as {groups[b].tolist()}, but scores {values[a]:g} "
                    f"against {values[b]:g}"
                )
                return Report(str(configured), {INDEX_PROPERTY: Finding(False, tried, detail)})
    return Report(str(configured), {INDEX_PROPERTY: Finding(True, tried)})
