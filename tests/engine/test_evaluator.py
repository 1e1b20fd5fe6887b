import pytest
from sample_margins import run_with_margins


def test_measures_under_margins_follow_from_the_categories():
    results = run_with_margins(policies=["merit"], indices=["quadratic"])
    types, runs = results.types, results.runs
    assert types.loc[:3, ["attribute", "type"]].to_numpy().tolist() == [
        *[["race", "a"], ["race", "b"], ["income", "low"], ["income", "high"]]
    ]
    assert types["entitlement"][:4].tolist() == pytest.approx([6, 4, 10 * 11 / 21, 10 * 10 / 21])
    assert types.loc[2:3, ["reserve", "quota"]].to_numpy().tolist() == [[4, 7], [0, 10]]
    gaps = types.assign(
        square=(types["selected"] - types["entitlement"]) ** 2,
        short=(types["reserve"] - types["selected"]).clip(lower=0),
        over=(types["selected"] - types["quota"]).clip(lower=0),
    )
    by_column = gaps.groupby(["replication", "attribute"], observed=True)[
        ["square", "short", "over"]
    ].sum()
    swaps = by_column[["short", "over"]].max(axis=1).groupby("replication").max()
    assert runs["swaps_to_frontier"].tolist() == swaps.tolist()
    assert runs["on_frontier"].tolist() == (swaps == 0).tolist()
    assert runs["on_frontier"].nunique() == 2
    assert runs["quadratic"].tolist() == pytest.approx(
        list(-by_column["square"].groupby("replication").mean())
    )
    assert runs["rq_dominates"].isna().all()
