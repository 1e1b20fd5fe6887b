import hashlib
import html
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from samples import write

import simdiv


@pytest.mark.parametrize("changes", [{}, {"seed": 11, "policy": "lottery", "score": "test"}])
def test_a_decision_repeated_from_its_record_gives_the_same_people(office, changes):
    chosen = simdiv.select(office, **changes)
    chosen.write("kept/record.html")
    chosen.write("kept/record.xlsx")
    page = Path("kept/record.html").read_text(encoding="utf-8")
    rows = list(openpyxl.load_workbook("kept/record.xlsx")["record"].values)
    for name in "people.csv", "shares.csv", "rule.py", "decision.toml":
        digest = hashlib.sha256(Path("office", name).read_bytes()).hexdigest()
        assert digest in page
        assert (f"SHA-256 of ../office/{name}", digest) in rows
    office.unlink()
    for settings in [
        html.unescape(re.search('<pre id="settings">(.*?)</pre>', page, re.DOTALL)[1]),
        "\n".join(value for item, value in rows if item == "settings"),
    ]:
        again = simdiv.select(write("kept/repeat.toml", settings))
        pd.testing.assert_frame_equal(again.applicants, chosen.applicants)
    assert not simdiv.select("kept/repeat.toml", seed=6).applicants.equals(chosen.applicants)


def test_the_record_of_a_dataframe_and_python_values_repeats_too():
    pool = pd.DataFrame({1: list("aabbb"), "score": [1, 1, 1, 1, 1]})
    target = pd.Series({"a": Fraction(1, 3), "b": Fraction(2, 3)})
    chosen = simdiv.select(pool, seats=np.int64(3), by=1, score="score", target=target, seed=2**70)
    chosen.write("record.html")
    page = Path("record.html").read_text(encoding="utf-8")
    settings = html.unescape(re.search('<pre id="settings">(.*?)</pre>', page, re.DOTALL)[1])
    pool.to_csv("pool.csv", index=False)
    assert hashlib.sha256(Path("pool.csv").read_bytes()).hexdigest() in page
    again = simdiv.select(write("r.toml", 'applicants = "pool.csv"\n' + settings))
    assert again.applicants["priority"].equals(chosen.applicants["priority"])
