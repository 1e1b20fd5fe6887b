import numpy as np
import pytest

from simdiv.builtin.policies.balanced import score_costs


@pytest.mark.parametrize("grain", [1, 0.1, 2.5, 1 / 3, 2**0.5, 1e-30])
def test_scores_are_counted_in_their_grain(grain):
    (found,) = score_costs(np.array([107, 106, 103, 100]) * grain, seats=2)
    assert (found.costs.tolist(), found.tolerance) == ([0, 1, 4, 7], 0)
    assert found.grain / grain == pytest.approx(1)
