import itertools
import math
import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from samples import experiment
from searches import searches

import simdiv
import simdiv.testing


def policy(*categories):
    return {"name": "seat_categories", "categories": list(categories)}


def seats_of(people, seats, *categories, **more):
    """Each person's category, or None. People are best first."""
    pool = pd.DataFrame(people).assign(score=lambda table: -table.index)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", simdiv.SimdivWarning)
        chosen = simdiv.select(pool, seats=seats, score="score", policy=policy(*categories), **more)
    assert chosen.applicants["seat"].notna().equals(chosen.applicants["selected"])
    return [None if pd.isna(seat) else seat for seat in chosen.applicants["seat"]]


def meets(person, eligible):
    return all(person[column] in np.atleast_1d(labels) for column, labels in eligible.items())


def in_seats(amount, whole):
    return math.floor(Fraction(amount) * whole) if isinstance(amount, str) else amount


def most_honoured(people, minimums):
    """By trying every way for each person to count towards one, or none."""
    ways = [[None, *(i for i, (e, _) in enumerate(minimums) if meets(p, e))] for p in people]
    return max(
        sum(min(way.count(i), least) for i, (_, least) in enumerate(minimums))
        for way in itertools.product(*ways)
    )


def by_definition(people, seats, categories):
    given = sum(in_seats(each.get("seats", 0), seats) for each in categories)
    held, carried, vacant = {}, 0, 0
    for category in categories:
        size = in_seats(category.get("seats", seats - given), seats)
        minimums = [(m["eligible"], in_seats(m["seats"], size)) for m in category["minimums"]]
        free = [i for i, p in enumerate(people) if i not in held and meets(p, category["eligible"])]
        taken = []
        for i in free:
            if most_honoured([people[j] for j in [*taken, i]], minimums) > len(taken):
                taken.append(i)
        taken += [i for i in free if i not in taken][: size + carried - len(taken)]
        held |= dict.fromkeys(taken, category["label"])
        left = size + carried - len(taken)
        carried = left * (category["unfilled"] == "next")
        vacant += left * (category["unfilled"] == "vacant")
    rest = [i for i in range(len(people)) if i not in held][: seats - vacant - len(held)]
    return [(held | dict.fromkeys(rest, "leftover")).get(i) for i in range(len(people))]


def random_case(rng):
    def eligible(least):
        columns = rng.choice(list("xyz"), rng.integers(least, 3), replace=False).tolist()
        return {c: rng.choice(list("pqr"), rng.integers(1, 3)).tolist() for c in columns}

    people = [dict(zip("xyz", rng.choice(list("pqr"), 3), strict=True)) for _ in range(11)]
    sizes, categories = rng.integers(0, 5, rng.integers(1, 4)).tolist(), []
    seats = max(sum(sizes) + int(rng.integers(2)), 1)
    for i, size in enumerate(sizes):
        least = rng.multinomial(size, [0.3, 0.3, 0.25, 0.15])[: rng.integers(4)].tolist()
        categories.append(
            {
                "label": f"c{i}",
                "seats": size if rng.random() < 0.7 else f"{size}/{seats}",
                "eligible": eligible(0),
                "minimums": [{"eligible": eligible(1), "seats": each} for each in least],
                "unfilled": str(
                    rng.choice(["merit", "vacant", "next"][: 2 + (i + 1 < len(sizes))])
                ),
            }
        )
    if rng.random() < 0.5:
        del categories[rng.integers(len(sizes))]["seats"]
    return people, seats, categories


