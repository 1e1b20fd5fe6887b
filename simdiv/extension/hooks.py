"""The six hooks, and the marks that a plugin puts on its functions."""

from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any, TypeVar, overload

import pluggy

hookimpl = pluggy.HookimplMarker("simdiv")
_hookspec = pluggy.HookspecMarker("simdiv")

Functions = Mapping[str, Callable[..., Any]]
"""What a hook returns: functions, under the names by which settings refer to them."""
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
        """The name of the hook that returns plugins of this kind, such as "simdiv_policies"."""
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

    check: a function that raises `InputError` for a fault that no annotation can rule out, such
        as reserves that add up to more than the seats.
    """

    def mark(function: _Function) -> _Function:
        vars(function)["simdiv_precheck"] = check
        return function

    return mark


@_hookspec
def simdiv_policies() -> Functions | None:
    """Policies by name. `policy(problem: Problem, **options)` returns the positions it selects."""


@_hookspec
def simdiv_indices() -> Functions | None:
    """Indices by name. `index(group: Composition, **options)` returns a number for each group."""


@_hookspec
def simdiv_populations() -> Functions | None:
    """Populations by name. `population(context: Context, **options)` returns a `Population`."""


@_hookspec
def simdiv_priorities() -> Functions | None:
    """Priorities by name. `priority(applicants: Applicants, **options)` returns a `Ranking`."""


@_hookspec
def simdiv_metrics() -> Functions | None:
    """Metrics by name. `metric(choice: Choice, **options)` returns a number."""


@_hookspec
def simdiv_processes() -> Functions | None:
    """Processes by name. `process(scenario: Scenario, **options)` returns a `Process`."""
