"""Options that differ by institution, against a deferred acceptance that shares no code."""

import math
from collections import Counter
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sample_sheets import notes_of
from samples import settings_in, tables_in, write
from searches import searches

import simdiv

GROUPS = ["GEN", "SC", "ST"]


def seat_by_categories(applicants, categories):
    """From each person who gets a seat to its label. People are (name, group, sex), best first."""
    seats = {}
    carried = left_over = 0
    for category in categories:
        room = category["size"] + carried
        waiting = [
            (name, sex)
            for name, group, sex in applicants
            if name not in seats and category["group"] in (None, group)
        ]
        women = [name for name, sex in waiting if sex == "f"][: category["women"]]
        taken = [*women, *(name for name, _ in waiting if name not in women)][:room]
        seats |= dict.fromkeys(taken, category["label"])
        carried = room - len(taken) if category["unfilled"] == "next" else 0
        left_over += room - len(taken) if category["unfilled"] == "merit" else 0
    rest = [name for name, *_ in applicants if name not in seats]
    return seats | dict.fromkeys(rest[:left_over], "leftover")


def one_proposal_at_a_time(people, lists, scores, categories):
    """By name: the institution and the seat."""
    to_try = {name: list(own) for name, own in lists.items()}
    held = {school: {} for school in categories}
    free = list(lists)
    while free:
        name = free.pop()
        if to_try[name]:
            school = to_try[name].pop(0)
            pool = sorted([*held[school], name], key=lambda each: -scores[each, school])
            held[school] = seat_by_categories([people[each] for each in pool], categories[school])
            free += [each for each in pool if each not in held[school]]
    return {name: (school, seat) for school, own in held.items() for name, seat in own.items()}


def random_matrix(rng, schools):
    """The institutions' sheet, the policy, and each institution's categories for the oracle."""
    sheet = pd.DataFrame({"College": schools})
    labels = rng.permutation(["Open", "SC", "ST"]).tolist()
    written = []
    for label in labels:
        sheet[label] = rng.integers(4, size=len(schools))
        sheet[f"{label} women"] = rng.integers(sheet[label] + 1) * (rng.random() < 0.4)
        fates = ["merit", "vacant"] if label == labels[-1] else ["merit", "vacant", "next"]
        written.append(
            {
                "label": label,
                "seats": {"column": label},
                "eligible": {} if label == "Open" else {"group": label},
                "minimums": [{"eligible": {"sex": "f"}, "seats": {"column": f"{label} women"}}],
                "unfilled": str(rng.choice(fates)),
            }
        )
    categories = {
        row["College"]: [
            {
                "label": each["label"],
                "size": row[each["label"]],
                "women": row[f"{each['label']} women"],
                "group": each["eligible"].get("group"),
                "unfilled": each["unfilled"],
            }
            for each in written
        ]
        for row in sheet.to_dict("records")
    }
    return sheet, {"name": "seat_categories", "categories": written}, categories


@searches(quick=15, long=500)
def test_a_seat_matrix_gives_the_places_and_seats_of_plain_deferred_acceptance(search):
    seen = Counter()
    for seed in range(search.size):
        rng = np.random.default_rng(seed)
        schools = [f"s{i}" for i in range(rng.integers(1, 5))]
        names = [f"p{i}" for i in range(rng.integers(2, 30))]
        people = {name: (name, rng.choice(GROUPS), rng.choice(["f", "m"])) for name in names}
        lists = {name: rng.permutation(schools)[: rng.integers(1, 5)].tolist() for name in names}
        scores = {(name, school): rng.random() for name in names for school in schools}
        rows = [
            (*people[name], school, place, scores[name, school])
            for name in names
            for place, school in enumerate(lists[name], 1)
        ]
        table = pd.DataFrame(rows, columns=["id", "group", "sex", "institution", "choice", "score"])
        matrix, policy, categories = random_matrix(rng, schools)

        matching = simdiv.match(
            table, matrix, id="id", score="score", policy=policy, seats_column=["Open", "SC", "ST"]
        )
        placed = matching.applicants.dropna(subset="institution")
        found = {row.id: (row.institution, row.seat) for row in placed.itertuples()}
        assert found == one_proposal_at_a_time(people, lists, scores, categories), seed
        assert matching.measures["blocking_pairs"][0] == 0
        seen.update(seat for _, seat in found.values())
        seen["rejections"] += (matching.applications["outcome"] == "rejected").sum()
    if search.is_long:
        assert len(seen) == 5
        assert min(seen.values()) > 200


