"""The same lists give the same matching in every form, however the files were saved."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from random_decisions import POLICIES, one_of
from sample_sheets import notes_of
from samples import settings_in, write
from searches import searches

import simdiv

NAMES = (["Oak", "Élm Street", "Ash (north)"], ["1", "2", "3"], ["101", "205", "7"])
FORMS = ("rows", "columns", "pattern", "one cell", "ranks", "ratings")
PLAIN_POLICIES = [each for each in POLICIES if "priority" not in each.get("sees", {})]


def saved(table, name, rng):
    """As a DataFrame, or as a file in one of the ways that people save it."""
    way = one_of(rng, "frame", "csv", "semicolons", "utf-16", "workbook")
    has_title = rng.random() < 0.5
    if way == "frame":
        return table
    if way == "workbook":
        with pd.ExcelWriter(f"{name}.xlsx", engine="openpyxl") as writer:
            table.to_excel(writer, index=False, startrow=2 * has_title)
            if has_title:
                writer.sheets["Sheet1"]["A1"] = "Autumn round"
        return f"{name}.xlsx"
    separator, decimal, encoding = {
        "csv": (",", ".", "utf-8-sig"),
        "semicolons": (";", ",", "cp1252"),
        "utf-16": ("\t", ".", "utf-16"),
    }[way]
    text = table.to_csv(index=False, sep=separator, decimal=decimal, lineterminator="\r\n")
    Path(f"{name}.csv").write_bytes(("Autumn round\r\n" * has_title + text).encode(encoding))
    return f"{name}.csv"


def spelt(text, rng):
    """As someone else would type a name or an ID."""
    if text.isdecimal():
        return one_of(rng, text, f"{text}.0", f" {text} ")
    return one_of(rng, text, text.upper(), f" {text} ")


def in_form(form, lists, schools, rng):
    """The sheet, and the options that read it."""
    ids = {"id": list(lists)}
    if form == "rows":
        rows = [
            (who, spelt(school, rng), place)
            for who, own in lists.items()
            for place, school in enumerate(own, 1)
        ]
        return pd.DataFrame(rows, columns=["id", "institution", "choice"]), {}
    if form in ("columns", "pattern"):
        columns = {
            f"Choice {i + 1}": [
                spelt(own[i], rng) if i < len(own) else "" for own in lists.values()
            ]
            for i in rng.permutation(3)
        }
        choices = sorted(columns) if form == "columns" else "choice *"
        return pd.DataFrame(ids | columns), {"choices": choices}
    if form == "one cell":
        separator = one_of(rng, ";", ", ", " | ", "\n")
        cells = [
            separator.join(spelt(each, rng) for each in own) + separator for own in lists.values()
        ]
        return pd.DataFrame(ids | {"My list": cells}), {"choices": "My list"}
    header = one_of(rng, "{}", "Your wishes [{}]", "Wishes: {}")
    words = one_of(rng, [1, 2, 3], [1.0, 2.0, 3.0], ["1st choice", "2nd Choice", " 3rd"])
    not_listed = None
    if form == "ratings":
        words, not_listed = one_of(rng, [5, 3, 1], [1, 0.75, 0.5]), one_of(rng, None, 0)
    columns = {
        header.format(spelt(school, rng).strip()): [
            words[own.index(school)] if school in own else not_listed for own in lists.values()
        ]
        for school in rng.permutation(schools).tolist()
    }
    return pd.DataFrame(ids | columns), {"grid": form}


def priorities_in(scores, rng):
    scores = scores.assign(id=[spelt(each, rng) for each in scores["id"]])
    if rng.random() < 0.5:
        return scores.sample(frac=1, random_state=rng)
    scores["id"] = scores["id"].str.strip().str.lower().str.removesuffix(".0")
    grid = scores.pivot(index="id", columns="institution", values="score").reset_index()
    grid["id"] = [spelt(each, rng) for each in grid["id"]]
    return grid.rename(columns={"id": one_of(rng, "id", "ID", "Pupil \\ School", "")})


@searches(quick=18, long=600)
def test_every_form_gives_the_tables_of_one_plain_sheet(search):
    for seed in range(search.size):
        rng = np.random.default_rng(seed)
        schools = one_of(rng, *NAMES)
        ids = [
            one_of(rng, "p{}@example.org", "{}").format(i + 11) for i in range(rng.integers(5, 10))
        ]
        lists = {who: rng.permutation(schools)[: rng.integers(1, 4)].tolist() for who in ids}
        people = pd.DataFrame({"id": ids})
        people["sex"] = ["f", "m", *rng.choice(["f", "m"], len(ids) - 2)]
        people["area"] = ["north", "south", "isles", *rng.choice(["north", "south"], len(ids) - 3)]
        people["sibling"] = rng.choice(["yes", "no"], len(ids))
        pairs = pd.MultiIndex.from_product([ids, schools], names=["id", "institution"])
        scores = pairs.to_frame(index=False).assign(score=rng.integers(4, size=len(pairs)) + 0.25)
        options = {"id": "id", "by": "area", "target": "pool", "seed": seed}
        options["policy"] = one_of(rng, *PLAIN_POLICIES)
        options["ties"] = one_of(rng, "lottery", "lotteries")
        options |= one_of(rng, {}, {"tie_breaks": {"column": "sibling", "best": "highest"}})
        options |= one_of(rng, {}, {"min_score": 1})
        options |= one_of(
            rng,
            {},
            {"against": {"name": "bonus", "points": {"f": 1}, "label": "x", "sees": {"by": "sex"}}},
        )
        if rng.random() < 0.4:
            scores.loc[rng.random(len(scores)) < 0.2, "score"] = np.nan
            options |= one_of(
                rng, {"unranked": "last"}, {"unranked": "unacceptable"}, {"missing": "drop"}
            )
        seats = pd.DataFrame({"School": schools, "Places": rng.integers(1, 4, 3)})

        rows = [(who, each, i) for who, own in lists.items() for i, each in enumerate(own, 1)]
        plain = pd.DataFrame(rows, columns=["id", "institution", "choice"])
        plain = plain.merge(people, how="left").merge(scores, how="left")
        expected = simdiv.match(plain, dict(seats.to_numpy()), score="score", **options)

        sheet, form_options = in_form(FORMS[seed % len(FORMS)], lists, schools, rng)
        if rng.random() < 0.3:  # someone sent another list first
            earlier, _ = in_form("rows", {ids[0]: schools}, schools, rng)
            earlier = earlier if not form_options else sheet.iloc[[1]].assign(id=ids[0].upper())
            sheet = pd.concat([earlier, sheet], ignore_index=True)
            form_options["repeats"] = "last"
        people["id"] = [spelt(each, rng) for each in ids]
        found = simdiv.match(
            saved(sheet, "lists", rng),
            saved(seats, "seats", rng),
            people=saved(people.iloc[::-1].rename(columns={"id": "Pupil"}), "people", rng),
            priorities=saved(priorities_in(scores, rng), "priorities", rng),
            **form_options | options,
        )

        places = found.applicants[list(expected.applicants)]
        assert places.astype(str).equals(expected.applicants.astype(str)), seed
        pd.testing.assert_frame_equal(found.measures, expected.measures, obj=f"seed {seed}")
        pd.testing.assert_frame_equal(found.institutions, expected.institutions)
        columns = ["choice", "score", "outcome", "reason", "score_to_beat", "tie_decided"]
        counting = found.applications[found.applications["reason"] != "superseded"]
        counting = counting[columns].astype({"choice": int}).reset_index(drop=True)
        pd.testing.assert_frame_equal(counting, expected.applications[columns], obj=f"seed {seed}")


CLUBS = {"Pottery": 1, "Robots": 1, "Choir": 1}


def lists_in(*lines, institutions=CLUBS, **options):
    """By ID: from each choice's number to its institution."""
    table = simdiv.match(
        write("a.csv", "\n".join(lines)), institutions, id="id", **options
    ).applications
    return {
        who: dict(zip(own["choice"], own["institution"], strict=True))
        for who, own in table.groupby("id")
    }


