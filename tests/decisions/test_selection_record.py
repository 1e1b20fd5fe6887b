import re
from pathlib import Path

import pandas as pd

import simdiv


def test_the_record_keeps_text_as_text_and_lists_everyone(office):
    simdiv.select(office).write("record.html")
    page = Path("record.html").read_text(encoding="utf-8")
    assert not re.search("<b>|<i>|<script|https?:", page)
    assert all(f"<td>&lt;i&gt;{i}<td>" in page for i in range(40))
    assert "<details" not in page
    many = pd.DataFrame({"type": ["a", "b"] * 1100, "score": range(2200)})
    simdiv.select(many, seats=5, by="type", score="score", target="pool").write("many.html")
    assert Path("many.html").read_text(encoding="utf-8").count("<details") == 3
