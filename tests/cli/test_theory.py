import json
import re

TARGET = "--target a=5/12,b=1/4,c=1/4,d=1/12"


def test_frontier_and_compare(cli):
    out = cli(f"frontier --available a=4,b=2,c=1,d=1 --seats 6 {TARGET} --format json").out
    assert [(row["reserve"], row["quota"]) for row in json.loads(out)] == [
        (2, 3),
        (1, 2),
        (1, 1),
        (0, 1),
    ]
    out = cli("compare 4,1,1,0 3,2,0,1 --target 5/12,1/4,1/4,1/12").out
    assert re.match(r"(?s)incomparable.*shannon[ \d.]+a\ninverse_berger_parker[ \d.]+b", out)
    assert cli("compare 2,3,4 1,4,4 --target uniform").out.startswith("more")


def test_compare_takes_real_counts_and_frontier_does_not(cli):
    assert cli("compare 2.5,7/2 1.25,4.75 --target uniform").out.startswith("more")
    assert "20 and 19.9 members" in cli("compare 10,10 10,9.9 --target uniform").err
    assert "a[0]: nan is not a finite" in cli("compare nan,1 1,1 --target uniform").err
    assert cli("frontier --available 2.5,3 --seats 2 --target uniform").status == 2


def test_no_index_favours_a_group_for_its_rounding(cli):
    rows = json.loads(cli("compare 2.00000000000002,2 2,2 --target uniform --format json").out)
    assert {(row["comparison"], row["favours"]) for row in rows} == {("equal", "neither")}


def test_negative_counts_are_compared_though_they_have_no_shares(cli):
    ran = cli("compare --target uniform --format json -- -1,3 0.5,1.5")
    rows = {row["index"]: row for row in json.loads(ran.out)}
    assert (rows["quadratic"]["a"], rows["quadratic"]["comparison"]) == (-8, "less")
    assert (rows["shannon"]["a"], rows["shannon"]["favours"]) == (None, None)
    assert "without a value" in ran.err
