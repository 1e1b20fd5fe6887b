import pandas as pd
import pytest

import simdiv


@pytest.mark.parametrize("word", ["eligible", "elligible", "not seated", "undeclined"])
def test_an_unknown_status_is_never_advised_to_become_its_opposite(word):
    sheet = pd.DataFrame({"state": [word, ""], "test": [2, 1]})
    options = {"seats": 1, "score": "test", "status": "state", "policy": "merit"}
    with pytest.raises(simdiv.InputError, match="leave it empty for someone who competes"):
        simdiv.select(sheet, **options)
    assert simdiv.select(sheet.assign(state=""), **options).applicants["selected"][0]
