"""Searching small problems for one on which a policy lacks a property."""

import itertools
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from simdiv.arrays import Bools
from simdiv.engine.policy_calls import PolicyInput, apply_policy, as_mask
from simdiv.engine.random_streams import stream
from simdiv.errors import InputError, PluginError, at
from simdiv.extension.configured_plugins import ConfiguredPlugin, PluginLike, configure_one
from simdiv.extension.distributions import ByType
from simdiv.extension.hooks import PluginKind
from simdiv.extension.process import Scenario
from simdiv.extension.type_queues import TypeQueues
from simdiv.labels import tidy
from simdiv.planning import plugins
from simdiv.testing import properties
from simdiv.testing.properties import Faults, Select
from simdiv.testing.reports import Finding, Report
from simdiv.testing.small_problems import SmallProblems, at_random, exhaustive, label_sets

_Property = Callable[[SmallProblems, Bools, Select], Faults]
_OF_ANY_POLICY = (
    properties.reproducible,
    properties.fills_seats,
    properties.within_type_priority,
    properties.on_frontier,
    properties.undominated,
)
_OF_FIXED_RULES = properties.substitutable, properties.seat_monotone, properties.label_invariant

PROPERTIES = ("valid", *(test.__name__ for test in (*_OF_ANY_POLICY, *_OF_FIXED_RULES)))


def check_policy(
    policy: PluginLike,
    options: Mapping[str, Any] | None = None,
    *,
    types: Sequence[str] | None = None,
    seed: int = 0,
) -> Report:
    """Search exhaustively, then at random from `seed`. In a test, call `.require(...)` on it.

    policy, options: a name or a function, and the options to call it with.

    `types` fixes the labels, for a policy that needs particular ones.
    """
    return examine(
        configure_one(PluginKind.policy, policy, plugins.registry(), options), types, seed
    )


def examine(policy: ConfiguredPlugin, types: Sequence[str] | None, seed: int) -> Report:
    if any(each is not None for each in policy.sees):
        raise InputError("sees: the checker's types have no columns; check the policy without it")
    sets = [tuple(map(tidy, types))] if types else label_sets(_labels_in(policy.options))
    search = _Search(policy, seed)
    try:
        for cases in itertools.chain(exhaustive(sets), at_random(sets, seed)):
            search.try_out(cases)
    except _Invalid as invalid:
        skipped = Finding(None, 0, "its selections are not valid")
        valid = Finding(False, search.tried["valid"] + 1, str(invalid))
        return Report(str(policy), dict.fromkeys(PROPERTIES, skipped) | {"valid": valid})
    if not search.tried["valid"]:
        raise InputError(f"it refused every problem (--types names the labels): {search.refusal}")
    findings = {
        name: Finding(name not in search.found, search.tried[name], search.found.get(name, ""))
        for name in PROPERTIES
    }
    untried = (name for name in PROPERTIES if not search.tried[name])
    findings |= dict.fromkeys(untried, Finding(None, 0, "its options rule out every such problem"))
    if search.is_random:
        names = (test.__name__ for test in _OF_FIXED_RULES)
        findings |= dict.fromkeys(names, Finding(None, 0, "it draws random numbers"))
    return Report(str(policy), findings)


class _Invalid(Exception):
    pass


class _Search:
    def __init__(self, policy: ConfiguredPlugin, seed: int) -> None:
        self._policy, self._seed, self._drew = policy, seed, False
        self.tried: Counter[str] = Counter()
        self.found: dict[str, str] = {}
        self.refusal: InputError | None = None

    @property
    def is_random(self) -> bool:
        return self._drew or "reproducible" in self.found

    def try_out(self, cases: SmallProblems) -> None:
        """A problem that the policy's options rule out, as its precheck says, does not count."""
        try:
            chosen = self._select(cases)
        except InputError as refusal:
            self.refusal = refusal
            return
        self.tried["valid"] += len(chosen)
        for test in (*_OF_ANY_POLICY, *(() if self.is_random else _OF_FIXED_RULES)):
            if test.__name__ not in self.found:
                with suppress(InputError):
                    self._apply(test, cases, chosen)

    def _apply(self, test: _Property, cases: SmallProblems, chosen: Bools) -> None:
        tested = False
        for failing, words in test(cases, chosen, self._select):
            tested = True
            if failing.any():
                # A policy that is not reproducible may pass when asked about the one pool again.
                row = int(failing.argmax())
                single = cases.only(row)
                seen = f"{single}\nit selects {single.names(chosen[row])}"
                fallback = f"{seen}\n{words}" if row == 0 else f"{seen}\nbut not every time"
                self.found[test.__name__] = self._smallest(test, single) or fallback
                break
        self.tried[test.__name__] += len(chosen) * tested

    def _smallest(self, test: _Property, single: SmallProblems) -> str | None:
        with suppress(InputError):
            chosen = self._select(single)
            for failing, words in test(single, chosen, self._select):
                if failing[0]:
                    shrunk = (self._smallest(test, smaller) for smaller in single.smaller())
                    here = f"{single}\nit selects {single.names(chosen[0])}\n{words}"
                    return next(filter(None, shrunk), here)
        return None

    def _select(self, cases: SmallProblems) -> Bools:
        def rng(row: int) -> np.random.Generator:
            # Named by the problem, so that it draws the same alone as in a batch.
            name = self._seed, cases.seats, *cases.weights, cases.types[row].tobytes().hex()
            return handed_out.setdefault((row, name), stream(*name))

        handed_out: dict[tuple[int, tuple[int | str, ...]], np.random.Generator] = {}
        queues = TypeQueues(cases.types, len(cases.labels))
        try:
            with at(self._policy.label):
                self._policy.check(
                    Scenario(labels=cases.labels, seats=cases.seats, pool_size=cases.size)
                )
            chosen = apply_policy(
                self._policy, PolicyInput(queues, cases.scores, cases.seats, cases.target, rng)
            )
        except PluginError as error:
            if error.row is None and len(cases.types) > 1:
                for row in range(len(cases.types)):
                    self._select(cases.only(row))
            raise _Invalid(f"{cases.only(error.row or 0)}\n{error}") from error
        self._drew = self._drew or any(
            _next_draws(used) != _next_draws(stream(*name))
            for (_, name), used in handed_out.items()
        )
        return as_mask(chosen, cases.size)


def _next_draws(rng: np.random.Generator) -> tuple[float, float]:
    """These differ from a fresh generator's once anything has been drawn or spawned."""
    return rng.random(), rng.spawn(1)[0].random()


def _labels_in(options: Mapping[str, Any]) -> list[str]:
    """The keys of any option that is a table are taken to be labels."""
    tables = (value._table if isinstance(value, ByType) else value for value in options.values())
    return list(
        dict.fromkeys(str(key) for each in tables if isinstance(each, dict) for key in each)
    )
