"""The process `ladder`, held against its own log and against closed forms."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from advice import follow, follow_suggestion, notes, tiny
from samples import assert_near, assert_same_tables, experiment, population, without_report

import simdiv

SIZES = {"low": 12, "mid": 6, "top": 5}
NOISY = {"name": "noisy", "noise": {"distribution": "norm", "scale": 2}}


def ladder(**options):
    levels = {"low": 12, "mid": 6}
    return {"name": "ladder", "levels": levels, "attrition": 0.2, "periods": 8} | options


def log_of(replication=0, **changes):
    settings = experiment(**{"process": ladder(), "policies": ["merit"]} | changes)
    log = simdiv.replay(settings, replication=replication, events=True)
    parts = log["event"].str.extract(
        r"(?P<what>\w+) .*level (?P<level>\w+), with score (?P<score>.+)"
    )
    return log.join(parts.astype({"score": float}))


def shares_by_level(results, type):
    rows = results.institutions.query("type == @type")
    shares = rows["selected"] / rows["seats"]
    return shares.groupby([rows["policy"], rows["institution"]], observed=True).agg(
        mean="mean", se="sem"
    )


@pytest.mark.parametrize("policy", ["merit", "reserve_and_quota", "lottery"])
def test_the_tables_follow_from_the_log(policy):
    results = simdiv.run(experiment(process=ladder(), policies=[policy], replications=3))
    for replication in range(3):
        level_of, type_of, tops = {}, {}, []
        for _, period in log_of(replication, policies=[policy]).groupby("time"):
            assert period["applicant"][period["what"] == "promoted"].is_unique
            for line in period.itertuples():
                before = level_of.pop(line.applicant, None)
                type_of[line.applicant] = line.type
                if line.what == "left":
                    assert before == line.level
                    continue
                level_of[line.applicant] = line.level
                if line.what != "started":
                    assert before == {"low": None, "mid": "low", "top": "mid"}[line.level]
            counts = Counter((level, type_of[name]) for name, level in level_of.items())
            tops += [counts["top", type] for type in "abc"]

        table = results.institutions.query("replication == @replication")
        cells = [(level, type) for level in SIZES for type in "abc"]
        assert list(zip(table["institution"], table["type"], strict=True)) == cells
        assert table["selected"].tolist() == [counts[cell] for cell in cells]
        assert table["seats"].tolist() == [SIZES[level] for level, _ in cells]
        assert results.timeline.query("replication == @replication")["seated"].tolist() == tops
        assert results.types.query("replication == @replication")["selected"].tolist() == tops[-3:]


def test_the_policy_sees_the_level_below_in_order_with_those_who_remain_as_seated():
    calls = []

    def watching(problem):
        calls.append((problem.capacity, problem.seats, problem.seated.sum(), problem.scores))
        return range(min(problem.seats, len(problem.types)))

    changes = {"process": ladder(periods=30), "priority": NOISY, "replications": 3}
    asked = simdiv.run(experiment(policies=[{"name": watching, "label": "merit"}], **changes))
    assert {capacity for capacity, *_ in calls} == {5, 6}
    for capacity, seats, seated, scores in calls:
        assert seats > 0
        assert seated + seats == capacity
        assert 0 < len(scores) <= {5: 6, 6: 12}[capacity]
        assert (np.diff(scores) <= 0).all()

    # Merit is not asked at all, and must end with the same people.
    not_asked = simdiv.run(experiment(policies=["merit"], **changes))
    assert_same_tables(asked, not_asked)
    pd.testing.assert_frame_equal(asked.institutions, not_asked.institutions)


def test_a_policys_own_priority_compares_people_from_different_pools():
    own = {"name": "merit", "sees": {"priority": NOISY}}
    process = ladder(periods=20, policy_at=list(SIZES))
    by_own = simdiv.run(experiment(process=process, policies=[own], replications=10))
    by_common = simdiv.run(experiment(process=process, policies=["merit"], replications=10))
    # The same people start, so this differs only through the order that the policy goes by.
    assert by_own.timeline.query("time == 0").equals(by_common.timeline.query("time == 0"))
    assert by_own.runs["mean_score"].mean() < by_common.runs["mean_score"].mean() - 0.3

    def check_order(problem):
        assert (np.diff(problem.scores) <= 0).all()
        return range(min(problem.seats, len(problem.types)))

    checking = own | {"name": check_order, "label": "merit"}
    assert_same_tables(
        simdiv.run(experiment(process=process, policies=[checking], replications=10)), by_own
    )


def test_every_policy_meets_the_same_people_who_leave_at_the_same_times():
    log = log_of(policies=["merit", "reserve_and_quota"], process=ladder(attrition=0.1))
    comings_and_goings = log[log["what"] != "promoted"]
    first, second = (
        rows[["time", "what", "applicant", "type"]].to_numpy().tolist()
        for _, rows in comings_and_goings.groupby("policy")
    )
    assert first == second
    assert {what for _, what, *_ in first} == {"started", "left", "hired"}


def test_attrition_by_type_gives_the_steady_state_of_a_renewal_process():
    """A seat's holders are a or b equally often, and stay 1/0.5 or 1/0.1 periods on average."""
    half = {"share": 0.5}
    results = simdiv.run(
        experiment(
            population=population(60, a=half, b=half),
            target="pool",
            seats=1,
            policies=["lottery"],
            process=ladder(levels=[60], attrition={"a": 0.5, "b": 0.1}, periods=40),
            replications=150,
        ),
        workers=1,
    )
    assert_near(shares_by_level(results, "a").loc["lottery", "1"], 2 / (2 + 10))


