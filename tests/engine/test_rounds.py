import numpy as np
from sample_decisions import decide


def test_under_immediate_acceptance_the_score_to_beat_is_that_of_the_round():
    # In round 1, b fills Elm and d takes one seat at Ash. In round 2, c takes the other.
    lists = {
        "first": ["Oak", "Elm", "Oak", "Ash", "Oak", "Oak"],
        "second": ["", "", "Ash", "", "Ash", "Elm"],
        "test": [9, 2, 7, 1, 6, 2],
    }
    options = {"choices": ["first", "second"], "mechanism": "immediate_acceptance"}
    seats = {"Oak": 1, "Elm": 1, "Ash": 2}
    matching, notes = decide(lists, institutions=seats, score="test", ties="order", **options)
    second = matching.applications.query("choice == 2").set_index("name")
    assert second["score_to_beat"]["e"] == 7
    assert np.isnan(second["score_to_beat"]["f"])
    assert not second["tie_decided"].any()
    assert "tie" not in notes