@searches(quick=10, long=250)
def test_it_agrees_with_its_definition_on_a_sheet_and_in_an_experiment(search):
    for seed in range(search.size):
        people, seats, categories = random_case(np.random.default_rng(seed))
        assert seats_of(people, seats, *categories, by="x") == by_definition(
            people, seats, categories
        )
        if seed % 5 == 0 and seats <= len(people):
            sheet = pd.DataFrame(people).assign(score=range(len(people)))
            source = {"name": "sheet", "path": sheet, "by": list("xyz"), "score": "score"}
            own = {"population": source, "target": "pool", "seats": seats}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", simdiv.SimdivWarning)
                drawn = simdiv.replay(experiment(policies=[policy(*categories)], **own))
            drawn_people = [dict(zip("xyz", t.split("/"), strict=True)) for t in drawn["type"]]
            due = by_definition(drawn_people, seats, categories)
            assert drawn["seat_categories"].tolist() == [seat is not None for seat in due]


def at_least_one(**eligible):
    return {"eligible": eligible, "seats": 1}


INDIA = [
    {"label": "open", "seats": 2, "minimums": [at_least_one(sex="F")]},
    {"label": "C", "seats": 1, "eligible": {"caste": "C"}},
]


def test_a_reserved_woman_can_meet_the_open_minimum():
    people = {"caste": list("GGCCG"), "sex": list("MMMFF")}
    assert seats_of(people, 3, *INDIA) == ["open", None, "C", "open", None]


def test_each_person_counts_towards_one_minimum():
    people = {"woman": [False, True, True, True], "disabled": [False, True, True, False]}
    both = {"label": "all", "minimums": [at_least_one(woman=True), at_least_one(disabled=True)]}
    assert seats_of(people, 2, both) == [None, "all", "all", None]


def test_a_categorys_share_of_the_seats_is_rounded_down():
    """45% of 4 seats is 1.8, so one is reserved and three are open."""
    people = {"caste": list("GGGCC")}
    reserved = {"label": "C", "seats": "45%", "eligible": {"caste": "C"}}
    assert seats_of(people, 4, {"label": "open"}, reserved) == ["open", "open", "open", "C", None]


def test_a_minimums_share_of_its_category_is_rounded_down():
    """45% of 4 seats is 1.8, so only one woman passes a better man."""
    people = {"sex": list("MMMMFF")}
    women = {"eligible": {"sex": "F"}, "seats": "45%"}
    category = {"label": "all", "minimums": [women]}
    assert seats_of(people, 4, category) == ["all", "all", "all", None, "all", None]


def test_nested_quotas_are_open_to_all_who_qualify():
    people = {"school": ["private", *["public"] * 3], "income": ["high", "low", "low", "high"]}
    public = {"label": "public", "seats": 1, "eligible": {"school": "public"}}
    low = {"label": "low", "seats": 1, "eligible": {"income": "low"}}
    assert seats_of(people, 3, {"label": "open", "seats": 1}, public, low) == [
        *["open", "public", "low", None]
    ]


@pytest.mark.parametrize(
    "process",
    ["single", {"name": "season", "accept": 0.6}, {"name": "turnover", "term": 2, "horizon": 6}],
)
def test_open_seats_and_then_reserves_are_fixed_quotas_with_open_first(process):
    reserves = {"b": 2, "c": 1}
    own = [{"label": t, "seats": n, "eligible": {"type": t}} for t, n in reserves.items()]
    quotas = {"name": "fixed_quotas", "reserves": reserves, "precedence": "open_first"}
    policies = [policy({"label": "open"}, *own), quotas, "merit"]
    settings = experiment(policies=policies, process=process, seats=6)
    if process != "single":  # two reserves that both lack people are refilled in another order
        settings["population"]["size"] = 150
    runs = simdiv.run(settings).runs
    means = runs.pivot(index="replication", columns="policy", values="mean_score")
    assert means["seat_categories"].equals(means["fixed_quotas"])
    assert not means["seat_categories"].equals(means["merit"])


def test_after_a_refusal_the_seated_keep_their_own_priority():
    people = {"caste": list("GGCGC"), "status": ["declined", "seated", "seated", "", ""]}
    rule = {"label": "open", "seats": 2}, INDIA[1]
    assert seats_of(people, 3, *rule, status="status") == [None, "open", "open", None, "C"]
    people["caste"] = list("GGGCC")
    people["status"] = ["declined", "seated", "", "seated", ""]
    assert seats_of(people, 3, *rule, status="status") == [None, "open", "open", "C", None]