def test_numbered_headers_of_a_grid_are_institutions_and_its_cells_are_ranks():
    lines = ["id,Projects [1],Projects [2],Projects [3]", "a,2,3,1"]
    found = lists_in(*lines, institutions=dict.fromkeys("123", 1), grid="ranks")
    assert found == {"a": {1: "3", 2: "1", 3: "2"}}


def test_a_rank_keeps_its_number_unless_an_equal_one_has_taken_it():
    schools = dict.fromkeys("wxyz", 1)
    found = lists_in("id,w,x,y,z", "a,6,1,2,1", institutions=schools, grid="ranks", ties="order")
    assert found == {"a": {1: "x", 2: "z", 3: "y", 6: "w"}}


def test_a_number_may_have_words_after_it():
    lines = ["id,Robots,Choir", "a,1 (a little),5 - Love it"]
    assert lists_in(*lines, grid="ratings") == {"a": {1: "Choir", 2: "Robots"}}
    assert lists_in(*lines, grid="ranks") == {"a": {1: "Robots", 5: "Choir"}}


def test_equal_cells_go_by_a_fair_lot_of_the_seed_the_id_and_the_name():
    grid = pd.DataFrame({"id": range(900), "Pottery": 2, "Robots": 2, "Choir": 2})
    seats = dict.fromkeys(CLUBS, 900)

    def places(table, seed=0):
        found = simdiv.match(table, seats, id="id", grid="ratings", seed=seed).applicants
        return found.set_index("id")["institution"].sort_index()

    # 300 ± 14 each
    assert places(grid).value_counts().between(245, 355).all()
    assert places(grid.iloc[::-1, [0, 3, 1, 2]]).equals(places(grid))
    assert places(grid[:50]).equals(places(grid)[:50])
    assert (places(grid, seed=1) != places(grid)).sum() > 500
    assert "900 applicants put some institutions level, and those go by lot" in notes_of(
        places, grid
    )


