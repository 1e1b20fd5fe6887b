import numpy as np
import pytest
from sample_sheets import notes_of_select

import simdiv
from simdiv.sheets.ids import rising_order


@pytest.mark.parametrize("bits", [3, 12, 64])
def test_lots_are_put_in_order_even_if_only_their_last_bits_differ(bits):
    lots = np.random.default_rng(0).integers(0, 2**bits, 1000, dtype=np.uint64)
    assert rising_order(lots).tolist() == sorted(range(1000), key=lots.tolist().__getitem__)


def test_a_repeated_id_is_refused_behind_any_number_that_differ_only_in_case():
    ids = [f"{letter}{number}" for letter in "aA" for number in range(250)] + ["z", "z"]
    with pytest.raises(simdiv.InputError, match=r'row 502, row 503, .* "z" is repeated'):
        notes_of_select("id,area,mark", *(f"{each},N,1" for each in ids), id="id")
