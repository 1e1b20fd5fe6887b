"""No solver breaks a tie: `balanced` against enumeration, in exact fractions."""

import itertools
import random
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from samples import write
from searches import searches

import simdiv
from simdiv.builtin.policies import integer_programs
from simdiv.builtin.policies.balanced import balanced
from simdiv.extension.type_queues import TypeQueues
from simdiv.planning.targets import targets_by_margins
from simdiv.theory.targets import Target
from simdiv.theory.types import PopulationTypes

# Each makes a score on paper from two small whole numbers.
SCORES = {
    "equal": lambda a, b: Fraction(7),
    "two levels": lambda a, b: Fraction(a % 2),
    "whole": lambda a, b: Fraction(a),
    "tenths": lambda a, b: Fraction(a, 10),
    "thirds": lambda a, b: Fraction(a + 200, 3),
    "far from zero": lambda a, b: 10**9 + Fraction(a, 100),
    "tiny": lambda a, b: Fraction(a - 2, 10**40),
    "huge": lambda a, b: Fraction((a - 2) * 10**300),
    "far apart and close": lambda a, b: a + Fraction(b, 10**10),
    "no grain": lambda a, b: a * Fraction(355, 113) + b * Fraction(1393, 985),
    "a high outlier": lambda a, b: Fraction(10**18) if (a, b) == (0, 0) else Fraction(a, 10),
    "a low outlier": lambda a, b: Fraction(-(10**18)) if a == 0 else Fraction(a, 10),
}
KINDS = [*SCORES, "ranks"]


class Case(NamedTuple):
    people: list  # tuples of categories, in priority order
    scores: list | None
    seated: list
    seats: int  # those still free
    bounds: list  # by column, then by category: (min, max)


