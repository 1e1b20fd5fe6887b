"""The advice in an error about a built-in's options works if it is followed."""

import re
import tomllib

import pytest
from advice import advises, follow, follow_suggestion, notes, suggested, tiny
from samples import population, write

import simdiv

HALF = {"share": 0.5}
NORTH_AND_SOUTH = {"population": population(north=HALF, south=HALF), "target": "pool"}
ROWS = "t,s\na,1\nb,2\na,4\n"


def people(size=20, columns=(), **types):
    table = population(size, **types) | {"columns": columns}
    return {"population": {k: v for k, v in table.items() if v is not None}, "target": "pool"}


def sheet(**options):
    table = {"name": "sheet", "path": "p.csv", "by": "t", "score": "s", "size": 9, "replace": True}
    return {"population": table | options, "target": "pool"}


def categories(*listed):
    return {"policies": [{"name": "seat_categories", "categories": list(listed)}]}


def season(**options):
    return {"process": {"name": "season", **options}}


@pytest.mark.parametrize(
    ("wrong", "words", "right"),
    [
        (
            people(a={"share": 1, "count": 20}),
            "give exactly one of share, weight and count",
            people(a={"weight": 1}),
        ),
        (
            people(a=HALF, b={"count": 9}),
            "give every type a count, or none",
            people(a=HALF, b=HALF),
        ),
        (
            people(a=HALF, b={"count": 9}),
            "give every type a count, or none",
            people(a={"count": 11}, b={"count": 9}),
        ),
        (
            people(None, a={"share": 1}),
            "required, unless every type has a count",
            people(None, a={"count": 9}),
        ),
        (
            people(a=HALF, b={"share": 0.2}),
            "A type with weight = 1 in place of its share takes what the others leave",
            people(a=HALF, b={"weight": 1}),
        ),
        (
            people(columns=["gender", "region"], f={"share": 1}),
            'must read like "gender/region"',
            people(columns=["gender", "region"], **{"f/north": {"share": 1}}),
        ),
        (
            sheet(shares={"a": 0.5, "b": 0.3}),
            "leave one type out, and it takes the rest",
            sheet(shares={"a": 0.5}),
        ),
        *(
            (sheet(shares={"a": 30}), 'write a share like 0.3 or "30%"', sheet(shares={"a": share}))
            for share in (0.3, "30%")
        ),
        *(
            (
                sheet(shares={"b": 0.5}, size=3, replace=False) | {"seats": 1},
                "set size = 2 or less, or set replace = true",
                sheet(shares={"b": 0.5}, size=size, replace=replace) | {"seats": 1},
            )
            for size, replace in [(2, False), (3, True)]
        ),
        (sheet(by=[]), "name at least one column", sheet(by=["t"])),
        (categories(), "list at least one", categories({"label": "open"})),
        (
            season(rounds=[{"at": 1, "release": 2}]),
            'the last round must release all 5 seats ("100%")',
            season(rounds=[{"at": 1, "release": "100%"}]),
        ),
        *(
            (
                season(reply={"distribution": "norm"}),
                "starts at 0, such as expon, gamma, lognorm or uniform",
                season(reply={"distribution": name, **shape}),
            )
            for name, shape in [
                ("expon", {}),
                ("gamma", {"a": 2}),
                ("lognorm", {"s": 1}),
                ("uniform", {}),
            ]
        ),
    ],
)
def test_advice_on_an_option(wrong, words, right):
    write("p.csv", ROWS)
    follow(wrong, words, right)


def test_a_category_of_two_columns_is_written_as_in_the_example():
    types = people(columns=["born", "lives"], **{"north/south": HALF, "south/north": HALF})
    with advises('several columns have "north"; write') as caught:
        simdiv.run(tiny(metrics=[{"name": "impact_ratio", "of": "north"}], **types))
    example = re.search('write "(.*)"', str(caught.value))[1]
    simdiv.run(tiny(metrics=[{"name": "impact_ratio", "of": example}], **types))


