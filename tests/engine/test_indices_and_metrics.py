import numpy as np
from samples import experiment

import simdiv

SEASON = {"name": "season", "accept": 0.5, "arrivals": {"distribution": "expon"}, "closes": 2}


def test_a_batched_metric_gets_whole_pools_of_one_size():
    @simdiv.batched
    def together(choice):
        return choice.true_scores.sum(axis=1)

    def alone(choice):
        return choice.true_scores.sum()

    runs = simdiv.run(experiment(process=SEASON, metrics=[together, alone])).runs
    assert np.isfinite(runs["alone"]).all()
    assert runs["together"].tolist() == runs["alone"].tolist()