@searches(quick=8, long=120)
def test_nobody_seated_is_displaced_and_no_seat_is_added(search):
    for seed in range(search.size):
        people, seats, categories = random_case(rng := np.random.default_rng(seed))
        seated = rng.permutation(len(people))[: rng.integers(seats + 1)]
        people = [p | {"status": "seated" * (i in seated)} for i, p in enumerate(people)]
        held = seats_of(people, seats, *categories, by="x", status="status")
        assert all(held[i] for i in seated)
        assert sum(map(bool, held)) <= seats
        for category in categories:
            own = (p for p, seat in zip(people, held, strict=True) if seat == category["label"])
            assert all(meets(person, category["eligible"]) for person in own)


@pytest.mark.parametrize(
    ("categories", "message"),
    [
        ([{"label": "a", "seats": 2}, {"label": "b", "seats": "2/3"}], "add up to 4, more than"),
        ([{"label": "a"}, {"label": "b"}], "only one may leave out"),
        ([{"label": "a", "seats": 1}, {"label": "a"}], r'\[1\].label: "a" is taken'),
        ([{"label": "a", "seats": 0.5}], r"\[0\].seats: 0.5 is neither"),
        ([{"label": "a", "unfilled": "next"}], "no category comes next"),
        ([{"label": "a", "eligible": {"cast": "C"}}], 'no column "cast"'),
        ([{"label": "a", "eligible": {"caste": []}}], "eligible.caste: expected a label"),
        ([{"label": "a", "minimums": [at_least_one(caste="C")] * 4}], "minimums: they add up to 4"),
        ([], "at least one"),
    ],
)
def test_bad_categories_are_refused_by_name(categories, message):
    with pytest.raises(simdiv.InputError, match=message):
        seats_of({"caste": list("GGCC")}, 3, *categories, by="caste")


def test_a_label_that_nobody_has_is_noted():
    pool = pd.DataFrame({"caste": ["OBC", "general"], "score": [2, 1]})
    rule = policy({"label": "a", "eligible": {"caste": ["obc", "genral"]}})
    with pytest.warns(simdiv.SimdivWarning, match='nobody has caste "genral".*"general"'):
        chosen = simdiv.select(pool, seats=2, score="score", policy=rule, allow="odd-label")
    assert chosen.applicants["seat"].tolist() == ["a", "leftover"]


def test_seating_those_who_hold_an_offer_keeps_a_minimum_that_was_met():
    people = {"caste": list("CGCC"), "sex": list("MMFM"), "status": ["", *["seated"] * 3]}
    assert seats_of(people, 3, *INDIA, status="status") == [None, "open", "open", "C"]
    pool = pd.DataFrame(people).assign(sex="M", status="", score=[4, 3, 2, 1])
    with pytest.warns(simdiv.SimdivWarning) as notes:
        simdiv.select(pool, seats=3, score="score", policy=policy(*INDIA))
    assert 'the minimums of "open" fall short by 1' in [str(note.message) for note in notes]


@pytest.mark.long
@pytest.mark.parametrize("unfilled", ["merit", "next", "vacant"])
def test_it_is_substitutable_and_ignores_the_rejected_even_with_overlapping_minimums(unfilled):
    minimums = [{"eligible": {"type": list(pair)}, "seats": "1/2"} for pair in ("ab", "bc")]
    categories = [
        {"label": "x", "seats": "1/3 up", "eligible": {"type": "c"}, "unfilled": unfilled},
        {"label": "y", "eligible": {"type": list("abc")}, "minimums": minimums},
    ]
    options = {"categories": categories}
    report = simdiv.testing.check_policy("seat_categories", options, types=list("abcd"))
    assert report["substitutable"].holds
    assert report["ignores_rejected"].holds
