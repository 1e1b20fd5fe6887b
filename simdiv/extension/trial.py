"""What a process is given to play one replication under one policy."""

import functools
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import simpy
from attrs import evolve, field, frozen
from numpy.typing import ArrayLike

from simdiv.arrays import Ints
from simdiv.errors import InputError
from simdiv.extension.attributes import Margin, margins_without_scarcity
from simdiv.extension.market import Market, MatchRequest
from simdiv.extension.outcome import Outcome
from simdiv.extension.policy_option import Policy
from simdiv.extension.pool import Pool
from simdiv.extension.simpy_environment import PausableEnvironment, SelectionRequest
from simdiv.theory.exact_numbers import parse_weight
from simdiv.theory.targets import Target, TargetSet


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


# The trials of a scenario mostly have the same margins.
_cached_margins = functools.lru_cache(maxsize=16)(margins_without_scarcity)


@functools.lru_cache(maxsize=64, typed=True)
def _target_from_weights(labels: tuple[str, ...], *weights: object) -> Target | None:
    """The target with these weights, or None if they are all 0.

    Trials with the same weights get one target, and so work out its entitlements once.
    """
    exact_weights = [parse_weight(weight) for weight in weights]
    return Target.of(labels, exact_weights) if any(exact_weights) else None
