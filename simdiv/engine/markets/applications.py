"""A market's applications, and what an institution chooses from some of them.

An application is numbered in two ways. *Entries* go list by list, each from its first choice.
*Slots* go institution by institution, each in its order of priority. So sorted slots are in the
order that a policy needs.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from simdiv.arrays import Array, Bools, Floats, Ints, narrow_codes
from simdiv.engine.problem_sets import ProblemSet, selected_from
from simdiv.errors import SimdivError
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.theory.target import Target
from simdiv.theory.target_set import TargetSet


def is_built_in(policy: ConfiguredPlugin | None, *names: str) -> bool:
    """By its function, which may have been given in place of its name. None stands for merit."""
    if policy is None:
        return "merit" in names
    function = policy.plugin.function
    home, name = (getattr(function, key, "") for key in ("__module__", "__name__"))
    return str(home).startswith("simdiv.builtin.") and name in names


def goes_by_cutoffs(policy: ConfiguredPlugin | None) -> bool:
    """Whether it is known to fill its seats, keep each type's order, and be substitutable."""
    return is_built_in(policy, "reserve_and_quota", "merit", "lottery")


@frozen(eq=False, kw_only=True)
class Applications:
    starts: Ints
    """Each applicant's first entry, and then the number of entries."""
    types: Ints
    """By applicant."""
    listed: Ints
    """By entry: the institution."""
    scores: Floats | None
    """By entry."""
    ranked: Ints
    """All the entries, with any one institution's in its order of priority."""
    seats: Ints
    targets: TargetSet
    shares: Target
    """What a "pool" target stands for."""
    weights: Target | None
    """A row for each institution, if any has a target of its own."""
    rng: Callable[[int], np.random.Generator]
    """An institution's generator, anew each time, so that it answers the same question alike."""

    @cached_property
    def entries(self) -> Ints:
        """By slot."""
        return self.ranked[
            narrow_codes(self.listed, len(self.seats))[self.ranked].argsort(kind="stable")
        ]

    @cached_property
    def slots(self) -> Ints:
        """By entry."""
        slots = np.empty_like(self.entries)
        slots[self.entries] = np.arange(len(slots))
        return slots

    @cached_property
    def demand(self) -> Ints:
        """Each institution's number of applications."""
        return np.bincount(self.listed, minlength=len(self.seats))

    @cached_property
    def institutions(self) -> Array:
        """By slot."""
        return np.arange(len(self.seats), dtype=np.int32).repeat(self.demand)

    @cached_property
    def applicants(self) -> Array:
        """By slot."""
        owners = np.arange(len(self.types), dtype=np.int32).repeat(np.diff(self.starts))
        return owners[self.entries]

    @cached_property
    def kinds(self) -> Array:
        """By slot: the applicant's type."""
        return narrow_codes(self.types, len(self.shares.labels))[self.applicants]

    def as_seen_by(self, policy: ConfiguredPlugin) -> "Applications":
        """A lottery is merit in an order that each institution draws once."""
        if not is_built_in(policy, "lottery"):
            return self
        return evolve(self, ranked=self.rng(len(self.seats)).permutation(self.entries))

    def target(self, targets: TargetSet, institutions: Ints) -> Target:
        if self.weights and targets is self.targets:
            return self.weights.rows(institutions)
        return targets.target(targets.pool(self.shares), self.seats[institutions, None])

    def choose(
        self,
        policy: ConfiguredPlugin | None,
        slots: Ints,
        institutions: Ints,
        lengths: Ints,
        seated: Ints | None = None,
    ) -> Bools:
        """`slots` lie end to end, so many for each of the institutions, beside any `seated`."""
        seats = self.seats[institutions] - (0 if seated is None else seated.sum(axis=1))
        if policy is None or is_built_in(policy, "merit", "lottery"):
            ends: Ints = lengths.cumsum() - lengths + seats
            return np.arange(len(slots)) < ends.repeat(lengths)
        takes_all: Bools = (lengths <= seats) & goes_by_cutoffs(policy)
        chosen: Bools = takes_all.repeat(lengths)
        asked = (seats > 0) & ~takes_all
        if not asked.any():
            return chosen
        people = None if asked.all() else np.flatnonzero(asked.repeat(lengths))
        slots, rows = slots if people is None else slots[people], institutions[asked]
        scores = None if goes_by_cutoffs(policy) else self.scores
        has_own = self.weights and policy.targets is self.targets
        problem_set = ProblemSet(
            types=self.kinds[slots],
            scores=None if scores is None else scores[self.entries[slots]],
            lengths=lengths[asked],
            seats=seats[asked],
            capacities=self.seats[rows],
            seated=np.zeros((len(rows), len(self.shares.labels)), int)
            if seated is None
            else seated[asked],
            shares=self.shares,
            rng=lambda row: self.rng(int(rows[row])),
            weights=self.target(self.targets, rows) if has_own else None,
        )
        try:
            found = selected_from(problem_set, policy)
        except SimdivError as error:
            error.row = None  # which was an institution, and not a replication
            raise
        chosen[found if people is None else people[found]] = True
        return chosen
