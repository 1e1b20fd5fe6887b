import pandas as pd
import pytest
from sample_decisions import decide
from samples import write

import simdiv


def test_ties_lotteries_and_what_goes_unused_are_told():
    pool = pd.DataFrame({"id": list("pqr"), "g": list("aab"), "institution": "A", "s": [8, 8, 7]})
    schools = pd.DataFrame({"institution": ["A", "B"], "seats": [1, 2], "targets": "a=1,b=0"})
    settings = {"id": "id", "by": "g", "score": "s", "target": {"a": 1, "b": 0}, "ties": "order"}
    with pytest.warns(simdiv.SimdivWarning) as notes:
        table = simdiv.match(pool, schools, **settings).applications
        simdiv.match(
            pool, schools, **settings, policy={"name": "fixed_quotas", "reserves": {"b": 2}}
        )
    assert table["tie_decided"].tolist() == [False, True, False]
    assert table["reason"].tolist()[1:] == ["below_cutoff", "no_quota"]
    for text in 'nothing uses "targets"', "decided 1 rejection", 'met in full at "A"':
        assert any(text in str(note.message) for note in notes)
    drawn = simdiv.match(pool, schools, **settings, policy="lottery").applications
    assert drawn["reason"].dropna().tolist() == ["not_drawn"] * 2


@pytest.mark.parametrize("mechanism", ["deferred_acceptance", "immediate_acceptance"])
def test_by_alone_says_how_many_places_the_balance_changed_and_how_to_do_without(mechanism, cli):
    write("a.csv", "id,sex,test,institution\n1,m,4,Oak\n2,m,3,Oak\n3,f,2,Oak\n4,f,1,Oak\n")
    write("s.csv", "institution,seats\nOak,2\n")
    command = f"match a.csv s.csv --id id --by sex --score test --mechanism {mechanism}"
    notes = cli(command).err
    assert "changed the place of 2 applicants" in notes
    assert "give --policy merit" in notes
    _, out, notes = cli(f"{command} --policy merit")
    assert out.splitlines()[2].split() == ["Oak", "2", "2", "0", "2"]
    assert "note" not in notes


def test_the_places_that_balancing_changed_are_counted_under_the_policys_own_priority():
    columns = {"sex": list("fmfm"), "test": [9, 8, 2, 1], "essay": [1, 2, 8, 9]}
    by_essay = {"name": "composite", "weights": {"essay": 1}}
    options = {"by": "sex", "score": "test", "policy": {"sees": {"priority": by_essay}}}
    _, notes = decide(columns | {"institution": "Oak"}, institutions={"Oak": 2}, **options)
    assert "changed the place of 0 applicants" in notes