def test_every_level_starts_at_random_and_stays_so_if_nobody_leaves():
    process = ladder(attrition=0, periods=1)
    results = simdiv.run(experiment(process=process, policies=["merit"], replications=300))
    for level in SIZES:
        assert_near(shares_by_level(results, "a").loc["merit", level], 0.6)
    scores = results.runs["mean_score"]
    assert abs(scores.mean() - 0.6 * 0.5) < 3.5 * scores.sem()


def test_if_everyone_leaves_only_the_lowest_level_is_filled():
    with notes() as said:
        results = simdiv.run(tiny(process=ladder(attrition=1)))
    filled = results.institutions.groupby("institution", observed=True)["selected"].sum() / 2
    assert filled.to_dict() == {"low": 12, "mid": 0, "top": 0}
    assert results.runs["vacant"].tolist() == [5, 5]
    assert 'level "mid" may be left with empty seats' in said[0]


def test_of_equal_scores_the_earlier_hire_is_promoted_first():
    alike = population(20, a={"share": 1, "score": 0})
    log = log_of(population=alike, target="pool", process=ladder(periods=30))
    hired_in = log.query("what == 'promoted' and level == 'mid'")["applicant"].str.split("#").str[0]
    assert hired_in.astype(int).is_monotonic_increasing
    assert hired_in.nunique() > 5


@pytest.mark.parametrize(
    ("options", "levels_with_a_b"),
    [
        ({}, {"mid", "top"}),
        ({"policy_at": "mid"}, {"mid"}),
        ({"policy_at": []}, set()),
        ({"policy_at": ["low"]}, {"low"}),
        ({"policy_at": [], "hiring": "reserve_and_quota"}, {"low"}),
    ],
)
def test_a_rule_acts_only_at_the_levels_that_it_fills(options, levels_with_a_b):
    """Type b scores lowest. It gets in where a rule applies, if there is a b in the level below."""
    types = {"a": {"count": 40, "score": 9}, "b": {"count": 40, "score": 5}}
    hiring = "lottery" if "low" not in levels_with_a_b else "merit"
    process = ladder(levels={"low": 60, "mid": 12}, attrition=0.1, periods=120, hiring=hiring)
    results = simdiv.run(
        experiment(
            population={"name": "synthetic", "types": types},
            process=process | options,
            **{"target": "uniform", "policies": ["reserve_and_quota"]},
            **{"seats": 2, "replications": 2},
        )
    )
    rows = results.institutions.query("type == 'b' and selected > 0")
    by_lot = {"low"} if hiring == "lottery" else set()
    assert set(rows["institution"]) == levels_with_a_b | by_lot
    ruled = rows[rows["institution"].isin(levels_with_a_b)]
    assert (2 * ruled["selected"] == ruled["seats"]).all()


