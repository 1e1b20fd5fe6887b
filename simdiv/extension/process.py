"""What a process plugin works with.

The plugin is given a `Scenario`, and returns a `Process`. That process's `simulate` is given a
`Trial` for each replication and each policy, and returns an `Outcome`.
"""

import functools
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from fractions import Fraction
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import simpy
from attrs import Factory, evolve, field, frozen
from numpy.typing import ArrayLike

from simdiv.common.arrays import Floats, Ints
from simdiv.errors import InputError
from simdiv.extension.market import (
    MARKET_MEASURES,
    MARKET_PROPORTIONS,
    Market,
    MarketMeasures,
    MatchRequest,
)
from simdiv.extension.options import Policy
from simdiv.extension.population import Pool
from simdiv.extension.problem import Margin, margins_without_scarcity
from simdiv.extension.simpy_environment import PausableEnvironment, SelectionRequest
from simdiv.theory.numbers import parse_weight
from simdiv.theory.targets import Target, TargetSet

# The trials of a scenario mostly have the same margins.
_cached_margins = functools.lru_cache(maxsize=16)(margins_without_scarcity)

TOP_LEVEL = "top"
"""The name of the final group, among the levels of an organisation."""


@frozen(eq=False)
class Outcome:
    """How a trial ended. A process gets one from `Trial.finish` or `Trial.match`, and returns it.

    Attributes
    ----------
    pool
        The applicants against whom the final group is measured.
    measures
        The values of the process's own measures, by name.
    times
        The times at which the timeline is sampled, with the shape (times,). It is empty if the
        process keeps no timeline.
    seated
        How many of each type had a seat at each of those times. The shape is (times, types).
    """

    pool: Pool
    _selected: Ints | None
    measures: Mapping[str, float]
    times: Floats
    seated: Ints
    _targets: TargetSet = field(repr=False)
    _shares: Target = field(repr=False)
    """The shares that a "pool" target stands for."""
    _seats: int = field(repr=False)
    _levels: Sequence[Pool] = field(default=(), repr=False)
    """The members of each level under the top."""
    _match: MatchRequest | None = field(default=None, repr=False)

    @property
    def selected(self) -> Ints | None:
        """The final group's positions in `pool`, or None if `pool` is the group itself.

        The shape is (members,). In a market, the group is everyone who was matched.
        """
        if self._selected is None and self._match:
            return self._match.result().people
        return self._selected

    @property
    def matched_to(self) -> Ints | None:
        """In a market, each applicant's institution by its position, or -1 if they got no place.

        The shape is (applicants,). It is None if the outcome is not from `Trial.match`.
        """
        return self._match.result().institutions.copy() if self._match else None

    @property
    def target(self) -> Target:
        """The target against which the final group is measured, in simdiv's internal form.

        For the shares as fractions, use `Trial.target`.
        """
        return self._targets.target(self._targets.pool(self._shares), self._seats)

    @property
    def _market_measures(self) -> MarketMeasures | None:
        return self._match.result().measures if self._match else None


class LogLine(NamedTuple):
    """One line of the log that `simdiv replay` prints."""

    time: float
    event: str
    applicant: str
    type: str


