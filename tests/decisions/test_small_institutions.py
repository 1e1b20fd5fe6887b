import pytest
from sample_decisions import decide


def with_reserve(amount):
    categories = [{"label": "open"}, {"label": "f", "seats": amount, "eligible": {"sex": "f"}}]
    return [
        {"policy": {"name": "fixed_quotas", "reserves": {"f": amount}}, "by": "sex"},
        {"policy": {"name": "seat_categories", "categories": categories}},
        {"margins": {"sex": {"f": {"min": amount}, "m": {}}}},
    ]


@pytest.mark.parametrize(
    ("whole", "share"), list(zip(with_reserve(3), with_reserve("20%"), strict=True))
)
def test_a_note_names_the_small_institutions_that_a_whole_number_reserve_takes_up(whole, share):
    columns = {"sex": list("fm"), "test": [1, 2], "institution": "Oak"}
    seats = {"Oak": 15, "Elm": 4, "Ash": 3, "Yew": 2, "Fir": 1, "Box": 0}
    _, notes = decide(columns, institutions=seats, score="test", **whole)
    assert 'needs all the seats of "Ash" (3 seats).' in notes
    assert 'cannot be met in full at "Fir" (1 seat), "Yew" (2 seats),' in notes
    assert 'A share, such as "20%"' in notes
    assert "A share" not in decide(columns, institutions=seats, score="test", **share)[1]


def test_nothing_is_said_of_small_institutions_for_numbers_that_decide_nothing():
    columns = {"sex": list("fm"), "test": [1, 2], "institution": "Oak"}
    reserves, _, margins = with_reserve(3)
    options = margins | {"policy": "merit", "against": reserves["policy"]}
    assert decide(columns, institutions={"Oak": 9, "Elm": 1}, score="test", **options)[1] == ""
