"""What the tests of the processes `season` and `turnover` share."""

from samples import experiment

from simdiv.planning.experiment_file import read_settings
from simdiv.planning.plan_experiment import planned
from simdiv.runner.replay import replay_plan

ONE_ROUND = {
    "name": "season",
    "arrivals": {"distribution": "uniform", "scale": 10},
    "rounds": [{"at": 10, "release": "100%"}],
    "closes": 10,
}


def expon(mean):
    return {"distribution": "expon", "scale": mean}


def events(replication=0, **changes):
    with planned(read_settings(experiment(**changes))) as planned_experiment:
        (plan,) = planned_experiment.plans
        return replay_plan(plan, replication).events
