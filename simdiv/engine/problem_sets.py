"""Many selection problems of all shapes, put to a policy in as few calls as it allows."""

from collections.abc import Callable, Hashable, Mapping

import numpy as np
from attrs import Factory, frozen

from simdiv.arrays import Array, Floats, Ints, concatenated_ranges, groups_with_equal, padded
from simdiv.engine.floors_and_caps import FloorsAndCaps, declared_floors_and_caps
from simdiv.engine.policy_calls import PolicyInput, apply_policy, batch_for
from simdiv.errors import SimdivError
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.theory.target import Target

_SPARE_CELLS = 20_000
"""Filling out this many costs about as much as one more call."""


@frozen(eq=False, kw_only=True)
class ProblemSet:
    """The problems' applicants lie end to end, each problem's in priority order."""

    types: Array
    scores: Floats | None
    lengths: Ints  # (problems,)
    seats: Ints
    capacities: Ints
    seated: Ints  # (problems, types)
    shares: Target
    """What a "pool" target stands for."""
    rng: Callable[[int], np.random.Generator]
    """A problem's own generator."""
    extras: Mapping[Hashable, Array] = Factory(dict)
    weights: Target | None = None
    """Each problem's own target, in place of the policy's."""


def selected_from(problem_set: ProblemSet, policy: ConfiguredPlugin) -> Ints:
    """Whom the policy selects in every problem, as rising indices into `problem_set.types`."""
    starts, found = problem_set.lengths.cumsum() - problem_set.lengths, []
    for rows in _batches(problem_set, policy):
        try:
            chosen = apply_policy(policy, _policy_input(problem_set, rows, starts[rows]))
        except SimdivError as error:
            error.row = None if error.row is None else int(rows[error.row])
            raise
        found.append((chosen + starts[rows, None])[chosen != VACANT])
    return found[0] if len(found) == 1 else np.sort(np.concatenate(found), kind="stable")


def floors_and_caps_in(problem_set: ProblemSet, policy: ConfiguredPlugin) -> FloorsAndCaps | None:
    """What the policy declares for every problem, with a row for each."""
    assert policy.targets
    starts = problem_set.lengths.cumsum() - problem_set.lengths
    floors = np.empty((len(starts), len(policy.targets.labels)), dtype=np.int64)
    caps = np.empty_like(floors)
    for rows in _batches(problem_set, policy):
        batch = batch_for(policy, _policy_input(problem_set, rows, starts[rows]))
        declared = declared_floors_and_caps(policy, batch)
        if declared is None:
            return None
        floors[rows], caps[rows] = declared
    return FloorsAndCaps(floors, caps)


def _batches(problem_set: ProblemSet, policy: ConfiguredPlugin) -> list[Ints]:
    """The problems that go together: those of one shape, or of about one length."""
    lengths = problem_set.lengths
    if policy.needs_rectangles and len(lengths) > 1:
        return groups_with_equal(
            lengths, problem_set.seats, problem_set.capacities, problem_set.seated.sum(axis=1)
        )
    if len(lengths) * lengths.max() <= 2 * len(problem_set.types) + _SPARE_CELLS:
        return [np.arange(len(lengths))]
    return groups_with_equal(np.frexp(np.maximum(lengths, 8))[1])


def _policy_input(problem_set: ProblemSet, rows: Ints, starts: Ints) -> PolicyInput:
    lengths = problem_set.lengths[rows]
    people = (
        slice(None)
        if len(rows) == len(problem_set.lengths)
        else concatenated_ranges(starts, lengths)
    )
    types = padded(problem_set.types[people], lengths, 0)
    return PolicyInput(
        TypeQueues(types, len(problem_set.shares.labels), lengths),
        None if problem_set.scores is None else padded(problem_set.scores[people], lengths, 0),
        problem_set.seats[rows, None],
        problem_set.shares.rows(rows),
        lambda row: problem_set.rng(int(rows[row])),
        seated=problem_set.seated[rows],
        capacity=problem_set.capacities[rows, None],
        extras={key: padded(each[people], lengths, 0) for key, each in problem_set.extras.items()},
        weights=problem_set.weights and problem_set.weights.rows(rows),
    )
