import pytest
from sample_sheets import notes_of_select

import simdiv


def test_a_repeated_id_is_refused_behind_any_number_that_differ_only_in_case():
    ids = [f"{letter}{number}" for letter in "aA" for number in range(250)] + ["z", "z"]
    with pytest.raises(simdiv.InputError, match=r'row 502, row 503, .* "z" is repeated'):
        notes_of_select("id,area,mark", *(f"{each},N,1" for each in ids), id="id")
