"""What the terminal, the report and the trade-off say when a bare mean would mislead."""

import re
from pathlib import Path

import pytest
from samples import TOML, write

import simdiv

HARD = 'policies = ["reserve_and_quota", { name = "hamilton", unfilled = "vacant" }]\n'


def test_means_over_different_replications_come_with_the_paired_comparison(cli):
    # With no scarcity, Hamilton's group is reserve-and-quota's; with any, it leaves a seat vacant.
    write("e.toml", HARD + TOML.replace("seats = 5", "seats = 10"))
    printed, results = cli("run e.toml --full").out, simdiv.load("results/e")
    ours, theirs = results.summary().query("measure == 'quadratic'").to_dict("records")
    assert theirs["mean"] == 0 > ours["mean"]
    assert re.search(rf"quadratic .*\n  vs reserve_and_quota +\+0\* \[{theirs['n']}\]", printed)
    page = Path("results/e/report.html").read_text()
    assert "does not compare with the rest" in printed
    assert "does not compare with the rest" in page
    assert "paired with reserve_and_quota" in page
    ax = results.plot_tradeoff()
    assert ax.get_legend().get_texts()[-1].get_text().startswith("paired with")
    assert ax.lines[-1].get_ydata().tolist() == pytest.approx([0, ours["mean"]])


def test_means_over_the_same_replications_need_no_caveat(cli):
    printed = cli("run --full --no-report", write("e.toml", TOML)).out
    assert "paired" not in printed


def test_a_measure_that_never_varied_is_not_shown_as_certain(cli):
    printed = cli("run --full --no-report", write("e.toml", TOML)).out
    assert re.search(r"\nvacant +0\* +0\*", printed)
    assert "* No variation was seen" in printed


def test_one_replication_has_no_interval_and_says_so(cli):
    printed = cli("run --full --no-report --replications 1", write("e.toml", TOML)).out
    assert "One replication gives no interval" in printed
    assert not set("±*") & set(printed)
