"""What a process sees and returns."""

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
from simdiv.extension.attributes import Margin
from simdiv.extension.market import MARKET_MEASURES, MARKET_PROPORTIONS, Market, MarketMeasures
from simdiv.extension.pool import Pool
from simdiv.extension.simpy_environment import PausableEnvironment, SelectionRequest
from simdiv.theory.exact_numbers import parse_weight
from simdiv.theory.target import Target
from simdiv.theory.target_set import TargetSet


@frozen(kw_only=True)
class Scenario:
    """What a process, or a `precheck`, is told before anything runs."""

    labels: tuple[str, ...]
    seats: int
    pool_size: int
    attributes: Mapping[str, tuple[str, ...]] = field(factory=dict, eq=False)
    """The categories of each column that the types are made of."""
    signals: tuple[str, ...] = ()


class Policy:
    """As the annotation of a process's option: a policy of its own, to pass to `Trial.ask`."""

    def __init__(self, entry: Any) -> None:
        self._entry = entry


class LogLine(NamedTuple):
    time: float
    event: str
    applicant: str
    type: str


@frozen(eq=False)
class Outcome:
    """Made by `Trial.finish`."""

    pool: Pool
    selected: Ints | None
    measures: Mapping[str, float]
    times: Floats
    seated: Ints
    _targets: TargetSet = field(repr=False)
    _shares: Target = field(repr=False)
    _seats: int = field(repr=False)
    _market_measures: MarketMeasures | None = field(default=None, repr=False)

    @property
    def target(self) -> Target:
        return self._targets.target(self._targets.pool(self._shares), self._seats)


@frozen(eq=False, kw_only=True)
class Trial:
    """One replication under one policy. Every policy gets the same pools and the same `rng`."""

    labels: tuple[str, ...]
    seats: int
    pool: Pool
    rng: np.random.Generator
    population_shares: tuple[Fraction, ...] | None
    _targets: TargetSet = field(repr=False)
    _shares: Target = field(repr=False)
    """What a "pool" target stands for."""
    _uses_pool: bool = field(repr=False)
    _answer: Callable[[SelectionRequest], Ints] = field(repr=False)
    _match: Callable[["Trial", Market], tuple[Ints, MarketMeasures]] = field(repr=False)
    _clock: PausableEnvironment = field(repr=False)
    _fresh_pools: Callable[[], Iterator[Pool]] = field(repr=False)
    _log: list[LogLine] | None = field(repr=False)

    @property
    def target(self) -> tuple[Fraction, ...]:
        """Under `margins`, they are multiplied out."""
        targets, kinds = self._targets, self._targets.types.of(np.arange(len(self.labels))).tolist()
        shares, alike = (
            targets.target(targets.pool(self._shares), self.seats).fractions(),
            Counter(kinds),
        )
        return tuple(shares[kind] / alike[kind] for kind in kinds)

    @property
    def margins(self) -> Mapping[str, Margin]:
        """What a full group is held against where no type is scarce, by column."""
        return dict(_margins_without_scarcity(self._targets, self._shares, self.seats))

    @property
    def env(self) -> simpy.Environment:
        """This trial's own SimPy environment. Run it with `yield from trial.run(until)`."""
        return self._clock

    @property
    def is_recording(self) -> bool:
        """Whether `record` keeps anything. Events that only feed the log can be skipped if not."""
        return self._log is not None

    def with_pool_shares(self, weights: Sequence[Fraction | float] | Ints | None) -> "Trial":
        """Say what a "pool" target stands for, if not the shares in `pool`."""
        if not self._uses_pool:
            return self
        if weights is None:
            raise InputError('the target "pool" needs a population that states its shares')
        target = _target_of(self.labels, *weights)
        return evolve(self, shares=target) if target else self

    def select(
        self, pool: Pool, seats: int, seated: ArrayLike = 0, policy: Policy | None = None
    ) -> Ints:
        """The positions in `pool` with which the policy fills `seats`, beside those `seated`.

        `policy` is one among the process's options, to use in place of the trial's.
        """
        return self._answer(self._question(pool, seats, seated, policy))

    def ask(
        self, pool: Pool, seats: int, seated: ArrayLike = 0, policy: Policy | None = None
    ) -> SelectionRequest:
        """`chosen = yield trial.ask(...)` gives what `select` does, many times faster.

        The trial waits while others catch up, and all are answered in one call of the policy.
        Yield it from `simulate` itself, or from a SimPy process in `env`.
        """
        question = self._question(pool, seats, seated, policy)
        self._clock.loose_ends += 1
        if self._clock.active_process:
            self._clock.requests.append(question)
        return question

    def run(
        self, until: float | simpy.Event | None = None
    ) -> Generator[SelectionRequest, Ints, None]:
        """`yield from trial.run(until)` is `env.run(until)` for processes that `ask`."""
        self._clock.loose_ends += 1
        return self._clock.advance(until)

    def fresh_pools(self) -> Iterator[Pool]:
        """Further pools without end. The k-th is the same under every policy."""
        return self._fresh_pools()

    def record(self, time: float, event: str, applicant: object = "", type: int = -1) -> None:
        """Add a line to the log that `simdiv replay` prints."""
        if self._log is not None:
            label = self.labels[type] if type >= 0 else ""
            self._log.append(LogLine(float(time), event, str(applicant), label))

    def finish(
        self,
        pool: Pool,
        selected: ArrayLike | None = None,
        *,
        measures: Mapping[str, float] | None = None,
        times: ArrayLike = (),
        seated: ArrayLike = (),
    ) -> Outcome:
        """The final group, to be measured as the positions `selected` from `pool`.

        Without `selected`, `pool` is the group itself, and the frontier has no scarcity.
        `seated` is the timeline: the counts by type at each of the `times`.
        """
        return Outcome(
            pool,
            None if selected is None else np.asarray(selected),
            measures or {},
            np.asarray(times, dtype=float),
            np.asarray(seated, dtype=np.int64).reshape(np.size(times), len(self.labels)),
            self._targets,
            self._shares,
            self.seats,
        )

    def match(self, market: Market) -> Outcome:
        """In place of `finish`: match `pool` to institutions that each choose by the policy."""
        matched, tally = self._match(self, market)
        return evolve(self.finish(self.pool, matched), market_measures=tally)

    def _question(
        self, pool: Pool, seats: int, seated: ArrayLike, policy: Policy | None
    ) -> SelectionRequest:
        if not 0 <= seats == int(seats):
            raise ValueError(f"seats must be a whole number of at least 0, not {seats}")
        counts = np.empty(len(self.labels), dtype=np.int64)
        counts[:] = seated
        return SelectionRequest(
            self._clock, pool, seats, counts, self._shares, policy._entry if policy else None
        )