def test_the_cutoff_is_the_lowest_score_as_seen():
    types = {"a": {"count": 10, "score": 9}, "b": {"count": 10, "score": 5}}
    results = simdiv.run(
        tiny(
            population={"name": "synthetic", "types": types},
            priority={"name": "noisy", "bias": {"b": 1}},
            process=ladder(),
            target="pool",
        )
    )
    table = results.institutions
    expected = table["type"].map({"a": 9, "b": 6}).astype(float).where(table["selected"] > 0)
    np.testing.assert_array_equal(table["cutoff"], expected)


def test_a_pool_target_is_the_populations_shares():
    types = {"a": {"share": 0.8}, "b": {"share": 0.2}}
    results = simdiv.run(tiny(population=population(20, **types), target="pool", process=ladder()))
    assert results.types["entitlement"].tolist() == [4, 1, 4, 1]


def test_under_margins_each_level_has_a_row_for_each_category():
    types = {f"{g}/{h}": {"count": 10} for g in "ab" for h in "xy"}
    settings = tiny(
        population={"name": "synthetic", "columns": ["g", "h"], "types": types},
        margins={"g": "uniform", "h": "uniform"},
        process=ladder(levels=[40], attrition=0.1, periods=40),
        **{"target": None, "policies": ["balanced"], "seats": 4},
    )
    table = simdiv.run(settings).institutions
    by_column = table.groupby(["replication", "institution", "attribute"], observed=True)
    assert by_column["selected"].sum().tolist() == [40, 40, 4, 4] * 2
    assert set(table.query("institution == 'top'")["selected"]) == {2}


def test_a_longer_run_begins_as_a_shorter_one_does():
    short = simdiv.run(tiny(process=ladder(periods=8))).timeline
    long = simdiv.run(tiny(process=ladder(periods=300, every=4))).timeline
    assert long["time"].unique().tolist() == list(range(0, 301, 4))
    assert long.query("time <= 8")["seated"].tolist() == (
        short.query("time % 4 == 0")["seated"].tolist()
    )
    assert simdiv.run(tiny(process=ladder(every=5))).timeline["time"].unique().tolist() == [0, 5, 8]


@pytest.mark.long
def test_a_ladder_is_stored_swept_resumed_and_reported_beside_other_processes():
    market = {"name": "market", "institutions": {"top": {"seats": 5}}}
    sweep = {"process": [ladder(), "single", market, ladder(levels=[9])]}
    settings = experiment(sweep=sweep, replications=6, policies=["merit", "lottery", "hamilton"])
    with without_report():
        simdiv.run(settings | {"replications": 2}, "out")
    simdiv.run(settings, "out", workers=2)
    stored, fresh = simdiv.load("out"), simdiv.run(settings, workers=1)
    assert_same_tables(stored, fresh)
    pd.testing.assert_frame_equal(stored.institutions, fresh.institutions)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.count(", by level</th>") == 2
    assert page.count("<figcaption>Composition by level") == 2
    assert page.count("<figcaption>Composition by institution") == 1


def test_a_ladders_tables_have_no_measures_of_a_market():
    results = simdiv.run(tiny(process=ladder()))
    assert not {"segregation", "mean_choice"} & {*results.runs, *results.types}
    assert results.settings["process"]["hiring"] == "lottery"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": 4}, "process.levels: expected a list, not 4"),
        ({"levels": [4, 0]}, r"process.levels\[1\]: must be at least 1"),
        ({"levels": {"x": 2.5}}, "process.levels.x: expected a whole number"),
        ({"levels": [10**9]}, "process.levels: the limit is 50,000,000 people"),
        ({"levels": {"x": 9, "X": 7}}, "process.levels: each level needs a name of its own"),
        ({"levels": [9] * 1000}, "process.levels: the limit is 1,000 levels"),
        ({"attrition": 15}, "process.attrition: must be between 0 and 1"),
        ({"attrition": {"a": 0.1}}, 'there is no value for the type "b"'),
        ({"periods": 0}, "process.periods: must be at least 1"),
        ({"periods": 10**7}, "process.periods: the limit is 10,000,000 events"),
        ({"periods": 10**6}, "process.every: the limit is 100,000 timeline samples"),
        ({"hiring": "lotery"}, 'process.hiring: there is no policy "lotery"'),
        ({"policy_at": 3}, 'process.policy_at: there is no level "3"'),
        ({"policy_at": {"top": True}}, "process.policy_at: expected text"),
    ],
)
def test_a_bad_ladder_is_refused_by_name(options, message):
    with pytest.raises(simdiv.InputError, match=message):
        simdiv.run(experiment(process=ladder(**options)), "out")
    assert not Path("out").exists()