@frozen(eq=False, kw_only=True)
class Trial:
    """What a process's `simulate` is given: one replication, under one policy.

    simdiv makes a trial for each replication and each policy. `simulate` has the policy fill seats
    with `ask`, as often as it likes, and ends by returning `finish(...)`. See `simdiv.Process` for
    an example.

    Every policy gets the same pools and the same random numbers. So draw from `rng` in an order
    that does not depend on whom the policy selects, and the policies will be compared on the same
    people.

    Attributes
    ----------
    labels
        The names of the types.
    seats
        The number of seats.
    pool
        This replication's applicants, as a `Pool`. `fresh_pools` gives further pools.
    rng
        The random generator for all that the process draws.
    population_shares
        Each type's weight in the population in the long run, in the order of `labels`. The weights
        need not add up to 1. It is None if the population does not state them.
    goes_by_priority
        True if the trial's policy simply takes the first applicants of any pool, as merit does. A
        process can then save time by taking them itself. It gets the same people if it asks.
    """

    labels: tuple[str, ...]
    seats: int
    pool: Pool
    rng: np.random.Generator
    population_shares: tuple[Fraction, ...] | None
    goes_by_priority: bool
    _targets: TargetSet = field(repr=False)
    _shares: Target = field(repr=False)
    """The shares that a "pool" target stands for."""
    _uses_pool: bool = field(repr=False)
    """Whether any target is "pool"."""
    _answer: Callable[[SelectionRequest], Ints] = field(repr=False)
    _match: Callable[["Trial", Market], MatchRequest] = field(repr=False)
    _env: PausableEnvironment = field(repr=False)
    _fresh_pools: Callable[[], Iterator[Pool]] = field(repr=False)
    _log: list[LogLine] | None = field(repr=False)

    # The target

    @property
    def target(self) -> tuple[Fraction, ...]:
        """The share of the group that each type should have, in the order of `labels`.

        Under `margins`, the shares of a type's categories are multiplied together. Types that the
        target does not tell apart divide their share equally.
        """
        targets = self._targets
        shares = targets.target(targets.pool(self._shares), self.seats).fractions()
        types_in_target = targets.types.of(np.arange(len(self.labels))).tolist()
        sharers = Counter(types_in_target)
        return tuple(shares[type_index] / sharers[type_index] for type_index in types_in_target)

    @property
    def margins(self) -> Mapping[str, Margin]:
        """A `Margin` for each column that has a target, by the column's name.

        Its reserves and quotas are those of a full group, when no type is short of applicants.
        """
        return dict(_cached_margins(self._targets, self._shares, self.seats))

    def with_pool_shares(self, weights: Sequence[Fraction | float] | Ints | None) -> "Trial":
        """Say which shares the target "pool" stands for, if not those in this trial's `pool`.

        For example, a process that draws many pools can aim at the shares in the population, with
        `trial = trial.with_pool_shares(trial.population_shares)`.

        Parameters
        ----------
        weights
            A weight for each type, in the order of `labels`. If every weight is 0, nothing changes.

        Returns
        -------
        Trial
            The trial to use from now on. If no target is "pool", it is this same trial.

        Raises
        ------
        InputError
            If a target is "pool" and `weights` is None, as `population_shares` may be.
        """
        if not self._uses_pool:
            return self
        if weights is None:
            raise InputError('the target "pool" needs a population that states its shares')
        shares = _target_from_weights(self.labels, *weights)
        return self if shares is None else evolve(self, shares=shares)

    # Selecting

    def fresh_pools(self) -> Iterator[Pool]:
        """Draw further pools of applicants from the population, without end.

        Returns
        -------
        iterator of Pool
            The pools. The k-th is the same under every policy. Each call of this method starts
            again from the first, so call it once and keep the iterator.
        """
        return self._fresh_pools()

    def select(
        self,
        pool: Pool,
        seats: int,
        seated: ArrayLike = 0,
        policy: Policy | None = None,
        *,
        capacity: int | None = None,
    ) -> Ints:
        """Have the policy fill some seats, and get its answer at once.

        This needs no `yield`, but is many times slower than `ask`.

        Parameters
        ----------
        pool
            The applicants to select from, such as `trial.pool` or `trial.pool[is_waiting]`.
        seats
            How many seats to fill now.
        seated
            How many of each type already have a seat, in the order of `labels`. By default,
            nobody has.
        policy
            A policy from among the process's options, to use in place of the trial's own.
        capacity
            The size of the group once it is complete, if the process fills groups of several sizes.
            The policy sees it as `capacity`.

        Returns
        -------
        numpy.ndarray
            The positions in `pool` of those whom the policy selects.
        """
        return self._answer(self._request(pool, seats, seated, policy, capacity))

    def ask(
        self,
        pool: Pool,
        seats: int,
        seated: ArrayLike = 0,
        policy: Policy | None = None,
        *,
        capacity: int | None = None,
    ) -> SelectionRequest:
        """Have the policy fill some seats. Write `chosen = yield trial.ask(...)`.

        The trial waits while other trials catch up, and one call of the policy answers them all.
        That makes it many times faster than `select`. Yield the request from `simulate` itself, or
        from a SimPy process in `env`.

        Parameters
        ----------
        pool
            The applicants to select from, such as `trial.pool` or `trial.pool[is_waiting]`.
        seats
            How many seats to fill now.
        seated
            How many of each type already have a seat, in the order of `labels`. By default,
            nobody has.
        policy
            A policy from among the process's options, to use in place of the trial's own.
        capacity
            The size of the group once it is complete, if the process fills groups of several sizes.
            The policy sees it as `capacity`.

        Returns
        -------
        simpy.Event
            A request, which you must yield. The value of the `yield` is an array of the positions
            in `pool` of those whom the policy selects.
        """
        request = self._request(pool, seats, seated, policy, capacity)
        env = self._env
        env.unyielded_calls += 1
        if env.active_process:
            env.requests.append(request)
        return request

    def _request(
        self, pool: Pool, seats: int, seated: ArrayLike, policy: Policy | None, capacity: int | None
    ) -> SelectionRequest:
        if not (seats >= 0 and seats == int(seats)):
            raise ValueError(f"seats must be a whole number of at least 0, not {seats}")
        if capacity is not None and not (capacity >= seats and capacity == int(capacity)):
            raise ValueError(f"capacity must be a whole number of at least {seats}, not {capacity}")
        seated_by_type = np.empty(len(self.labels), dtype=np.int64)
        seated_by_type[:] = seated
        configured = policy._configured if policy else None
        return SelectionRequest(
            self._env, pool, seats, seated_by_type, self._shares, configured, capacity
        )

    # Time, and the log

    @property
    def env(self) -> simpy.Environment:
        """This trial's own SimPy environment, for a process that unfolds in time.

        Run it with `yield from trial.run(until)`.
        """
        return self._env

    def run(
        self, until: float | simpy.Event | None = None
    ) -> Generator[SelectionRequest, Ints, None]:
        """Run the SimPy environment `env`. Write `yield from trial.run(until)`.

        Unlike `env.run`, this lets the environment's processes use `ask`. The answer comes at the
        same instant, before any other event.

        Parameters
        ----------
        until
            The time or the SimPy event at which to stop. As in SimPy, a timeout that ends at
            exactly that time is not reached. By default, it runs until no event is left.

        Returns
        -------
        generator
            The generator that `simulate` must `yield from`.
        """
        self._env.unyielded_calls += 1
        return self._env.advance(until)

    @property
    def is_recording(self) -> bool:
        """Whether `record` keeps anything, which it does only when a replication is replayed.

        If it is False, the process can skip work that only feeds the log.
        """
        return self._log is not None

    def record(self, time: float, event: str, applicant: object = "", type: int = -1) -> None:
        """Add a line to the log that `simdiv.replay` shows. In an ordinary run, this does nothing.

        Parameters
        ----------
        time
            When the event happened.
        event
            What happened, such as "joined".
        applicant
            A name or a number for the person to whom it happened, if there is one.
        type
            That person's type, as an index into `labels`. The default, -1, leaves it empty.
        """
        if self._log is not None:
            label = self.labels[type] if type >= 0 else ""
            self._log.append(LogLine(float(time), event, str(applicant), label))

    # Ending

    def finish(
        self,
        pool: Pool,
        selected: ArrayLike | None = None,
        *,
        measures: Mapping[str, float] | None = None,
        times: ArrayLike = (),
        seated: ArrayLike = (),
        levels: Sequence[Pool] = (),
    ) -> Outcome:
        """Say what the final group is, so that simdiv can measure it.

        Parameters
        ----------
        pool
            The applicants against whom the group is to be measured.
        selected
            The group's positions in `pool`, of which there are at most `seats`. Without them,
            `pool` is the group itself, and it is measured against a frontier on which no type is
            short of applicants.
        measures
            A value for each of the `measures` that the `Process` names. One that is left out is
            missing from the results of this trial.
        times
            The times at which the timeline is sampled, if the process keeps one.
        seated
            How many of each type had a seat at each of those times. The shape is (times, types).
        levels
            The members of each of the `levels` that the `Process` names, lowest first. The final
            group is the level above them all.

        Returns
        -------
        Outcome
            What `simulate` must return.
        """
        if not isinstance(levels, Sequence) or not all(isinstance(each, Pool) for each in levels):
            raise TypeError("`levels` is a list with a Pool for each level, lowest first")
        timeline_shape = (np.size(times), len(self.labels))
        return Outcome(
            pool=pool,
            selected=None if selected is None else np.asarray(selected),
            measures=measures or {},
            times=np.asarray(times, dtype=float),
            seated=np.asarray(seated, dtype=np.int64).reshape(timeline_shape),
            targets=self._targets,
            shares=self._shares,
            seats=self.seats,
            levels=levels,
        )

    def match(self, market: Market, *, measures: Mapping[str, float] | None = None) -> Outcome:
        """Match the applicants in `pool` to institutions, each of which chooses by the policy.

        Use it in place of `finish`, in a `Process` that names its `institutions`. The market waits
        until the other trials have theirs, and all are matched together, which is many times faster
        than one by one.

        To go on after the matching, write `outcome = yield trial.match(market)` in `simulate`, and
        read `outcome.matched_to`. Without the `yield` that works too, but is slow, as the market
        then has to be matched by itself. Only the matching that `simulate` returns is measured.

        Parameters
        ----------
        market
            A `Market`, with the institutions' seats and the applicants' lists.
        measures
            A value for each of the `measures` that the `Process` names, as in `finish`.

        Returns
        -------
        Outcome
            What `simulate` must return. Its final group is everyone who was matched.
        """
        return evolve(self.finish(self.pool, measures=measures), match=self._match(self, market))


@functools.lru_cache(maxsize=64, typed=True)
def _target_from_weights(labels: tuple[str, ...], *weights: object) -> Target | None:
    """The target with these weights, or None if they are all 0.

    Trials with the same weights get one target, and so work out its entitlements once.
    """
    exact_weights = [parse_weight(weight) for weight in weights]
    return Target.of(labels, exact_weights) if any(exact_weights) else None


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
