from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simdiv


def test_margins_and_bands_hold_at_each_institution():
    rng = np.random.default_rng(0)
    sheet = pd.DataFrame({"id": range(60), "sex": list("ffm") * 20, "age": [20, 25, 28, 50] * 15})
    sheet = sheet.assign(score=rng.random(60), a="Oak", b="Elm")
    margins = {"sex": "uniform", "age": {"<30": {"max": "25%"}, "30+": {}}}
    options = {"margins": margins, "bands": {"age": [30]}, "choices": ["a", "b"], "score": "score"}
    matching = simdiv.match(sheet, {"Oak": 8, "Elm": 4}, id="id", **options)
    matched = sheet.assign(place=matching.applicants["institution"]).dropna()
    for name, seats in ("Oak", 8), ("Elm", 4):
        own = matched[matched["place"] == name]
        assert (len(own), (own["sex"] == "f").sum()) == (seats, seats // 2)
        assert (own["age"] < 30).sum() <= seats // 4
    table = matching.institutions.query("institution == 'Oak' and attribute == 'sex'")
    assert table["selected"].tolist() == [4, 4]
    assert matching.measures["policy"].tolist() == ["balanced"]
    matching.write("r.html")
    assert "each on its own" in Path("r.html").read_text(encoding="utf-8")


def test_margins_that_the_applicants_cannot_meet_are_told_by_institution():
    sheet = pd.DataFrame({"id": range(5), "sex": list("mmmff"), "institution": "Oak"})
    margins = {"sex": {"f": {"min": 3}, "m": {}}}
    with pytest.warns(simdiv.SimdivWarning) as notes:
        matching = simdiv.match(sheet, {"Oak": 4, "Elm": 0}, id="id", margins=margins, seed=0)
    assert any('at Oak, sex "f" is 1 short' in str(note.message) for note in notes)
    limits = matching.institutions[["reserve", "quota", "selected"]].to_numpy().tolist()
    assert limits == [[3, 4, 2], [0, 4, 2], [0, 0, 0], [0, 0, 0]]