APPLICATIONS = pd.DataFrame(
    {
        "id": list("abcdef"),
        "low": ["no", "no", "yes"] * 2,
        "institution": ["Oak"] * 3 + ["Elm"] * 3,
        "score": [9, 8, 7] * 2,
    }
)
RESERVED = {"column": "reserved"}
MINIMUM = {"eligible": {"low": "yes"}, "seats": RESERVED}
AS_MINIMUM = {"name": "seat_categories", "categories": [{"label": "all", "minimums": [MINIMUM]}]}
AS_RESERVE = {"name": "fixed_quotas", "reserves": {"yes": RESERVED}}
SCHOOLS = "institution,places,reserved\nOak,2,1\nElm,2,0\n"
OPTIONS = {"id": "id", "by": "low", "score": "score", "seats_column": "places"}


def matched(schools=SCHOOLS, column="institution", **options):
    sheet = write("s.csv", schools) if isinstance(schools, str) else schools
    places = simdiv.match(APPLICATIONS, sheet, **OPTIONS | options).applicants
    return "".join(places["id"][places[column].notna()])


def keeps_some(problem, *, kept):
    """A plugin that declares nothing, and has no annotations."""
    order = np.argsort(np.arange(len(problem.types)) - 9 * kept * problem.types, kind="stable")
    return order[: problem.seats]


@pytest.mark.parametrize("mechanism", ["deferred_acceptance", "immediate_acceptance"])
@pytest.mark.parametrize(
    "policy",
    [
        AS_MINIMUM,
        AS_RESERVE,
        {"name": "penalty", "weight": {"column": "weight"}},
        {"name": "bonus", "points": {"yes": {"column": "weight"}}},
        {"name": keeps_some, "kept": RESERVED},
    ],
)
def test_each_institution_goes_by_its_own_number(policy, mechanism):
    schools = "institution;places;reserved;weight\nOak;2;1;5,5\nElm;2;0;0\n"
    assert matched(schools, policy=policy, mechanism=mechanism, target="uniform") == "acde"
    other = policy | {"label": "x"}
    options = {"policy": "merit", "against": [other], "target": "uniform"}
    assert matched(schools, "institution_x", **options) == "acde"


def test_the_institutions_may_be_a_dict_or_a_workbook_with_percentages():
    schools = {"Oak": {"seats": 2, "reserved": "10% up"}, "Elm": {"seats": 2, "reserved": 0}}
    assert matched(schools, policy=AS_RESERVE, seats_column=None) == "acde"
    table = pd.DataFrame({"School": ["Oak", "Elm"], "places": 2, "Reserved ": [0.5, 0.4]})
    with pd.ExcelWriter("s.xlsx", engine="openpyxl") as writer:
        table.to_excel(writer, index=False)
        for cell in "C2", "C3":
            writer.sheets["Sheet1"][cell].number_format = "0%"
    assert matched(Path("s.xlsx"), policy=AS_RESERVE) == "acde"


def test_one_column_may_mix_shares_and_numbers():
    assert (
        matched("institution;places;reserved\nOak;2;12,5% up\nElm;2;2\n", policy=AS_RESERVE)
        == "acdf"
    )


def test_a_property_that_fails_at_one_institution_is_not_relied_on():
    """Oak leaves a seat vacant, although it has no more applicants than seats."""
    schools = "institution,places,fate\nOak,3,vacant\nElm,3,merit\n"
    policy = {"name": "fixed_quotas", "quotas": {"no": 1}, "unfilled": {"column": "fate"}}
    assert matched(schools, policy=policy) == "acdef"


@pytest.mark.parametrize(
    ("schools", "policy", "message"),
    [
        (
            SCHOOLS.replace(",0", ",3"),
            AS_RESERVE,
            r"s.csv: row 3 \(Elm\): fixed_quotas.reserves: they add up to 3",
        ),
        (SCHOOLS.replace(",0", ",few"), AS_MINIMUM, r'row 3 \(Elm\).*"few" is neither a whole'),
        (SCHOOLS.replace(",0", ",0.5"), AS_RESERVE, r"row 3 \(Elm\).*0.5 is neither a whole"),
        (
            SCHOOLS.replace(",0", ","),
            AS_RESERVE,
            r'row 3 \(Elm\): there is no value for "reserved"',
        ),
        (SCHOOLS.replace(",0", ",#REF!"), AS_RESERVE, 'row 3, column "reserved": its formula'),
        (SCHOOLS.replace("reserved", "reservd"), AS_RESERVE, 'did you mean "reservd"'),
        (
            SCHOOLS.replace(",0", ",x"),
            {"name": "penalty", "weight": RESERVED},
            r"3 \(Elm\).*a number",
        ),
        (SCHOOLS, AS_RESERVE | {"quota": 1}, "^fixed_quotas.quota: unknown option"),
        (SCHOOLS, AS_RESERVE | {"quotas": {"no": "x"}}, "^fixed_quotas.quotas.no: "),
        (SCHOOLS, {"name": "hamilton", "sees": {"target": RESERVED}}, "only in the options of a"),
    ],
)
def test_a_wrong_value_is_refused_with_its_row(schools, policy, message):
    with pytest.raises(simdiv.InputError, match=message):
        matched(schools, policy=policy)


