import numpy as np
import pytest
from sample_markets import market_process
from samples import experiment

import simdiv


def test_the_measures_follow_from_the_institutions_table():
    schools = {
        "big": {"seats": 9, "quality": 1},
        "small": {"seats": 4, "target": [0, 1, 1]},
        "shut": {"seats": 0},
    }
    process = market_process(
        institutions=schools, common_taste=0.3, list_length=1, taste={"c": {"small": 99}}
    )
    results = simdiv.run(
        experiment(process=process, seats=13, policies=["reserve_and_quota", "lottery"])
    )
    targets = np.array([[0.5, 0.3, 0.2], [0, 0.5, 0.5]])
    counts = results.institutions["selected"].to_numpy().reshape(-1, 3, 3)[:, :2]
    assert not counts[:, 0, 2].any()
    for row, own in zip(results.runs.itertuples(), counts, strict=True):
        sizes, shares = own.sum(axis=1), own.sum(axis=0) / own.sum()
        misses = ((own - sizes[:, None] * targets) ** 2).sum(axis=1)
        assert (row.selected, row.quadratic) == pytest.approx(
            (own.sum(), -misses[sizes > 0].mean())
        )
        moved = np.abs(own - sizes[:, None] * shares).sum() / 2
        most = own.sum() * (1 - shares @ shares) or np.nan
        assert row.segregation == pytest.approx(moved / most, nan_ok=True)
        assert (row.first_choice, row.blocking_pairs) == (own.sum() / 20, 0)
    assert results.types["entitlement"][:3].tolist() == pytest.approx([4.5, 4.7, 3.8])
