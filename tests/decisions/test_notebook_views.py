import pandas as pd

import simdiv


def test_a_matching_shows_its_sentences_and_then_its_table_with_names_as_text():
    pupils = pd.DataFrame({"who": ["Al", "Bo"], "points": [1, 2], "first": "<b>Oak</b>"})
    matching = simdiv.match(pupils, {"<b>Oak</b>": 1}, id="who", score="points", choices=["first"])
    page = matching._repr_html_()
    assert page.index("1 of 2 applicants are matched") < page.index("<table")
    assert "<td>&lt;b&gt;Oak&lt;/b&gt;</td>" in page
    assert "<b>" not in page
