"""Many selection problems of all shapes, put to a policy in as few calls as it allows."""

from collections.abc import Callable, Hashable, Iterator, Mapping

import numpy as np
from attrs import Factory, frozen

from simdiv.arrays import (
    Array,
    Floats,
    Ints,
    bit_lengths,
    concatenated_ranges,
    groups_with_equal,
    padded,
)
from simdiv.engine.floors_and_caps import FloorsAndCaps, declared_floors_and_caps
from simdiv.engine.policy_calls import PolicyInput, apply_policy, batch_for
from simdiv.errors import SimdivError
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.theory.target import Target

_SPARE_CELLS = 20_000
"""Filling out this many cells costs about as much as one more call of the policy."""

_SHORT_POOL = 8
"""Shorter pools go into a batch with those of this length."""


@frozen(eq=False, kw_only=True)
class ProblemSet:
    """Selection problems whose applicants lie end to end, each problem's in priority order."""

    types: Array  # (applicants,)
    scores: Floats | None  # (applicants,)
    lengths: Ints  # (problems,)
    """How many applicants each problem has."""
    seats: Ints  # (problems,)
    capacities: Ints  # (problems,)
    seated: Ints  # (problems, types)
    shares: Target
    """What a "pool" target stands for."""
    rng: Callable[[int], np.random.Generator]
    """From a problem's index to that problem's own generator."""
    extras: Mapping[Hashable, Array] = Factory(dict)  # each (applicants,)
    weights: Target | None = None
    """Each problem's own target, in place of the policy's."""
    institutions: Ints | None = None  # (problems,)
    """In a market, where a policy may have other options at each."""

    def starts(self) -> Ints:
        """Where each problem's applicants begin."""
        starts: Ints = self.lengths.cumsum() - self.lengths
        return starts


def selected_from(problem_set: ProblemSet, policy: ConfiguredPlugin) -> Ints:
    """Whom the policy selects in every problem, as rising indices into `problem_set.types`."""
    starts = problem_set.starts()
    selected_by_batch: list[Ints] = []
    for its_policy, problems in _calls(problem_set, policy):
        try:
            positions = apply_policy(
                its_policy, _policy_input(problem_set, problems, starts[problems])
            )
        except SimdivError as error:
            if error.row is not None:
                error.row = int(problems[error.row])
            raise
        applicants = positions + starts[problems, None]
        selected_by_batch.append(applicants[positions != VACANT])
    if len(selected_by_batch) == 1:
        return selected_by_batch[0]
    return np.sort(np.concatenate(selected_by_batch), kind="stable")


def floors_and_caps_in(problem_set: ProblemSet, policy: ConfiguredPlugin) -> FloorsAndCaps | None:
    """The floors and caps that the policy declares, if it does, with a row for each problem."""
    assert policy.targets
    starts = problem_set.starts()
    floors = np.empty((len(starts), len(policy.targets.labels)), dtype=np.int64)
    caps = np.empty_like(floors)
    for its_policy, problems in _calls(problem_set, policy):
        batch = batch_for(its_policy, _policy_input(problem_set, problems, starts[problems]))
        declared = declared_floors_and_caps(its_policy, batch)
        if declared is None:
            return None
        floors[problems] = declared.floors
        caps[problems] = declared.caps
    return FloorsAndCaps(floors, caps)


def _calls(
    problem_set: ProblemSet, policy: ConfiguredPlugin
) -> Iterator[tuple[ConfiguredPlugin, Ints]]:
    """Each call: the policy with the options for it, and the indices of its problems."""
    institutions = problem_set.institutions
    for problems in _batches(problem_set, policy):
        if policy.own_options is None or institutions is None:
            yield policy, problems
            continue
        for alike in groups_with_equal(policy.own_options.of_institution[institutions[problems]]):
            yield policy.at(institutions.item(problems[alike[0]])), problems[alike]


def _batches(problem_set: ProblemSet, policy: ConfiguredPlugin) -> list[Ints]:
    """The problems' indices, in groups that can each go to the policy in one call."""
    lengths = problem_set.lengths
    if policy.needs_rectangles and len(lengths) > 1:
        seated_counts = problem_set.seated.sum(axis=1)
        return groups_with_equal(lengths, problem_set.seats, problem_set.capacities, seated_counts)

    cells_in_one_batch = len(lengths) * lengths.max()
    if cells_in_one_batch <= 2 * len(problem_set.types) + _SPARE_CELLS:
        return [np.arange(len(lengths))]

    # One batch would be mostly filling, so pools go with those less than twice as long.
    return groups_with_equal(bit_lengths(np.maximum(lengths, _SHORT_POOL)))


def _policy_input(problem_set: ProblemSet, problems: Ints, starts: Ints) -> PolicyInput:
    """Some of the problems as rows of one width. Their applicants begin at `starts`."""
    lengths = problem_set.lengths[problems]
    is_every_problem = len(problems) == len(problem_set.lengths)
    applicants = slice(None) if is_every_problem else concatenated_ranges(starts, lengths)

    def as_rows(values: Array) -> Array:
        return padded(values[applicants], lengths, fill=0)

    return PolicyInput(
        queues=TypeQueues(as_rows(problem_set.types), len(problem_set.shares.labels), lengths),
        scores=None if problem_set.scores is None else as_rows(problem_set.scores),
        seats=problem_set.seats[problems, None],
        shares=problem_set.shares.rows(problems),
        rng=lambda row: problem_set.rng(int(problems[row])),
        seated=problem_set.seated[problems],
        capacity=problem_set.capacities[problems, None],
        extras={key: as_rows(values) for key, values in problem_set.extras.items()},
        weights=None if problem_set.weights is None else problem_set.weights.rows(problems),
    )