NOISY = {"name": "noisy"}
PLACES_OF_NOISE = [
    lambda noise: {"priority": NOISY | {"noise": noise}},
    lambda noise: {"priority": NOISY | {"noise": {"a": 0, "b": noise}}},
    lambda noise: {"policies": [{"name": "merit", "sees": {"priority": NOISY | {"noise": noise}}}]},
    lambda noise: {"priority": NOISY, "sweep": {"priority.noise": [0, noise]}},
    lambda noise: {"process": {"name": "shortlist", "size": 12, "noise": noise}},
    lambda noise: {"process": {"name": "shortlist", "size": 12, "noise": {"a": noise}}},
    lambda noise: {"priority": {"name": blurred, "exam_noise": noise}},
]


def blurred(applicants, *, exam_noise: simdiv.Distribution):
    scores = applicants.scores
    return simdiv.Ranking(scores=scores + exam_noise.draw(applicants.rng, scores.shape))


@pytest.mark.parametrize("changes_for", PLACES_OF_NOISE)
def test_noise_is_written_as_in_the_example(changes_for):
    with advises("adds no noise") as caught:
        simdiv.run(tiny(**changes_for(2)))
    example = tomllib.loads("noise = " + re.search("{.*?}", str(caught.value))[0])
    assert example["noise"] == {"distribution": "norm", "scale": 2}
    results = simdiv.run(tiny(**changes_for(example["noise"]), replications=20))
    assert results.runs["merit_loss"].max() > 0


def with_essay(**type_options):
    table = population(a={"share": 1, **type_options}) | {"signals": ["essay"]}
    return {"population": table, "target": "pool"}


def with_taste(taste):
    market = {"name": "market", "institutions": {"college": {"seats": 5}}, "taste": taste}
    return NORTH_AND_SOUTH | {"process": market}


def eligible(rule):
    return NORTH_AND_SOUTH | categories({"label": "some", "eligible": rule})


@pytest.mark.parametrize(
    ("changes", "slip"),
    [
        (
            lambda name: NORTH_AND_SOUTH | {"metrics": [{"name": "impact_ratio", "of": name}]},
            "nort",
        ),
        (lambda name: with_essay(signals={name: 1}), "esay"),
        (
            lambda name: with_essay() | {"priority": {"name": "composite", "weights": {name: 1}}},
            "esay",
        ),
        (lambda name: with_taste({"north": {name: 1}}), "colege"),
        (lambda name: eligible({name: "north"}), "typ"),
    ],
    ids=["type", "signal", "weighted signal", "institution", "column"],
)
def test_a_suggested_name(changes, slip):
    follow_suggestion(lambda name: simdiv.run(tiny(**changes(name))), slip)


@pytest.mark.parametrize(
    ("wrong", "words", "right"),
    [
        ({"index": "renyi", "order": 0}, "Use an order above 0", {"order": 0.1}),
        ({"index": "separable", "g": abs}, "use its negative", {"g": lambda t: -abs(t)}),
    ],
)
def test_advice_in_a_note_on_an_index(wrong, words, right):
    with notes() as said:
        simdiv.diversity((4, 2), (3, 1), **wrong)
    assert words in said[0]
    with notes() as afterwards:
        on_target, off_target = (
            simdiv.diversity(group, (3, 1), **wrong | right) for group in [(6, 2), (1, 7)]
        )
    assert afterwards == []
    assert on_target > off_target


def test_a_suggested_type_of_a_sheet():
    write("p.csv", "t,s\nnorth,1\nsouth,2\n")
    follow_suggestion(lambda label: simdiv.run(tiny(**sheet(shares={label: 0.5}))), "nort")


def test_a_suggested_category():
    with notes() as said:
        simdiv.run(tiny(**eligible({"type": "nort"})))
    with notes() as afterwards:
        simdiv.run(tiny(**eligible({"type": suggested(said[0])})))
    assert afterwards == []
