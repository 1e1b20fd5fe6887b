import gc

import pytest
from advice import tiny

import simdiv


@pytest.mark.parametrize("threshold", [0, 700, 10**6])
def test_the_collectors_setting_comes_back_even_after_a_failure(threshold):
    during = []

    def simulate(trial):
        during.append(gc.get_threshold()[0])
        raise ValueError

    usual = gc.get_threshold()
    gc.set_threshold(threshold, 11, 12)
    try:
        with pytest.raises(simdiv.PluginError):
            simdiv.run(tiny(process=lambda scenario: simdiv.Process(simulate=simulate)), workers=1)
        assert gc.get_threshold()[:2] == (threshold, 11)
    finally:
        gc.set_threshold(*usual)
    assert (during[0] > threshold) == (threshold == 700)
