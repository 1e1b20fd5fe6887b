"""What a plugin gains by `simdiv.declare`. Bounds are in `test_quota_selection.py`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simdiv


def local_seats(problem, is_seated, *, local):
    """The seated, then the best locals, then the best of the rest."""
    home = problem.attributes["home"]
    is_local = home.categories == home.labels.index("town")
    seats = np.where(is_seated, 1, -1)
    seats[np.flatnonzero(is_local & ~is_seated)[: min(local, problem.seats - is_seated.sum())]] = 0
    seats[np.flatnonzero(seats < 0)[: problem.seats - (seats >= 0).sum()]] = 1
    return simdiv.Seating(labels=["local", "open"], seats=seats, notes=["the town has its seats"])


@simdiv.declare(
    rule=lambda scenario, local: [f"{local} of {scenario.seats} seats go to the town.", "<b>"],
    seating=local_seats,
    columns=["home"],
    needs_target=False,
)
def town_first(problem, *, local: int = 1):
    seating = local_seats(problem, np.zeros(len(problem.types), dtype=bool), local=local)
    return np.flatnonzero(seating.seats >= 0)


def test_a_plugin_names_its_columns_its_seats_and_its_rule():
    sheet = pd.DataFrame(
        {"id": range(4), "home": ["far", "far", "far", "town"], "institution": "Oak"}
    )
    sheet["score"] = [9, 8, 7, 6]
    options = {"id": "id", "score": "score", "policy": town_first}
    with pytest.warns(simdiv.SimdivWarning, match="the town has its seats"):
        selection = simdiv.select(sheet, seats=2, **options)
    assert selection.next_in[["seat", "id"]].to_numpy().tolist() == [["open", "1"], ["local", "1"]]
    for decision in selection, simdiv.match(sheet, {"Oak": 2}, **options):
        assert decision.applicants["seat"].fillna("").tolist() == ["open", "", "", "local"]
        decision.write("r.html", overwrite=True)
        page = Path("r.html").read_text(encoding="utf-8")
        assert "<p>1 of 2 seats go to the town.</p>\n<p>&lt;b&gt;</p>" in page


def test_the_rule_is_the_docstrings_first_paragraph_by_default():
    def oldest(problem):
        """The first in line get the seats.

        This is for programmers.
        """
        return range(problem.seats)

    sheet = pd.DataFrame({"type": list("ab")})
    simdiv.select(sheet, seats=1, by="type", target="pool", policy=oldest, seed=0).write("r.html")
    page = Path("r.html").read_text(encoding="utf-8")
    assert "<p>The first in line get the seats.</p>" in page
    assert "programmers" not in page


@pytest.mark.parametrize(
    ("declaration", "message"),
    [
        ({"properties": ["substitutible"]}, 'unknown property .*did you mean "substitutable"'),
        ({"bounds": lambda problem: ([0.5, 0], 1)}, "floors and then the caps"),
        ({"bounds": lambda problem: 1 / 0}, "raised ZeroDivisionError"),
        ({"seating": lambda problem, is_seated: ["a"]}, "not a simdiv.Seating"),
        ({"seating": lambda p, s: simdiv.Seating(labels=["a"], seats=[0, 0])}, "seats 2 people"),
        ({"seating": lambda p, s: simdiv.Seating(labels=["a"], seats=[1, -1])}, "index into"),
        ({"rule": lambda scenario: 7}, "not text or a list of texts"),
    ],
)
def test_a_malformed_declaration_is_the_plugins_fault(declaration, message):
    policy = simdiv.declare(**declaration)(lambda problem: [0])
    sheet = pd.DataFrame({"type": list("ab"), "score": [2, 1]})
    with pytest.raises(simdiv.PluginError, match=message):
        selection = simdiv.select(
            sheet, seats=1, by="type", target="pool", score="score", policy=policy
        )
        selection.write("r.html")