@functools.lru_cache(maxsize=16)
def _margins_without_scarcity(targets: TargetSet, shares: Target, seats: int) -> dict[str, Margin]:
    found, everyone = {}, np.arange(len(shares.labels))
    for margin in targets.margins:
        column, nobody = margin.column, np.zeros((1, len(margin.column.labels)), dtype=np.int64)
        target, low, high = margin.limits(targets.pool(shares), nobody + seats, seats, nobody)
        due, of_types = target.entitlements(seats).values, column.after(targets.types).of(everyone)
        found[column.name] = Margin(column.labels, of_types, low, high, due, nobody)._row(0)
    return found


@functools.lru_cache(maxsize=64, typed=True)
def _target_of(labels: tuple[str, ...], *weights: object) -> Target | None:
    """Trials with the same shares get one target, and so work out its entitlements once."""
    exact = [parse_weight(weight) for weight in weights]
    return Target.of(labels, exact) if any(exact) else None


@frozen(kw_only=True)
class Process:
    """How a replication unfolds."""

    simulate: Callable[[Trial], Outcome | Generator[SelectionRequest, Ints, Outcome]] | None = None
    """Returns `trial.finish(...)`, and may yield `trial.ask(...)` on the way.

    Without it, there is one selection from the pool.
    """
    measures: Sequence[str] = ()
    """The columns that it adds."""
    proportions: Sequence[str] = ()
    """Those of the measures that lie between 0 and 1."""
    samples: int = 0
    """About how many times each timeline holds, so that the size of a run can be foreseen."""
    places: int | None = None
    """The size of the group that the policy fills, if that is not the seats."""
    institutions: Sequence[str] = ()
    """Their names, if it ends with `trial.match(...)`."""

    @property
    def _columns(self) -> list[str]:
        return [*self.measures, *(MARKET_MEASURES if self.institutions else ())]

    @property
    def _shares(self) -> list[str]:
        return [*self.proportions, *(MARKET_PROPORTIONS if self.institutions else ())]
