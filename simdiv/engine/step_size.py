"""How many replications to simulate at once: many for speed, but few enough to show progress."""

from simdiv.engine.plans import Plan

_STEP_SECONDS = 1.0
_MOST_STEP_SECONDS = 10.0
_LONE_TRIALS_PER_STEP = 8
"""A step of trials may take as long as this many lone trials do, within the two limits above."""
_SAVING_TOGETHER = 3
"""Trials in step usually run at least this many times as fast as they would one by one."""
_MOST_GROWTH = 128
"""A step is at most this many times the one before it."""

# About how many cells one step's arrays may have.
_SELECTION_CELLS = 2**19
_OUTCOME_CELLS = 2**20
DRAWN_CELLS = 2**21
"""In the fresh pools and the markets that the trials draw, which only running them shows."""


class StepSize:
    """How many replications of a scenario to take in one step: enough to fill about a second."""

    def __init__(self, plan: Plan) -> None:
        self._has_trials = bool(plan.process.simulate)
        self._seconds_wanted = _STEP_SECONDS
        self._most_replications = _most_replications(plan)
        self.replications = self._most_replications if plan.is_vectorised else 1

    def learn(self, replications: int, seconds: float, cells_held: int) -> None:
        """Lengthen the step, if the last one shows that there is time and memory for more."""
        if self._has_trials and self.replications == 1:
            # A lone trial pays in full for calls that many would share, so it overstates the cost.
            allowed = _LONE_TRIALS_PER_STEP * seconds
            self._seconds_wanted = min(max(allowed, _STEP_SECONDS), _MOST_STEP_SECONDS)
            seconds /= _SAVING_TOGETHER
        growth = min(self._seconds_wanted / max(seconds, 1e-9), _MOST_GROWTH)
        wanted = max(self.replications, int(replications * growth))
        room_for = max(DRAWN_CELLS * replications // max(cells_held, 1), 1)
        self.replications = min(wanted, room_for, self._most_replications)


def _most_replications(plan: Plan) -> int:
    """The most replications whose arrays fit in a few tens of megabytes, and at least one."""
    pool_size = plan.source.population.size
    type_count = max(len(plan.source.labels), len(plan.source.targets.rows))
    policy_count = len(plan.policies)

    if not plan.process.simulate:
        group_size = min(plan.seats, pool_size)
        cells = max(group_size, type_count) * policy_count
        return max(_SELECTION_CELLS // cells, 1)

    rows_by_type = 1 + plan.process.samples + len(plan.process._institutions_or_levels)
    people = pool_size + sum(plan.process.levels.values())
    outcome_cells = (people + type_count * rows_by_type) * policy_count
    return max(_OUTCOME_CELLS // outcome_cells, 1)
