"""Selection in two stages: a shortlist, and then a closer look."""

import numpy as np

from simdiv.builtin.processes.timing import Simulation
from simdiv.errors import InputError, counted
from simdiv.extension.distributions import ByType, Distribution, Sampler
from simdiv.extension.process import Policy, Process, Scenario, Trial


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
    errors = noise and Sampler(noise.for_labels(scenario.labels, Distribution("constant")))

    def simulate(trial: Trial) -> Simulation:
        pool, seen = trial.pool, trial.pool.true_scores
        if errors:
            seen = seen + errors.draw(trial.rng, pool.types)
        lots = trial.rng.random(len(pool))
        listed = yield trial.ask(pool, size)
        listed = listed[np.lexsort((lots[listed], -seen[listed]))]
        chosen = listed[: trial.seats]
        if final:
            chosen = listed[(yield trial.ask(pool.rescored(seen)[listed], trial.seats, 0, final))]
        for stage, (event, people) in enumerate([("shortlisted", listed), ("selected", chosen)]):
            for person in people.tolist() if trial.is_recording else ():
                trial.record(stage, event, person + 1, pool.types[person])
        return trial.finish(pool, chosen)

    return Process(simulate=simulate, places=size)
