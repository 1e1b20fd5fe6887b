"""`unranked`, `repeats` and `tie_breaks`, which `select` and `match` share."""

import datetime

import pandas as pd
import pytest
from sample_decisions import decide, marked

import simdiv

MERIT = {"policy": "merit", "score": "test"}


def chosen(columns, seats, **options):
    """Whom `select` selects, who must also be whom one institution takes."""
    selection, _ = decide(columns, seats=seats, **options)
    matching, _ = decide(columns | {"institution": "Oak"}, institutions={"Oak": seats}, **options)
    assert "".join(matching.applicants.dropna(subset="institution")["name"]) == marked(
        selection, "selected"
    )
    return marked(selection, "selected")


def test_the_unranked_come_last_or_are_turned_down():
    sheet = {"test": [None, -5, None, 3], "essay": [1, 0, 2, 0]}
    assert chosen(sheet, 2, unranked="last", **MERIT) == "bd"
    assert chosen(sheet, 3, unranked="last", policy="merit", score=["test", "essay"]) == "bcd"
    assert chosen(sheet, 3, unranked="last", policy="merit", rank=["test", "essay"]) == "abd"
    assert chosen(sheet, 4, unranked="unacceptable", **MERIT) == "bd"
    assert chosen(sheet, 4, unranked="last", min_score=-9, **MERIT) == "bd"
    table = decide(sheet, seats=4, unranked="unacceptable", **MERIT)[0].applicants
    assert table["reason"].tolist() == ["unranked", "selected", "unranked", "selected"]


def test_those_with_only_a_rank_in_their_category_can_win_its_seats():
    sheet = {
        "cat": ["GEN", "GEN", "SC", "SC"],
        "crl": [10, 20, None, None],
        "own": [None, None, 7, 9],
    }
    categories = [{"label": "open"}, {"label": "SC", "seats": 1, "eligible": {"cat": "SC"}}]
    policy = {"name": "seat_categories", "categories": categories}
    assert chosen(sheet, 2, rank=["crl", "own"], unranked="last", policy=policy) == "ac"


def test_a_policy_sees_the_lowest_score_for_the_unranked_and_no_measure_does():
    sheet = {"test": [9, 5, None], "g": list("xxy")}
    options = {"by": "g", "score": "test", "unranked": "last"}
    assert chosen(sheet, 2, policy={"name": "bonus", "points": {"y": 0}}, **options) == "ab"
    assert chosen(sheet, 2, policy={"name": "bonus", "points": {"y": 0.5}}, **options) == "ac"
    assert chosen(sheet, 1, policy={"name": "bonus", "points": {"y": 3.5}}, **options) == "a"
    selection, _ = decide(sheet, seats=2, target="uniform", **options)
    assert marked(selection, "selected") == "ac"
    assert selection.measures[["mean_score", "merit_loss"]].isna().all(axis=None)
    with pytest.raises(simdiv.InputError, match="the curve weighs scores"):
        simdiv.tradeoff(pd.DataFrame(sheet), seats=2, target="uniform", **options)


def test_the_unacceptable_count_in_no_target():
    sheet = {"test": [9, 8, 7, None, None, None], "g": list("xxyyyy")}
    options = {"by": "g", "target": "pool", "score": "test", "unranked": "unacceptable"}
    assert decide(sheet, seats=3, **options)[0].types["entitlement"].tolist() == [2, 1]


def test_a_cell_that_is_no_number_is_not_unranked():
    with pytest.raises(simdiv.InputError, match='"n/a" is not a number'):
        decide({"test": ["1", "n/a"]}, seats=1, unranked="last", **MERIT)


def test_only_the_first_or_the_last_form_counts():
    sheet = {"name": ["a", "b", "A ", "c"], "test": [9, 5, 1, 4]}
    assert chosen(sheet, 2, repeats="first", **MERIT) == "ab"
    assert chosen(sheet, 2, repeats="last", **MERIT) == "bc"
    selection, notes = decide(sheet, seats=2, repeats="last", **MERIT)
    assert selection.applicants["reason"][0] == "superseded"
    assert "row 1 (index 0) (replaced by row 3" in notes


