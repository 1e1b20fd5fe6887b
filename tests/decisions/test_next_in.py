import pandas as pd
import pytest
from sample_decisions import POLICIES_FOR_STATUSES, pool_with_statuses
from searches import searches

import simdiv


@pytest.mark.parametrize(
    "policy", POLICIES_FOR_STATUSES, ids=lambda p: p if isinstance(p, str) else p["name"]
)
@searches(quick=1, long=14)
def test_next_in_is_who_comes_in_and_nobody_seated_is_displaced(policy, search):
    for seed in range(search.size):
        pool, settings = pool_with_statuses(seed)
        chosen = simdiv.select(pool, policy=policy, **settings)
        table = chosen.applicants
        assert (table["reason"][pool["status"] == "seated"] == "seated").all()
        assert table["selected"][pool["status"] == "seated"].all()
        members = table[table["selected"]].sort_values("priority")
        keys = members["type"].replace("?", "unstated")
        keys = [keys + "/" + members["sex"], members["seat"]] if "seat" in table else [keys]
        leavers = {key: rows.index[-1] for key, rows in members.groupby(keys)}
        assert len(chosen.next_in) == len(leavers)
        for _, row in chosen.next_in.iterrows():
            status = pool["status"].mask(table["selected"], "seated")
            status[leavers[tuple(row[: len(keys)])]] = "declined"
            again = simdiv.select(pool.assign(status=status), policy=policy, **settings).applicants
            assert again["selected"][status == "seated"].all()
            new = again[again["selected"] & (status != "seated")].sort_values("priority")
            assert list(new["id"][:1]) == ([] if pd.isna(row["id"]) else [row["id"]])
            assert pd.isna(row["row"]) or pool["id"][row["row"] - 1] == row["id"]
