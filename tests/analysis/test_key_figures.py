"""The short table of measures, as a notebook shows it."""

import html
import re

from samples import experiment

import simdiv


def key_table(**changes):
    """From each row's heading to its cells."""
    table = simdiv.run(experiment(**changes))._repr_html_().partition("</table>")[0]
    rows = {}
    for heading, cells in re.findall('<th scope="row">(.*?)</th>(.*?)</tr>', table, re.DOTALL):
        texts = [re.sub("<.*?>", "", cell) for cell in re.findall("<td>(.*?)</td>", cells)]
        rows[heading.strip()] = [html.unescape(text) for text in texts]
    return rows


def test_it_has_the_five_main_measures_in_the_users_words():
    assert list(key_table(labels={"merit_loss": "Cost"})) == [
        "Swaps to the frontier (people)",
        "Share of pools on the frontier",
        "Cost",
        "Mean score of those selected",
        "Top applicants displaced (people)",
    ]


def test_it_has_what_the_user_asked_for_with_shares_as_percentages():
    metrics = [{"name": "success_rate", "label": "passing", "above": -99}, "impact_ratio"]
    table = key_table(metrics=metrics, indices=["shannon"], policies=["merit"])
    assert next(iter(table.items())) == ("passing", ["100%"])
    assert "%" not in table["Ratio of selection rates"][0]
    assert "Shannon entropy, target-adjusted" in table


def test_vacant_seats_are_shown_and_mark_the_means_that_they_leave_out():
    hard = {"name": "hamilton", "unfilled": "vacant"}
    settings = {"policies": ["merit", hard], "seats": 10}
    runs = simdiv.run(experiment(**settings)).runs.query("policy == 'hamilton'")
    table = key_table(**settings)
    assert table["Seats left vacant"] == ["0", f"{runs['vacant'].mean():.2f}"]
    assert table["Merit loss (mean score given up)"][1].endswith(f"[{sum(runs['vacant'] == 0)}]")