def test_a_form_that_does_not_count_needs_no_score_and_counts_in_no_target():
    sheet = {"name": list("abab"), "test": [None, 1, 2, 3], "g": ["z", "", "x", "y"]}
    selection, _ = decide(sheet, seats=2, by="g", target="pool", score="test", repeats="last")
    assert selection.types["type"].tolist() == ["x", "y"]


def test_a_status_in_a_form_that_does_not_count_is_not_lost_in_silence():
    sheet = {"name": list("aba"), "test": [1, 2, 3]}
    options = {"seats": 1, "repeats": "last", "status": "s", **MERIT}
    with pytest.raises(simdiv.InputError, match=r"row 1 .* Copy it .* --allow unused-status"):
        decide(sheet | {"s": ["withdrawn", "", ""]}, **options)
    selection, _ = decide(sheet | {"s": ["withdrawn", "", "withdrawn"]}, **options)
    assert selection.applicants["selected"].tolist() == [False, True, False]
    with pytest.raises(simdiv.InputError, match="seated by a form that does not count"):
        decide(sheet | {"s": ["seated", "", ""]}, **options)


def test_with_a_row_for_each_application_a_second_form_begins_at_choice_1():
    schools = {"Oak": 1, "Elm": 1, "Ash": 1}
    sheet = {"name": list("aabaaa"), "institution": ["Oak", "Elm", "Ash", "Ash", "Elm", "Oak"]}
    options = {"institutions": schools, "ties": "order"}
    for repeats, place in ("first", "Oak"), ("last", "Elm"):
        matching, _ = decide(sheet | {"choice": [1, 2, 1, 1, 2, 3]}, repeats=repeats, **options)
        assert dict(matching.applicants[["name", "institution"]].to_numpy()) == {
            "a": place,
            "b": "Ash",
        }
    with pytest.raises(simdiv.InputError, match="unclear which belong to which form"):
        decide(sheet | {"choice": [1, 1, 1, 2, 2, 3]}, repeats="last", **options)
    sorted_by_choice = {"name": list("aaa"), "institution": list(schools), "choice": [1, 1, 2]}
    with pytest.raises(simdiv.InputError, match="name them with --skip-rows"):
        decide(sorted_by_choice, repeats="last", **options)
    matching, _ = decide(sorted_by_choice, repeats="last", skip_rows=[1, 3], **options)
    assert matching.applicants["institution"].tolist() == ["Elm"]