def test_a_pattern_goes_by_the_numbers_in_the_headers_and_leaves_out_columns_in_use():
    lines = ["id,Choice 10,Choice 9,Choice 1,Choice score", "a,Pottery,Robots,Choir,5"]
    found = lists_in(*lines, choices="Choice *", score="Choice score")
    assert found == {"a": {1: "Choir", 2: "Robots", 3: "Pottery"}}
    lines = ["id,Second choice,First choice", "a,Pottery,Robots"]
    assert lists_in(*lines, choices="* choice") == {"a": {1: "Robots", 2: "Pottery"}}


def test_a_name_may_hold_the_separator():
    schools = {"Art, Design": 1, "Choir": 1}
    lines = ["id,list", 'a,"Choir, Art, Design"', 'b,"Art, Design"']
    found = lists_in(*lines, institutions=schools, choices="list")
    assert found == {"a": {1: "Choir", 2: "Art, Design"}, "b": {1: "Art, Design"}}
    with pytest.raises(simdiv.InputError, match=r"row 2.*can be read in two ways"):
        lists_in(*lines, institutions=schools | {"Art": 1, "Design": 1}, choices="list")


def test_a_cell_may_be_a_list_in_a_dataframe_or_a_parquet_file():
    table = pd.DataFrame({"id": ["a", "b", "c"], "list": [["Choir", "Robots"], [], ["Choir"]]})
    table.to_parquet("a.parquet")
    for sheet in table, "a.parquet":
        found = simdiv.match(sheet, CLUBS, id="id", choices="list", rank=None, ties="order")
        assert found.applicants["institution"].fillna("").tolist() == ["Choir", "", ""]


