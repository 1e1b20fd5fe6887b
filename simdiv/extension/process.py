"""What a process plugin sees and returns.

The plugin is given a `Scenario`, and returns a `Process`. That process's `simulate` is given a
`Trial` for each replication and each policy, and returns an `Outcome`.
"""

import functools
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import simpy
from attrs import evolve, field, frozen
from numpy.typing import ArrayLike

from simdiv.arrays import Floats, Ints
from simdiv.errors import InputError
from simdiv.extension.attributes import Margin, margins_without_scarcity
from simdiv.extension.market import MARKET_MEASURES, MARKET_PROPORTIONS, Market, MarketMeasures
from simdiv.extension.pool import Pool
from simdiv.extension.simpy_environment import PausableEnvironment, SelectionRequest
from simdiv.theory.exact_numbers import parse_weight
from simdiv.theory.target import Target
from simdiv.theory.target_set import TargetSet


@frozen(kw_only=True)
class Scenario:
    """What a process, or a `precheck`, is told before anything runs.

    labels: the names of the types.
    seats: the number of seats.
    pool_size: the number of applicants in each pool.
    attributes: for each column that the types are made of, the names of its categories.
    signals: the names of the population's further scores.
    """

    labels: tuple[str, ...]
    seats: int
    pool_size: int
    attributes: Mapping[str, tuple[str, ...]] = field(factory=dict, eq=False)
    signals: tuple[str, ...] = ()


class Policy:
    """The annotation for a process's option that names a further policy.

    With the option `final: simdiv.Policy`, the user can write `final = "lottery"`. The process
    passes the value that it is given to `Trial.ask`, as `policy`.
    """

    def __init__(self, configured: Any) -> None:
        # The setting as the user wrote it, until it is replaced by a ConfiguredPlugin.
        self._configured = configured


class LogLine(NamedTuple):
    """One line of the log that `simdiv replay` prints."""

    time: float
    event: str
    applicant: str
    type: str


@frozen(eq=False)
class Outcome:
    """How a trial ended. Make one with `Trial.finish` or `Trial.match`, and return it.

    pool: the applicants against whom the final group is measured.
    selected: the final group's positions in `pool`, or None if `pool` is the group itself.
    measures: the values of the process's own measures, by name.
    times: the times at which the timeline is sampled.
    seated: (times, types): how many of each type had a seat at each of those times.
    """

    pool: Pool
    selected: Ints | None
    measures: Mapping[str, float]
    times: Floats
    seated: Ints
    _targets: TargetSet = field(repr=False)
    _shares: Target = field(repr=False)
    """The shares that a "pool" target stands for."""
    _seats: int = field(repr=False)
    _market_measures: MarketMeasures | None = field(default=None, repr=False)

    @property
    def target(self) -> Target:
        """The target against which the final group is measured."""
        return self._targets.target(self._targets.pool(self._shares), self._seats)