def random_case(rng, kind):
    """Ties are commonest if margins are tight, and people come in pairs of opposites."""
    sizes = [rng.choice([2, 2, 2, 3]) for _ in range(rng.choice([1, 2, 2, 2, 3, 3, 3, 4, 5]))]

    def person():
        return tuple(rng.randrange(size) for size in sizes)

    def opposite(someone):
        return tuple(size - 1 - k for size, k in zip(sizes, someone, strict=True))

    people = [person() for _ in range(rng.randint(4, 11))]
    is_mirrored = rng.random() < 0.7
    if is_mirrored:
        half = sorted(people[:5])
        people = half + [opposite(someone) for someone in reversed(half)]
    seats = rng.randint(1, len(people) - 1)
    seated = [person() for _ in range(rng.choice([0, 0, 0, 1, 2]))]

    whole = seats + len(seated)
    bounds = []
    for size in sizes:
        due = [(whole + k) // size for k in range(size)]
        rng.shuffle(due)
        slack = rng.random() < 0.15
        bounds.append([(max(n - slack, 0), min(n + slack, whole)) for n in due])

    scores = None
    if kind in SCORES:
        pairs = [(rng.randrange(5), rng.randrange(2)) for _ in people]
        if is_mirrored and rng.random() < 0.7:
            pairs[len(half) :] = [(4 - a, 1 - b) for a, b in pairs[: len(half)]]
        scores = sorted(itertools.starmap(SCORES[kind], pairs), reverse=True)
    return Case(people, scores, seated, seats, bounds)


def standings(case):
    """Every group's three totals and its positions, the best group first."""

    def standing(group):
        members = [*case.seated, *(case.people[i] for i in group)]
        miss = 0
        for column, bounds in enumerate(case.bounds):
            for category, (fewest, most) in enumerate(bounds):
                count = sum(member[column] == category for member in members)
                miss += max(fewest - count, count - most, 0) ** 2
        score = sum(case.scores[i] for i in group) if case.scores else 0
        return miss, -score, sum(group), group

    return sorted(map(standing, itertools.combinations(range(len(case.people)), case.seats)))


def margins_of(case):
    return {
        f"c{column}": {"xyz"[k]: {"min": low, "max": high} for k, (low, high) in enumerate(bounds)}
        for column, bounds in enumerate(case.bounds)
    }


def named(person):
    return tuple("xyz"[k] for k in person)


def by_the_policy(case):
    """The policy alone, which is several times as quick as a whole `select`."""
    margins = margins_of(case)
    labels = sorted({*map(named, case.people + case.seated)})
    targets = targets_by_margins(PopulationTypes.of(labels, list(margins)), margins)

    def types_of(people):
        indices = [labels.index(named(person)) for person in people]
        return targets.types.of(np.array(indices, dtype=int))

    type_count = len(targets.labels)
    batch = simdiv.Batch(
        seated=np.bincount(types_of(case.seated), minlength=type_count)[None],
        seats=case.seats,
        capacity=case.seats + len(case.seated),
        queues=TypeQueues(types_of(case.people)[None], type_count),
        scores=np.array([case.scores], dtype=float) if case.scores else None,
        targets=targets,
        shares=Target.of(targets.labels, [1] * type_count),
        stream=None,
    )
    return tuple(sorted(balanced(batch)[0].tolist()))


def tied_cases(kind, count):
    """Cases in which two groups are best by all three totals, each with the first of those."""
    rng = random.Random(kind)
    while count:
        case = random_case(rng, kind)
        best, second = standings(case)[:2]
        if best[:3] == second[:3]:
            count -= 1
            yield case, best[-1]


@pytest.mark.parametrize("kind", KINDS)
@searches(quick=2, long=20)
def test_it_takes_the_first_of_the_best_groups(kind, search):
    rng = random.Random(kind)
    for _ in range(search.size):
        case = random_case(rng, kind)
        assert by_the_policy(case) == standings(case)[0][-1], case


@pytest.mark.parametrize("kind", KINDS)
@searches(quick=1, long=6)
def test_between_groups_equal_in_every_total_the_best_person_decides(kind, monkeypatch, search):
    monkeypatch.setattr(integer_programs, "_FIRST_CORE", 2)
    for case, first in tied_cases(kind, search.size):
        assert by_the_policy(case) == first, case


@pytest.mark.parametrize(
    ("kind", "priority"),
    [("tenths", {"score": "score"}), ("ranks", {"rank": "rank"}), ("ranks", {})],
    ids=["scores", "ranks", "neither"],
)
@searches(quick=1, long=4)
def test_so_it_does_in_a_sheet(kind, priority, search):
    for case, first in tied_cases(kind, search.size):
        margins = margins_of(case)
        sheet = pd.DataFrame(map(named, case.people + case.seated), columns=list(margins))
        sheet["status"] = [""] * len(case.people) + ["seated"] * len(case.seated)
        sheet["rank"] = sheet.index + 1
        sheet["score"] = pd.Series(case.scores, dtype=float) + 50
        seats = case.seats + len(case.seated)
        rule = {"policy": {"name": "balanced", "unfilled": "merit"}, "allow": "unused-score"}
        chosen = simdiv.select(
            sheet, seats=seats, margins=margins, status="status", ties="order", **priority | rule
        )
        is_selected = chosen.applicants["selected"][: len(case.people)]
        assert tuple(np.flatnonzero(is_selected)) == first, case


FOUR = pd.DataFrame({"id": ["Ann", "Bea", "Cal", "Dov"], "g": list("ffmm"), "r": list("nsns")})
EVEN = {"g": "uniform", "r": "uniform"}


@pytest.mark.parametrize(
    ("scores", "expected"),
    [
        ([90, 85, 75, 70], ["Ann", "Dov"]),
        ([0.3, 0.2, 0.1, 0], ["Ann", "Dov"]),
        ([0.1 + 0.2, 0.2, 0.1, 0], ["Ann", "Dov"]),
        (np.log([6, 3, 2, 1]), ["Ann", "Dov"]),
        ([0.3, 0.2, 0.1 + 1e-11, 0], ["Bea", "Cal"]),
        ([10**14 + 3, 10**14 + 3, 10**14 + 1, 10**14], ["Bea", "Cal"]),
        ([4e307, 1e307, -1e307, -4e307], ["Ann", "Dov"]),
    ],
)
def test_totals_tie_if_they_are_equal_on_paper_and_only_then(scores, expected):
    sheet = FOUR.assign(s=scores)
    table = simdiv.select(sheet, seats=2, id="id", score="s", margins=EVEN).applicants
    assert table["id"][table["selected"]].tolist() == expected


def test_a_tie_among_many_groups_goes_to_the_first():
    """In each run of four, the first and last make up for each other, as do the middle two."""
    block = np.arange(40) // 4
    sheet = pd.concat([FOUR] * 10, ignore_index=True).assign(rank=np.arange(40) + 1, block=block)
    sheet["g"] += sheet["block"].astype(str)
    sheet["r"] += sheet["block"].astype(str)
    table = simdiv.select(sheet, seats=20, rank="rank", margins=EVEN).applicants
    assert table["selected"].tolist() == [True, False, False, True] * 10


def test_so_it_does_in_a_market():
    applications = FOUR.assign(institution="A", choice=1, s=[90, 85, 75, 70])
    institutions = write("institutions.csv", "institution,seats\nA,2\n")
    table = simdiv.match(applications, institutions, id="id", score="s", margins=EVEN).applicants
    assert table["id"][table["institution"] == "A"].tolist() == ["Ann", "Dov"]


def test_so_it_does_in_an_experiment():
    def population(context):
        return simdiv.Population(
            labels=list(zip(FOUR["g"], FOUR["r"], strict=True)),
            columns=["g", "r"],
            size=4,
            draw=draw,
        )

    def draw(rng, pools):
        return np.tile([0, 1, 2, 3], (pools, 1)), np.tile([0.4, 0.3, 0.2, 0.1], (pools, 1))

    def first_and_last(problem):
        return [0, 3]

    settings = {"replications": 3, "seats": 2, "margins": EVEN, "population": population}
    types = simdiv.run(settings | {"policies": ["balanced", first_and_last]}, workers=1).types
    cutoffs = types.groupby("policy", observed=True)["cutoff"].apply(list)
    assert cutoffs["balanced"] == cutoffs["first_and_last"]
