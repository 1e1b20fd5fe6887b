import pandas as pd
from random_decisions import Case
from sample_decisions import MAY


def test_a_tie_between_two_who_are_both_turned_down_in_the_end_may_still_decide_a_matching():
    rows = [("a", "Oak", 1, 1), ("b", "Oak", 1, 1), ("b", "Elm", 2, 9), ("c", "Elm", 1, 1)]
    sheet = pd.DataFrame(
        [*rows, ("c", "Oak", 2, 9)], columns=["name", "institution", "choice", "s"]
    )
    options = {"institutions": {"Oak": 1, "Elm": 1}, "id": "name", "score": "s", "ties": "order"}
    case = Case(sheet, options)
    assert case.outcome() == {"a": "", "b": "Elm", "c": "Oak"}
    assert case.changed(sheet[::-1]).outcome() == {"a": "", "b": "Oak", "c": "Elm"}
    assert MAY in case.decide()[1]
