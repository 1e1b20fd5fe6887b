"""The advice in an error about an experiment's settings works if it is followed."""

import re
import sys
import tomllib
from pathlib import Path

import pytest
from advice import advises, follow, follow_suggestion, notes, suggested, tiny
from samples import RULE, TOML, population, write

import simdiv

THIRDS = {"a": 1, "b": 1, "c": 1}
PAIRS = population(**{"f/north": {"share": 0.5}, "m/south": {"share": 0.5}})


def under(margins, **changes):
    return {"target": None, "margins": margins, **changes}


@pytest.mark.parametrize(
    ("wrong", "words", "right"),
    [
        ({"target": None}, "this key is required, or else margins", {}),
        ({"target": None}, "this key is required, or else margins", under({"type": THIRDS})),
        ({"margins": {"type": THIRDS}}, "give one of the two", {}),
        ({"margins": {"type": THIRDS}}, "give one of the two", under({"type": THIRDS})),
        (under({}), "name at least one column", under({"type": THIRDS})),
        *(
            (
                under({"type": {"a": {"min": 1}, "b": 1, "c": 1}}),
                "give every category a weight, or every one `min` and `max`",
                under({"type": dict.fromkeys("abc", each)}),
            )
            for each in (1, {"min": 1, "max": 3})
        ),
        (
            under({"gender": "uniform"}, population=PAIRS),
            "the population's `columns` must name each part of its labels",
            under({"gender": "uniform"}, population=PAIRS | {"columns": ["gender", "region"]}),
        ),
        (
            {"policies": ["merit", "merit"]},
            'the label "merit" is taken; give it another',
            {"policies": ["merit", {"name": "merit", "label": "again"}]},
        ),
    ],
)
def test_advice_on_a_setting(wrong, words, right):
    follow(wrong, words, right)


@pytest.mark.parametrize(
    ("changes", "slip"),
    [
        (lambda key: {key: 1}, "sead"),
        (lambda measure: {"precision": {measure: 1}}, "merit_los"),
        (lambda column: under({column: THIRDS}), "typ"),
        (
            lambda category: under(
                {"type": {category: {"min": 1}}}, population=population(north={"share": 1})
            ),
            "nort",
        ),
    ],
    ids=["key", "measure", "column", "category"],
)
def test_a_suggested_name(changes, slip):
    follow_suggestion(lambda name: simdiv.run(tiny(**changes(name))), slip)


def test_the_name_that_is_suggested_for_a_label():
    with notes() as said:
        simdiv.run(tiny(labels={"merrit": "Merit"}))
    with notes() as afterwards:
        simdiv.run(tiny(labels={suggested(said[0]): "Merit"}))
    assert afterwards == []


@pytest.mark.parametrize("label", ["north", "New York", "St. Paul", "30+", "Zoë"])
def test_the_other_categories_can_be_listed_as_in_the_example(label):
    people = population(**{label: {"share": 1}})
    with advises("list the others too, as in") as caught:
        simdiv.run(tiny(**under({"type": {"z": {"max": 1}}}, population=people)))
    others = tomllib.loads(re.search(r"as in (.*)\)", str(caught.value))[1])
    simdiv.run(tiny(**under({"type": {"z": {"max": 1}} | others}, population=people)))


@pytest.mark.parametrize(
    "last_table",
    ["", '[priority]\nname = "score"', "[sweep]\nseats = [2]", "[labels]", "[precision]"],
)
def test_a_misplaced_setting_is_moved_to_the_top(last_table):
    line = "indices = []\n"
    text = f"{TOML}{last_table}\n"
    with advises("If indices is a setting of the experiment, move it out of") as caught:
        simdiv.run(write("e.toml", text + line))
    assert str(caught.value).endswith("to the top of the file.")
    assert simdiv.run(write("e.toml", line + text)).settings["indices"] == []


def test_a_file_in_another_encoding_is_saved_as_utf8():
    text = f'description = "Конкурс"\n{TOML}'
    Path("e.toml").write_text(text, encoding="cp1251")
    with pytest.warns(simdiv.SimdivWarning, match="If that is wrong, save it as UTF-8"):
        simdiv.run("e.toml")
    assert simdiv.run(write("e.toml", text)).settings["description"] == "Конкурс"


def write_plugin(folder, module, skip):
    """A policy that is named after its folder, and imports a module beside it."""
    Path(folder).mkdir(exist_ok=True)
    write(f"{folder}/{module}.py", f"SKIP = {skip}\n")
    source = RULE.format(head=f"import {module}", skip=f"{module}.SKIP")
    write(f"{folder}/rule.py", source.replace("rule=", f"{folder}="))


def test_one_of_two_modules_of_the_same_name_is_renamed():
    settings = tiny(plugins=["x/rule.py", "y/rule.py"], policies=["x", "y"], replications=1)
    write_plugin("x", "namesake", 1)
    write_plugin("y", "namesake", 2)
    with advises("rename one, and change its import to match"):
        simdiv.run(settings)
    Path("y/namesake.py").unlink()
    write_plugin("y", "renamed", 2)
    assert simdiv.run(settings).runs["mean_rank"].tolist() == [2, 3]


def test_a_module_with_a_librarys_name_is_renamed(monkeypatch):
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    settings = tiny(plugins=["x/rule.py"], policies=["x"], replications=1)
    write_plugin("x", "colorsys", 1)
    with notes() as said, advises("SKIP"):
        simdiv.run(settings)
    assert "rename it and change the import to match" in said[0]
    Path("x/colorsys.py").unlink()
    write_plugin("x", "my_colours", 1)
    assert simdiv.run(settings).runs["mean_rank"].tolist() == [2]


@pytest.mark.parametrize(
    ("wrong", "words", "right"),
    [
        ("description = “a”", "Use straight quotes", 'description = "a"'),
        ("description = 30%", "Put a percentage in quotes", 'description = "30%"'),
        (r'description = "C:\Users"', "write / in place of", 'description = "C:/Users"'),
        ('name = "a"\nname = "b"', "If name is given twice, delete one", 'name = "b"'),
    ],
)
def test_advice_on_a_line_that_is_not_toml(wrong, words, right):
    with advises(words):
        simdiv.run(write("e.toml", f"{wrong}\n{TOML}"))
    assert simdiv.run(write("e.toml", f"{right}\n{TOML}")).complete


def test_settings_under_a_table_that_opens_the_file_are_moved_to_the_top():
    sweep = "[sweep]\nseed = [1]\n"
    top, heading, rest = TOML.replace("seed = 3\n", "").partition("[population]")
    with advises("If replications, seats, target are settings of the experiment, move them"):
        simdiv.run(write("e.toml", sweep + top + heading + rest))
    assert simdiv.run(write("e.toml", top + sweep + heading + rest)).complete


def test_a_policy_of_ones_own_needs_its_file_in_plugins():
    write("mine.py", RULE.format(head="", skip=0))
    own = {"policies": ["rule"]}
    follow(own, "name its file in `plugins`", own | {"plugins": ["mine.py"]})