def test_a_number_of_reserved_seats_must_fit_the_levels_that_its_policy_fills():
    six = {"name": "fixed_quotas", "reserves": {"b": 6}}
    with pytest.raises(simdiv.InputError, match="more than the 5 seats"):
        simdiv.run(tiny(process=ladder(), policies=[six]))
    assert simdiv.run(tiny(process=ladder(policy_at="mid"), policies=[six])).complete
    assert simdiv.run(tiny(process=ladder(hiring=six))).complete
    with pytest.raises(simdiv.InputError, match=r"process.hiring.*more than the 12 seats"):
        simdiv.run(tiny(process=ladder(levels=[12, 20], hiring=six | {"reserves": {"b": 13}})))


def test_the_advice_on_a_ladder_works():
    follow({"process": ladder(levels=[])}, "levels = [100]", {"process": ladder(levels=[100])})
    with_top = ladder(levels={"low": 12, "Top": 5})
    follow({"process": with_top}, "list only the levels under it", {"process": ladder()})
    follow_suggestion(lambda name: simdiv.run(tiny(process=ladder(policy_at=name))), "tpo")


def test_a_pool_too_small_for_the_vacancies_earns_a_note():
    def run(size):
        people = population(size, a={"share": 1})
        with notes() as said:
            results = simdiv.run(
                tiny(population=people, target="pool", process=ladder(levels=[200], periods=30))
            )
        return said, results.institutions.query("institution == '1'")["selected"].tolist()

    said, filled = run(20)
    assert "a pool has 20 applicants; raise the population's size" in said[0]
    assert max(filled) < 150
    assert run(80) == ([], [200, 200])


def test_a_person_keeps_their_score_and_merit_promotes_the_best_of_the_level_below():
    log = log_of(priority=NOISY, process=ladder(periods=20))
    assert set(log.groupby("applicant")["score"].nunique()) == {1}
    scores = {level: {} for level in SIZES}
    for line in log.itertuples():
        if line.what == "promoted":
            below = scores[{"mid": "low", "top": "mid"}[line.level]]
            assert below.pop(line.applicant) >= max(below.values(), default=-np.inf)
        if line.what == "left":
            del scores[line.level][line.applicant]
        else:
            scores[line.level][line.applicant] = line.score
    assert (log["what"] == "promoted").sum() > 30


@pytest.mark.parametrize(
    ("wrong", "words", "right"),
    [
        (
            {"process": ladder(levels={"mid": 6, "low": 12}, attrition=0.01)},
            "list the lowest level first",
            {},
        ),
        (
            {"sweep": {"process.levels.mids": [6]}},
            'adds a level, just under the top; did you mean "mid"?',
            {"sweep": {"process.levels.mid": [6, 7]}},
        ),
        (
            {"process": ladder(levels=[12, 6], attrition=0.01), "sweep": {"process.levels.1": [7]}},
            'sets the level "2", because a path counts the items of a list from 0',
            {"sweep": {"process.levels.mid": [7]}},
        ),
    ],
)
def test_levels_that_are_probably_not_what_was_meant_earn_a_note(wrong, words, right):
    for changes, expected in (wrong, [True]), (right, []):
        with notes() as said:
            simdiv.run(tiny(**{"process": ladder(attrition=0.01)} | changes))
        assert [words in text for text in said] == expected


def test_attrition_can_be_swept_for_one_type_once_it_is_written_by_type():
    sweep = {"process.attrition.a": [0.1]}
    follow(
        {"process": ladder(), "sweep": sweep},
        "write it as a table of the types",
        {"process": ladder(attrition=dict.fromkeys("abc", 0.2)), "sweep": sweep},
    )