@frozen(eq=False, kw_only=True)
class Trial:
    """What a process's `simulate` is given: one replication, under one policy.

    labels: the names of the types.
    seats: the number of seats.
    pool: this replication's applicants. `fresh_pools` gives more.
    rng: the generator for all that the process draws.
    population_shares: each type's share in the long run, or None if the population does not say.

    Every policy gets the same pools and the same `rng`. So draw in an order that does not depend
    on whom the policy selects, and the policies will be compared on the same people.
    """

    labels: tuple[str, ...]
    seats: int
    pool: Pool
    rng: np.random.Generator
    population_shares: tuple[Fraction, ...] | None
    _targets: TargetSet = field(repr=False)
    _shares: Target = field(repr=False)
    """The shares that a "pool" target stands for."""
    _uses_pool: bool = field(repr=False)
    """Whether any target is "pool"."""
    _answer: Callable[[SelectionRequest], Ints] = field(repr=False)
    _match: Callable[["Trial", Market], tuple[Ints, MarketMeasures]] = field(repr=False)
    _env: PausableEnvironment = field(repr=False)
    _fresh_pools: Callable[[], Iterator[Pool]] = field(repr=False)
    _log: list[LogLine] | None = field(repr=False)

    # The target

    @property
    def target(self) -> tuple[Fraction, ...]:
        """The share of the group that each type should have.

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
        """Each column's target, by name, for a full group when no type is short of applicants."""
        return dict(_cached_margins(self._targets, self._shares, self.seats))

    def with_pool_shares(self, weights: Sequence[Fraction | float] | Ints | None) -> "Trial":
        """This trial, with the target "pool" standing for these weights, one for each type.

        Otherwise that target stands for the shares in `pool`, as it does if every weight is 0.
        """
        if not self._uses_pool:
            return self
        if weights is None:
            raise InputError('the target "pool" needs a population that states its shares')
        shares = _target_from_weights(self.labels, *weights)
        return self if shares is None else evolve(self, shares=shares)

    # Selecting

    def fresh_pools(self) -> Iterator[Pool]:
        """Further pools of applicants, without end. The k-th is the same under every policy."""
        return self._fresh_pools()

    def select(
        self, pool: Pool, seats: int, seated: ArrayLike = 0, policy: Policy | None = None
    ) -> Ints:
        """Have the policy fill some seats, and return the positions in `pool` that it selects.

        pool: the applicants to select from.
        seats: how many seats to fill now.
        seated: how many of each type already have a seat.
        policy: a policy from among the process's options, to use in place of the trial's.
        """
        return self._answer(self._request(pool, seats, seated, policy))

    def ask(
        self, pool: Pool, seats: int, seated: ArrayLike = 0, policy: Policy | None = None
    ) -> SelectionRequest:
        """Like `select`, but many times faster. Write `chosen = yield trial.ask(...)`.

        The trial waits while other trials catch up, and one call of the policy answers them all.
        Yield the request from `simulate` itself, or from a SimPy process in `env`.
        """
        request = self._request(pool, seats, seated, policy)
        env = self._env
        env.unyielded_calls += 1
        if env.active_process:
            env.requests.append(request)
        return request

    def _request(
        self, pool: Pool, seats: int, seated: ArrayLike, policy: Policy | None
    ) -> SelectionRequest:
        if not (seats >= 0 and seats == int(seats)):
            raise ValueError(f"seats must be a whole number of at least 0, not {seats}")
        seated_by_type = np.empty(len(self.labels), dtype=np.int64)
        seated_by_type[:] = seated
        configured = policy._configured if policy else None
        return SelectionRequest(self._env, pool, seats, seated_by_type, self._shares, configured)

    # Time, and the log

    @property
    def env(self) -> simpy.Environment:
        """This trial's own SimPy environment. Run it with `yield from trial.run(until)`."""
        return self._env

    def run(
        self, until: float | simpy.Event | None = None
    ) -> Generator[SelectionRequest, Ints, None]:
        """Run `env` so that its processes can `ask`. Write `yield from trial.run(until)`.

        until: the time or the event at which to stop. By default, it runs until no event is left.
        """
        self._env.unyielded_calls += 1
        return self._env.advance(until)

    @property
    def is_recording(self) -> bool:
        """Whether `record` keeps anything. If not, events that only feed the log can be skipped."""
        return self._log is not None

    def record(self, time: float, event: str, applicant: object = "", type: int = -1) -> None:
        """Add a line to the log that `simdiv replay` prints.

        time: when it happened.
        event: what happened, such as "joined".
        applicant: a name or a number for the person to whom it happened, if there is one.
        type: that person's type, as an index into `labels`.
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
    ) -> Outcome:
        """Say what the final group is. `simulate` returns the result.

        pool: the applicants against whom the group is to be measured.
        selected: the group's positions in `pool`. Without them, `pool` is the group itself, and it
            is measured against a frontier on which no type is short of applicants.
        measures: a value for each of the `measures` that the `Process` names.
        times: the times at which the timeline is sampled.
        seated: (times, types): how many of each type had a seat at each of those times.
        """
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
        )

    def match(self, market: Market) -> Outcome:
        """Match `pool` to institutions that each choose by the policy, in place of `finish`."""
        matched, market_measures = self._match(self, market)
        return evolve(self.finish(self.pool, matched), market_measures=market_measures)


@frozen(kw_only=True)
class Process:
    """What a process plugin returns: how one replication unfolds, and what is measured in it.

    simulate: `simulate(trial)` plays one `Trial`, and returns `trial.finish(...)`. On the way it
        may yield `trial.ask(...)`. Without `simulate`, there is one selection from the pool.
    measures: the names of the columns that the process adds to the `runs` table.
    proportions: those of its `measures` that lie between 0 and 1.
    samples: about how many times each timeline holds, so that the size of a run can be foreseen.
    places: the size of the group that the policy fills, if that is not the number of seats.
    institutions: the names of the institutions, if `simulate` ends with `trial.match(...)`.
    """

    simulate: Callable[[Trial], Outcome | Generator[SelectionRequest, Ints, Outcome]] | None = None
    measures: Sequence[str] = ()
    proportions: Sequence[str] = ()
    samples: int = 0
    places: int | None = None
    institutions: Sequence[str] = ()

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


# The trials of a scenario mostly have the same margins.
_cached_margins = functools.lru_cache(maxsize=16)(margins_without_scarcity)


@functools.lru_cache(maxsize=64, typed=True)
def _target_from_weights(labels: tuple[str, ...], *weights: object) -> Target | None:
    """The target with these weights, or None if they are all 0.

    Trials with the same weights get one target, and so work out its entitlements once.
    """
    exact_weights = [parse_weight(weight) for weight in weights]
    return Target.of(labels, exact_weights) if any(exact_weights) else None
