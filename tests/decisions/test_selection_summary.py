import pandas as pd
from sample_decisions import example_select
from samples import example_pool


def test_a_selection_displays_its_labels_as_text():
    chosen = example_select(pd.DataFrame({"type": ["<b>"], "score": [1]}), seats=1, target="pool")
    assert "&lt;b&gt;" in chosen._repr_html_()
    assert "<b>" in repr(chosen)


def test_the_frontiers_bounds_are_not_shown_as_another_policys_own():
    policy = {"name": "fixed_quotas", "quotas": {"a": 4}}
    header = repr(example_select(example_pool(), policy=policy)).split("\n")[0].split()
    assert header[3:5] == ["frontier_min", "frontier_max"]
    assert repr(example_select(example_pool())).split()[3:5] == ["reserve", "quota"]
