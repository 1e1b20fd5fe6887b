"""The six hooks, and the marks that a plugin puts on its functions."""

from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any, TypeVar, overload

import pluggy

hookimpl = pluggy.HookimplMarker("simdiv")
_hookspec = pluggy.HookspecMarker("simdiv")

Functions = Mapping[str, Callable[..., Any]]
_Function = TypeVar("_Function", bound=Callable[..., Any])


class PluginKind(Enum):
    """What can be plugged in. The value is the plural, as in the hook's name."""

    policy = "policies"
    index = "indices"
    population = "populations"
    priority = "priorities"
    metric = "metrics"
    process = "processes"

    @property
    def hook(self) -> str:
        return f"simdiv_{self.value}"


@overload
def batched(function: _Function) -> _Function: ...
@overload
def batched(*, ragged: bool) -> Callable[[_Function], _Function]: ...
def batched(function: Any = None, *, ragged: bool = False) -> Any:
    """Mark a policy that takes a `Batch`, or a metric that takes a `Choice` of many pools.

    function: the policy or the metric, when this is used as a bare decorator.
    ragged: whether a policy can take pools that differ in size and in seats, which lets a process
        answer many trials in one call.
    """

    def mark(function: _Function) -> _Function:
        vars(function).update(simdiv_batched=True, simdiv_ragged=ragged)
        return function

    return mark if function is None else mark(function)


def precheck(check: Callable[..., None]) -> Callable[[_Function], _Function]:
    """Have `check(scenario, **options)` vet a plugin's options before anything runs.

    check: raises `InputError` for what annotations cannot say, such as reserves above the seats.
    """

    def mark(function: _Function) -> _Function:
        vars(function)["simdiv_precheck"] = check
        return function

    return mark


@_hookspec
def simdiv_policies() -> Functions | None:
    """name → `policy(problem: Problem, **options)`, which returns the positions selected."""


@_hookspec
def simdiv_indices() -> Functions | None:
    """name → `index(group: Composition, **options)`, which reduces the last axis."""


@_hookspec
def simdiv_populations() -> Functions | None:
    """name → `population(context: Context, **options)`, which returns a `Population`."""


@_hookspec
def simdiv_priorities() -> Functions | None:
    """name → `priority(applicants: Applicants, **options)`, which returns a `Ranking`."""


@_hookspec
def simdiv_metrics() -> Functions | None:
    """name → `metric(choice: Choice, **options)`, which returns a number."""


@_hookspec
def simdiv_processes() -> Functions | None:
    """name → `process(scenario: Scenario, **options)`, which returns a `Process`."""
