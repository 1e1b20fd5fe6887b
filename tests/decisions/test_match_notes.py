import pandas as pd
import pytest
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
    assert table["reason"].tolist()[1:] == ["below_cutoff", "below_cutoff"]
    for text in 'nothing uses "targets"', "decided 1 rejection", 'met in full at "A"':
        assert any(text in str(note.message) for note in notes)
    drawn = simdiv.match(pool, schools, **settings, policy="lottery", seed=0).applications
    assert drawn["reason"].dropna().tolist() == ["not_drawn"] * 2


def test_by_alone_is_an_error_unless_the_policy_or_every_institution_needs_no_common_target(cli):
    write("a.csv", "id,sex,test,institution\n1,m,4,Oak\n2,m,3,Oak\n3,f,2,Oak\n4,f,1,Oak\n")
    write("s.csv", "institution,seats\nOak,2\n")
    command = "match a.csv s.csv --id id --by sex --score test"
    status, _, message = cli(command)
    assert status == 2 and "give either target" in message and "policy merit" in message
    _, out, notes = cli(f"{command} --policy merit --against hamilton")
    assert out.splitlines()[2].split() == ["Oak", "2", "2", "0", "2"]
    assert 'there is no target, so "hamilton" aims at "pool"' in notes
    write("s.csv", "institution,seats,target\nOak,2,uniform\n")
    assert cli(command).out.splitlines()[2].split() == ["Oak", "2", "2", "1", "1"]