@pytest.mark.parametrize(
    "rising",
    [
        [-1, 2.5, 10],
        ["2,5", "9", "10"],
        ["No", "YES"],
        [False, True],
        ["2024-03-01 09:00:00", "2024-03-01 09:00:01", "2024-03-02"],
        ["9/2/2025 9:59:00 AM", "9/2/2025 12:01 PM", "9/2/2025 1:00 PM", "10/13/2025 12:30 AM"],
        ["30/01/2025", "01/02/2025", "1/1/2026"],
        ["9/1/2025 10:01:10", "9/2/2025 08:00:00"],
        ["12.01.2025", "01.02.2025"],
        ["9/30/25 10:00", "10/1/25 9:00"],
        ["30 Sep 2025", "1 Oct 2025"],
        ["Tuesday, Sept 30th, 2025", "Wednesday, Oct 1st, 2025"],
        ["September 30, 2025", "October 1, 2025"],
        ["2025/10/26 2:50:00 AM GMT+2", "2025/10/26 2:10:00 AM GMT+1"],
        ["2025-01-01T12:00:00Z", "2025-01-01T08:00:00-05:00"],
        ["9:05", "10:00"],
        [datetime.date(1950, 5, 5), datetime.datetime(1990, 1, 1, 8)],
        pd.to_datetime(["1950-05-05", "1990-01-01"]).tolist(),
    ],
    ids=str,
)
def test_numbers_dates_and_answers_break_ties_and_an_empty_cell_comes_last(rising):
    sheet = {"test": [5] * (len(rising) + 1) + [6], "x": [None, *rising, rising[0]]}
    by_x = list(range(2, len(rising) + 2))
    for best, expected in ("lowest", by_x), ("highest", by_x[::-1]):
        selection, _ = decide(sheet, seats=1, tie_breaks=[{"column": "x", "best": best}], **MERIT)
        assert selection.applicants["priority"].tolist() == [len(rising) + 2, *expected, 1]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1/2/2025", "2/1/2025"], "unclear which part is the day"),
        (["13/1/2025", "1/13/2025"], "not all written one way"),
        ([datetime.datetime(2025, 1, 9), "9/13/2025"], "not all written one way"),
        (["13/1/55", "13/1/99"], "write the dates as in"),
        (["2025-01-01 10:00 EST", "2025-01-01 10:00 PST"], "different time zones"),
        (["2025-01-01 10:00 EST", "2025-01-01 11:00 UTC"], "different time zones"),
        (["2025-01-01", "soon"], r'row 2 \(index 1\), column "x": "soon" is not a date'),
        (["14/9/2025", "15/9/0025"], '"15/9/0025" is not a date'),
        (["yes", "maybe"], '"maybe" is not yes or no'),
        (["1", "two"], '"two" is not a number'),
        (["red", "blue"], '"red" is not a number, a date .*, yes or no'),
    ],
)
def test_a_column_that_gives_no_sure_order_is_refused(cells, message):
    with pytest.raises(simdiv.InputError, match=message):
        decide({"x": cells}, seats=1, policy="merit", tie_breaks={"column": "x", "best": "lowest"})


def test_days_without_a_year_are_not_read_as_numbers_in_silence():
    options = {"seats": 1, "policy": "merit", "tie_breaks": {"column": "x", "best": "lowest"}}
    assert "is read as numbers" in decide({"x": ["30.08", "01.09"]}, **options)[1]
    assert "is read as numbers" not in decide({"x": ["30.08", "0.09"]}, **options)[1]


def test_the_further_rows_of_a_qualtrics_header_win_no_seats():
    sheet = {"name": ["Your name", '{"ImportId":"QID1"}', "a", "b"], "x": "y"}
    assert chosen(sheet, 3, policy="merit") == "ab"


def test_without_a_score_the_columns_that_break_ties_make_the_whole_order():
    sheet = {"sibling": ["no", "no", "yes"], "sent": ["2025-01-02", "2025-01-01", "2025-01-03"]}
    tie_breaks = [{"column": "sibling", "best": "highest"}, {"column": "sent", "best": "lowest"}]
    assert chosen(sheet, 1, policy="merit", tie_breaks=tie_breaks) == "c"
    assert chosen(sheet, 2, policy="merit", tie_breaks=tie_breaks) == "bc"
    assert (
        "they decide no seat" in decide(sheet, seats=1, policy="lottery", tie_breaks=tie_breaks)[1]
    )


def test_they_break_the_ties_of_a_policys_own_priority_too():
    policy = {"name": "merit", "sees": {"priority": {"name": "composite", "weights": {"essay": 1}}}}
    sheet = {"test": [3, 2, 1], "essay": [1, 5, 5], "age": [1, 2, 3]}
    for best, winner in ("lowest", "b"), ("highest", "c"):
        assert (
            chosen(
                sheet, 1, score="test", policy=policy, tie_breaks={"column": "age", "best": best}
            )
            == winner
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unranked": "last"}, "unranked: it needs `score` or `rank`"),
        ({"repeats": "last", "id": None}, "repeats: it needs `id`"),
        ({"tie_breaks": [{"column": "test"}]}, r"tie_breaks\[0\].best: this key is required"),
        ({"tie_breaks": [{"column": "tset", "best": "lowest"}]}, 'did you mean "test"'),
    ],
)
def test_an_option_that_lacks_what_it_needs_is_refused(options, message):
    with pytest.raises(simdiv.InputError, match=message):
        decide({"test": [1]}, seats=1, policy="merit", **options)