def test_lists_that_all_follow_one_order_are_noted_as_tick_boxes():
    schools = dict.fromkeys("vwxyz", 1)
    ticked = [
        ", ".join(np.array(list(schools))[[n >> i & 1 > 0 for i in range(5)]]) for n in range(32)
    ]
    for cells, is_noted in (ticked, True), ([*ticked, "z, v"], False):
        table = pd.DataFrame({"id": range(len(cells)), "list": cells})
        notes = notes_of(simdiv.match, table, schools, id="id", choices="list", seed=0)
        assert ("tick boxes" in notes) == is_noted


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (["id,Robots,Choir", "a,1,top"], {"grid": "ranks"}, 'row 2, column "Choir": "top" is not'),
        (["id,Robots,Choir", "a,1,0"], {"grid": "ranks"}, '"0" is not a rank'),
        (["id,Robots,Choir", "a,1,1st or 2nd"], {"grid": "ranks"}, "is not a rank"),
        (["id,Robots,Choir", "a,1,-1"], {"grid": "ratings"}, '"-1" is not a rating'),
        (["id,R [Robots],R [Chess]", "a,1,2"], {"grid": "ranks"}, 'no institution "Chess"'),
        (["id,Robots,Chess,Choir", "a,1,2,3"], {"grid": "ranks"}, 'no institution "Chess"'),
        (["id,Robots,robots", "a,1,2"], {"grid": "ranks"}, 'columns 2, 3 are all for "Robots"'),
        (["id,A [Robots],B [Choir]", "a,1,2"], {"grid": "ranks"}, "may belong to two questions"),
        (
            ["id,R - Robots,R - Pottery,R - Junior Choir", "a,1,2,3"],
            {"grid": "ranks"},
            '"Junior Choir"',
        ),
        (["id,Junior Choir", "a,1"], {"grid": "ranks", "choices": "J*"}, "names no institution"),
        (["id,list", "a,Choir;Robots", 'b,"Robots, Choir"'], {"choices": "list"}, "row 3"),
        (["id,R: Robots,R: Choirr", "a,First,Second"], {"grid": "ranks"}, 'did you mean "Choir"'),
        (["id,x,y", "a,1,2"], {"grid": "ranks"}, "no header names an institution"),
        (
            ["id,list", "a,Choir;Robot;"],
            {"choices": "list"},
            'row 2.*"Robot"; did you mean "Robots"',
        ),
        (["id,Wish 1", "a,Choir"], {"choices": "Choice *"}, 'no header is like "Choice \\*"'),
        (["id,C 1,C 1 why", "a,Choir,x"], {"choices": "C *"}, "use one number twice"),
        (
            ["id,Choir,s", "a,1,seated"],
            {"grid": "ranks", "status": "s"},
            "a row for each application",
        ),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_place(lines, options, message):
    with pytest.raises(simdiv.InputError, match=message):
        lists_in(*lines, **options)


def test_what_is_passed_over_beside_a_grid_is_noted():
    sheet = write("a.csv", "Sent,id,Age,Robots,Choir\n2025-09-01 10:00,a,12,1,2\n")
    notes = notes_of(simdiv.match, sheet, CLUBS, id="id", grid="ranks")
    assert 'column "Age" names no institution' in notes
    assert 'no column for "Pottery"' in notes
    assert "Sent" not in notes


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("id,1,2,West 2\na,2,3,1", {"grid": "ranks"}, '"West 2" names no institution'),
        ("id,1,2,Seen [2]\na,2,3,1", {"grid": "ranks"}, '"Seen [2]" is not read as part'),
        ("id,Choice 1,Choice 2\na,2,1", {"grid": "ranks"}, "give --choices in place of --grid"),
        ("id,Choice 1,Choice then\na,2,1", {"choices": "Choice *"}, '"Choice 1", "Choice then"'),
    ],
)
def test_a_doubtful_header_is_noted(text, options, words):
    assert words in notes_of(simdiv.match, write("a.csv", text), {1: 1, 2: 1}, id="id", **options)


def test_a_row_that_is_skipped_or_superseded_may_hold_anything():
    lines = ["id,Robots,Choir", "a,oops,1", "a,1,2", "Total,many,3"]
    table = simdiv.match(
        write("a.csv", "\n".join(lines)),
        CLUBS,
        id="id",
        grid="ranks",
        repeats="last",
        skip_rows=[4],
    ).applications
    assert table["institution"].tolist() == ["Choir", "Robots", "Choir"]
    assert table["outcome"].tolist() == ["set_aside", "matched", "not_needed"]


def test_a_record_repeats_a_decision_from_four_files_in_another_folder():
    write("lists.csv", "Pupil \\ Club,Robots,Choir\n1.0,1,0.5\n2.0,1,1\n")
    write("people.csv", "Pupil,sex\n1,f\n2,m\n")
    write("scores.csv", ",Robots,Choir\n1,0.1,0.2\n2,0.3,0.4\n")
    write("clubs.csv", "Robots,1\nChoir,1\n")
    options = {"people": "people.csv", "priorities": "scores.csv", "by": "sex", "ties": "order"}
    options["target"] = "pool"
    matching = simdiv.match("lists.csv", "clubs.csv", id="Pupil", grid="ratings", **options)
    assert matching.applicants["institution"].tolist() == ["Choir", "Robots"]
    Path("out").mkdir()
    matching.write("out/r.html")
    again = simdiv.match(write("out/r.toml", settings_in("out/r.html")))
    assert again.applications.equals(matching.applications)
    assert Path("out/r.html").read_text(encoding="utf-8").count("SHA-256 of ../") == 4
    for name in "people.csv", "scores.csv":
        with pytest.raises(simdiv.InputError, match="input"):
            matching.write(name)
