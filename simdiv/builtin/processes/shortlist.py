"""Selection in two stages: a shortlist, and then a closer look."""

import numpy as np

from simdiv.builtin.processes.timing import Simulation
from simdiv.common.arrays import Ints
from simdiv.errors import InputError, counted
from simdiv.extension.distributions import ByType, Distribution, Sampler
from simdiv.extension.options import Policy
from simdiv.extension.problem import Scenario
from simdiv.extension.process import Process, Trial


def shortlist(
    scenario: Scenario,
    *,
    size: int,
    final: Policy | None = None,
    noise: ByType[Distribution] | None = None,
) -> Process:
    """The policy fills `size` places; `final` (merit) fills the seats, on true score + noise."""
    if not scenario.seats <= size <= scenario.pool_size:
        raise InputError(
            f".size: it must lie between the {counted(scenario.seats, 'seat')} and the "
            f"{counted(scenario.pool_size, 'applicant')}, not be {size:,}"
        )
    noise_sampler = None
    if noise is not None:
        noise_sampler = Sampler(noise.for_labels(scenario.labels, Distribution("constant")))

    def simulate(trial: Trial) -> Simulation:
        pool = trial.pool
        final_scores = pool.true_scores
        if noise_sampler is not None:
            final_scores = final_scores + noise_sampler.draw(trial.rng, pool.types)
        lots = trial.rng.random(len(pool))

        shortlisted = yield trial.ask(pool, size)
        by_score_then_lot = np.lexsort((lots[shortlisted], -final_scores[shortlisted]))
        shortlisted = shortlisted[by_score_then_lot]

        if final is None:
            selected = shortlisted[: trial.seats]
        else:
            finalists = pool.rescored(final_scores)[shortlisted]
            chosen = yield trial.ask(finalists, trial.seats, policy=final)
            selected = shortlisted[chosen]

        if trial.is_recording:
            _record_stage(trial, 0, "shortlisted", shortlisted)
            _record_stage(trial, 1, "selected", selected)
        return trial.finish(pool, selected)

    return Process(simulate=simulate, places=size)


def _record_stage(trial: Trial, stage: int, event: str, people: Ints) -> None:
    """Log the people who passed a stage. The stage's number stands in for a time."""
    for person in people.tolist():
        trial.record(stage, event, person + 1, trial.pool.types[person])
