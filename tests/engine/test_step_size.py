import numpy as np
from samples import experiment, population

import simdiv


def test_fewer_trials_go_in_step_if_they_draw_large_markets():
    """Each market has 600,000 applications, and a step may hold about two million."""
    markets_in_each_call = []

    @simdiv.batched(ragged=True)
    def counting(batch):
        markets_in_each_call.append(len(batch))
        return batch.first(np.arange(batch.pool_size))

    def simulate(trial):
        lists = np.full((1000, 600), -1)
        lists[:9, 0] = 0
        return trial.match(simdiv.Market(seats=np.array([5]), lists=lists))

    simdiv.run(
        experiment(
            process=lambda scenario: simdiv.Process(simulate=simulate, institutions=["only"]),
            population=population(1000, a={"share": 1}),
            **{"target": "pool", "replications": 10},
            policies=[simdiv.declare(properties=["substitutable", "fills_seats"])(counting)],
        ),
        workers=1,
    )
    assert sum(markets_in_each_call) == 10
    assert max(markets_in_each_call) <= 3