@pytest.mark.parametrize(
    "options",
    [
        {"policy": AS_RESERVE},
        {"policy": AS_MINIMUM},
        {"policy": {"name": "penalty", "weight": RESERVED}, "target": "pool"},
        {"margins": {"low": {"yes": {"min": RESERVED}, "no": {}}}},
    ],
)
def test_a_column_is_refused_where_there_are_no_institutions(options):
    with pytest.raises(simdiv.InputError, match="works only in `match`"):
        simdiv.select(APPLICATIONS, seats=2, by="low", score="score", **options)


def test_a_plugin_keeps_an_option_that_is_a_table_with_the_key_column():
    def by_table(problem, *, how: dict[str, str]):
        return [0] if how == {"column": "essay"} else []

    assert matched(policy={"name": by_table, "how": {"column": "essay"}}, target="pool") == "ad"


def test_the_record_has_each_categorys_cutoff_and_everyones_own_values_and_repeats_itself():
    categories = [
        {"label": "open"},
        {"label": "low", "seats": RESERVED, "eligible": {"low": "yes"}},
    ]
    APPLICATIONS.to_csv("a.csv", index=False)
    policy = {"name": "seat_categories", "categories": categories}
    matching = simdiv.match(
        "a.csv", write("s.csv", SCHOOLS + "Ash,1,1\n"), policy=policy, **OPTIONS
    )
    matching.write("r.html")
    by_seat, own_values, by_group, *_ = tables_in("r.html")
    assert [list(row.values()) for row in by_seat] == [
        ["Oak", "open", "1", "1", "9"],
        ["Oak", "low", "1", "1", "7"],
        ["Elm", "open", "2", "2", "8"],
        ["Elm", "low", "0", "0", ""],
        ["Ash", "open", "0", "0", ""],
        ["Ash", "low", "1", "0", ""],
    ]
    assert "Seats due" not in by_group[0]
    assert [list(row.values()) for row in own_values[:2]] == [["Oak", "2", "1"], ["Elm", "2", "0"]]
    assert simdiv.match(write("r.toml", settings_in("r.html"))).applicants.equals(
        matching.applicants
    )


def test_a_matrix_that_leaves_seats_over_or_a_label_with_dots_is_noted():
    category = {"label": "low", "seats": RESERVED, "eligible": {"low": "yes"}}
    policy = {"name": "seat_categories", "categories": [category]}
    notes = notes_of(matched, SCHOOLS.replace("2,1", "2,2"), policy=policy)
    assert 'at "Elm" (2 seats): the categories add up to fewer than the seats' in notes
    table = APPLICATIONS.assign(low=["SC", "S.C."] * 3)
    notes = notes_of(
        simdiv.match, table, {"Oak": 1, "Elm": 1}, id="id", by="low", target="pool", score="score"
    )
    assert 'only punctuation makes "S.C." a type of its own' in notes


@pytest.mark.parametrize(("local", "other"), [("02139", "2139"), ("1.10", "1.1")])
def test_a_cell_that_looks_like_a_number_is_still_its_own_label(local, other):
    sheet = write("a.csv", f"id,zone,institution\na,{other},Oak\nb,{local},Oak\n")
    schools = write("s.csv", f"institution,seats,zone,kept\nOak,1,{local},01\n")
    category = {"label": "x", "seats": {"column": "kept"}, "eligible": {"zone": {"column": "zone"}}}
    policy = {"name": "seat_categories", "categories": [category]}
    places = simdiv.match(sheet, schools, id="id", ties="order", policy=policy).applicants
    assert places["seat"].fillna("").tolist() == ["", "x"]


def test_a_column_of_reserves_is_not_taken_for_the_seats():
    with pytest.raises(simdiv.InputError, match="holds the seats"):
        matched("institution,reserved\nOak,1\nElm,1\n", policy=AS_RESERVE, seats_column=None)


def test_a_note_names_the_institutions_at_which_a_minimum_rounds_to_nothing():
    sizes = {"Oak": 4, "Elm": 5, "Ash": 1, "Yew": 0}
    nothing = [name for name, size in sizes.items() if size and not math.floor(Fraction(size, 5))]
    assert nothing == ["Oak", "Ash"]
    options = {"id": "id", "by": "low", "score": "score"}
    for share, is_noted in ("20%", True), ("20% up", False):
        for rule in (
            {"policy": {"name": "fixed_quotas", "reserves": {"yes": share}}},
            {"margins": {"low": {"yes": {"min": share}, "no": {}}}},
        ):
            notes = notes_of(simdiv.match, APPLICATIONS, sizes, **options, **rule)
            assert notes.count('at "Ash" (1 seat), "Oak" (4 seats): ') == is_noted
