import numpy as np
import pytest
from samples import experiment

import simdiv


def pool_of(types, scores):
    return simdiv.Pool(np.array(types), np.array(scores, dtype=float), -np.array(scores))


def test_joined_pools_are_in_order_of_score_with_ties_in_the_order_given():
    old, new = pool_of([0, 1, 2], [9, 5, 5]), pool_of([3, 4], [7, 5])
    joined = simdiv.Pool.join(pool for pool in (old, new, old[:0]))
    assert joined.types.tolist() == [0, 3, 1, 2, 4]
    assert joined.scores.tolist() == (-joined.true_scores).tolist() == [9, 7, 5, 5, 5]
    assert simdiv.Pool.join([old, new], sort=False).types.tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("given", [[], pool_of([0], [1])])
def test_joining_needs_a_list_of_pools(given):
    with pytest.raises(ValueError, match="a list of one pool or more"):
        simdiv.Pool.join(given)


def test_a_policys_own_priority_holds_across_joined_pools():
    """The policy's priority is the reverse of the true scores, so it takes the lowest of all."""
    checked = []

    def simulate(trial):
        fresh = trial.fresh_pools()
        pools = [trial.pool[:3], next(fresh), next(fresh)[::2]]
        joined = simdiv.Pool.join([simdiv.Pool.join(pools[:2]), pools[2]])
        chosen = yield trial.ask(joined, trial.seats)
        everyone = sorted(score for pool in pools for score in pool.true_scores)
        checked.append(sorted(joined.true_scores[chosen]) == everyone[: trial.seats])
        return trial.finish(joined, chosen)

    reversing = {"name": "merit", "sees": {"priority": {"name": "noisy", "scale": -1}}}
    process = {"name": lambda scenario: simdiv.Process(simulate=simulate)}
    simdiv.run(experiment(process=process, policies=[reversing]), workers=1)
    assert checked == [True] * 40
