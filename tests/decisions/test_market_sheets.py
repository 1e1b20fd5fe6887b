import pandas as pd
import pytest
from sample_markets import WIDE, WIDE_OPTIONS, WIDE_SEATS, Market, places_of
from samples import write

import simdiv


def test_gaps_repeats_empty_lists_and_no_seats_are_ordinary():
    with pytest.warns(simdiv.SimdivWarning, match="1 repeated choice counted once.*row 4"):
        found = simdiv.match(write("a.csv", WIDE), WIDE_SEATS, **WIDE_OPTIONS, target="uniform")
    assert places_of(found) == ["Oak", "Elm", "Oak", None, None]
    assert found.applicants["choice"].tolist() == [1, 3, 2, pd.NA, pd.NA]
    assert found.applications["reason"].fillna(found.applications["outcome"]).tolist() == [
        *["matched", "not_needed", "quota_full", "matched", "no_seats", "matched", "repeated"],
        *["below_cutoff", "below_cutoff"],
    ]
    assert found.institutions["selected"].tolist() == [1, 1, 0, 1, 0, 0, 0, 0]
    row = found.measures.iloc[0]
    assert row[["selected", "vacant", "mean_choice", "first_choice"]].tolist() == [3, 3, 2, 0.2]
    assert row[["better_off", "worse_off", "quadratic"]].tolist() == [0.2, 0.4, -0.25]
    assert row["segregation"] == pytest.approx(0.5)
    nobody = simdiv.match(
        write("b.csv", WIDE.split("\n")[0] + "\n"), WIDE_SEATS, **WIDE_OPTIONS, target="pool"
    )
    assert (len(nobody.applicants), nobody.measures["vacant"][0]) == (0, 6)
    nobody.write("nobody.html")


def test_a_list_may_have_a_score_for_each_choice():
    market = Market(3, 30)
    rows = [
        [
            i,
            market.types[i],
            *[*own, None, None, None][:3],
            *[*(market.scores[n][i] for n in own), None, None, None][:3],
        ]
        for i, own in enumerate(market.lists)
    ]
    wide = pd.DataFrame(rows, columns=["id", "type", *"ABC", *"abc"])
    settings = {"id": "id", "choices": list("ABC"), "score": list("abc"), "policy": "merit"}
    found, long = simdiv.match(wide, market.seats, **settings), market.match(policy="merit")
    assert found.applicants.equals(long.applicants)
    assert found.applications["score"].tolist() == long.applications["score"].tolist()
    found.write("record.html")
    full = wide.dropna()
    with pytest.raises(simdiv.InputError, match="say --per-choice"):
        simdiv.match(full, market.seats, **settings)
    own, shared = (
        simdiv.match(full, market.seats, **settings, per_choice=p) for p in (True, False)
    )
    assert places_of(shared) == places_of(
        simdiv.match(full, market.seats, **settings | {"score": "a"})
    )
    assert places_of(own) != places_of(shared)
