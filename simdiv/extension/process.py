"""What a process plugin returns.

The plugin is given a `Scenario`, and returns a `Process`. That process's `simulate` is given a
`Trial` for each replication and each policy, and returns an `Outcome`.
"""

from collections.abc import Callable, Generator, Mapping, Sequence
from numbers import Integral
from typing import Any

from attrs import Factory, frozen

from simdiv.extension.market import MARKET_MEASURES, MARKET_PROPORTIONS
from simdiv.extension.outcome import Outcome
from simdiv.extension.trial import Trial

TOP_LEVEL = "top"
"""The name of the final group, among the levels of an organisation."""


@frozen(kw_only=True)
class Process:
    """What a process plugin returns: how one replication unfolds, and what is measured in it.

    By default, a replication is one selection from one pool. A process replaces that with a story
    of its own, such as rounds of offers. The plugin is a function that takes a `Scenario`, and
    then its options.

    Attributes
    ----------
    simulate
        A function `simulate(trial)` that plays one `Trial`, and returns `trial.finish(...)`. On the
        way it may yield `trial.ask(...)`. Many trials advance in step, so keep a trial's state
        inside the function. Without `simulate`, there is one selection from the pool.
    measures
        The names of the columns that the process adds to the table `Results.runs`. It gives their
        values to `trial.finish`.
    proportions
        The names of those `measures` that lie between 0 and 1. Their confidence intervals are kept
        within that range.
    samples
        About how many times each trial's timeline has, so that the size of a run can be foreseen.
        The default is 0, for a process that keeps no timeline.
    places
        The size of the group that the policy fills, if that is not the number of seats. For
        example, it is the length of a shortlist. The policy sees it as `capacity`.
    institutions
        The names of the institutions, if `simulate` ends with `trial.match(...)`.
    levels
        For an organisation, the size of each level under the top, by name and lowest first. The
        process gives their members to `trial.finish`. The final group is the level "top", and the
        table `Results.institutions` has rows for them all.

    Examples
    --------
    In this process, the best applicant takes another job before the seats are filled.

    >>> import simdiv
    >>> def best_leaves(scenario: simdiv.Scenario):
    ...     def simulate(trial: simdiv.Trial):
    ...         others = trial.pool[1:]
    ...         chosen = yield trial.ask(others, trial.seats)
    ...         return trial.finish(others, chosen, measures={"lost": trial.pool.scores[0]})
    ...
    ...     return simdiv.Process(simulate=simulate, measures=["lost"])
    >>> types = {"a": {"count": 1, "score": 9}, "b": {"count": 3, "score": 5}}
    >>> experiment = {
    ...     "replications": 1,
    ...     "seats": 2,
    ...     "target": "uniform",
    ...     "policies": ["merit"],
    ...     "population": {"name": "synthetic", "types": types},
    ...     "process": best_leaves,
    ... }
    >>> simdiv.run(experiment).runs[["mean_score", "lost"]]
       mean_score  lost
    0         5.0   9.0
    """

    simulate: Callable[[Trial], Outcome | Generator[Any, Any, Outcome]] | None = None
    measures: Sequence[str] = ()
    proportions: Sequence[str] = ()
    samples: int = 0
    places: int | None = None
    institutions: Sequence[str] = ()
    levels: Mapping[str, int] = Factory(dict)

    def __attrs_post_init__(self) -> None:
        if not _are_sizes_by_name(self.levels):
            raise ValueError(
                '`levels` is a dict from name to number of seats, of the levels under "top"'
            )
        if self.levels and (self.institutions or not self.simulate):
            raise ValueError("a process with `levels` needs `simulate`, and has no `institutions`")

    @property
    def _institutions_or_levels(self) -> Sequence[str]:
        """The names in the column `institution` of the table `institutions`."""
        return [*self.levels, TOP_LEVEL] if self.levels else self.institutions

    @property
    def _all_measures(self) -> list[str]:
        """The names of its `measures`, and of a market's if it has one."""
        of_market = MARKET_MEASURES if self.institutions else ()
        return [*self.measures, *of_market]

    @property
    def _all_proportions(self) -> list[str]:
        """The names of its `proportions`, and of a market's if it has one."""
        of_market = MARKET_PROPORTIONS if self.institutions else ()
        return [*self.proportions, *of_market]


def _are_sizes_by_name(levels: object) -> bool:
    if not isinstance(levels, Mapping) or TOP_LEVEL in levels:
        return False
    has_names = all(isinstance(name, str) for name in levels)
    has_sizes = all(isinstance(size, Integral) and int(size) >= 0 for size in levels.values())
    return has_names and has_sizes
