from sample_markets import LONG, LONG_OPTIONS, LONG_SEATS, places_by_id
from samples import write

import simdiv


def test_a_seat_is_of_the_category_in_which_it_was_won_against_those_turned_down():
    """Cy would take the open seat, so Bo must have it. Without Cy, Ed would have taken it."""
    women = {"label": "women", "seats": "50%", "eligible": {"sex": "f"}}
    policy = {"name": "seat_categories", "categories": [{"label": "open"}, women]}
    matching = simdiv.match(write("a.csv", LONG), LONG_SEATS, **LONG_OPTIONS, policy=policy)
    assert places_by_id(matching, "seat") == {"Al": "open", "Bo": "open", "Ed": "women"}
