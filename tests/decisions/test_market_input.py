import pandas as pd
import pytest
from sample_markets import WIDE, WIDE_OPTIONS, WIDE_SEATS, places_of
from samples import write

import simdiv
from simdiv.common import limits

LONG = "id,sex,institution,choice,score\n1,f,Oak,1,5\n1,f,Elm,2,6\n2,m,Oak,1,7\n"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Elm,2", "Ekm,2", 'row 3, column "institution": there is no institution "Ekm".*"Elm"'),
        ("Elm,2", "Elm,1", "row 2, row 3: one applicant gives two institutions the same choice"),
        ("Elm,2", "Elm,0", 'row 3, column "choice": a choice is a whole number from 1'),
        ("f,Elm", "m,Elm", 'row 2, row 3, column "sex": .* different types'),
        ("2,m", "2,", 'row 4, column "sex": it is empty'),
        ("2,m", ",m", "row 4, .*the ID is empty"),
        (",6", ",abs", 'row 3, column "score": "abs" is not a number'),
        ("choice", "pick", "is repeated\nWith several rows for an applicant, name the column"),
        ("Oak,2,", "Oak,2.5,", 'schools.csv: row 2: seats are a whole number from 0, not "2.5"'),
        ("Oak,2,", "Oak,,", "schools.csv: row 2: seats are a whole number"),
        ("Oak,2,", "elm,2,", 'row 3: "Elm" is also in row 2'),
        ("2,m", "Total,m", "row 4 may not be an applicant.* --skip-rows 4"),
        ("2,m", "Oak total,m", "row 4: by its ID it is a total.* --skip-rows 4"),
        ("Oak,2,", "Total,3,\nOak,2,", 'row 2: "Total" is a total'),
        ("institution,seats", "school,places", "holds the seats. Head that column"),
        ("f=1,m=1", "f=62,5%,m=37,5%", "the target of Elm: .*write decimals with a point"),
        ("f=1,m=1", "f=1", 'the target of Elm: type "m" is not in the target'),
    ],
)
def test_bad_input_is_refused_by_name_and_row(old, new, message):
    write("schools.csv", 'institution,seats,target\nOak,2,\nElm,1,"f=1,m=1"\n'.replace(old, new))
    with pytest.raises(simdiv.InputError, match=message):
        simdiv.match(
            write("a.csv", LONG.replace(old, new)),
            "schools.csv",
            id="id",
            by="sex",
            target="pool",
            score="score",
        )


@pytest.mark.long
def test_limits_are_above_a_national_system_and_refuse_at_once(monkeypatch):
    with pytest.raises(simdiv.InputError, match="the limit is 100,000 institutions"):
        simdiv.match("not read.csv", dict.fromkeys(range(100_001), 1), id="id")
    last = pd.DataFrame({"id": [1, 2], "institution": [69_999, 69_999 - 2**16]})
    assert places_of(simdiv.match(last, dict.fromkeys(range(70_000), 1), id="id")) == [
        "69999",
        "4463",
    ]
    monkeypatch.setattr(limits, "APPLICATIONS", limits.APPLICATIONS._replace(most=14))
    with pytest.raises(simdiv.InputError, match="14 applications"):
        simdiv.match(write("a.csv", WIDE), WIDE_SEATS, **WIDE_OPTIONS, target="pool")
