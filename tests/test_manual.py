"""The manual's examples run and print what it shows, its links lead somewhere, and it is whole."""

import re
import shutil
from pathlib import Path

import pytest
from examples import follow
from matplotlib import pyplot
from samples import ROOT

import simdiv
import simdiv.testing
from simdiv.cli import app, main

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
QUICK_PAGES = ("README.md", "office.md", "diversity.md")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def prose_of(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors_in(page):
    """As a repository browser makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose_of(page))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def names_in_tables(*pages):
    text = "".join(prose_of(DOCS / "reference" / page) for page in pages)
    return sorted(re.findall(r"(?m)^\| `(.+?)` \|", text))


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[] if page.name in QUICK_PAGES else [pytest.mark.long])
        for page in PAGES
        if "\n```" in page.read_text(encoding="utf-8")
    ],
    ids=name_of,
)
def test_a_pages_examples_run_and_print_what_it_shows(page, monkeypatch):
    # Tutorials and how-to guides must work in an empty folder. Other pages may assume a clone.
    if page.parent.name not in ("tutorials", "how-to"):
        shutil.copytree(ROOT / "experiments", "experiments", ignore=shutil.ignore_patterns("data"))
    monkeypatch.syspath_prepend(Path().absolute())
    for output in follow(page):
        assert output.shown in output.printed
    pyplot.close("all")
    assert_records_are_verified_after_a_move()


def assert_records_are_verified_after_a_move():
    files = list(Path().iterdir())
    Path("moved").mkdir()
    for file in files:
        file.rename("moved" / file)
    plugins = [word for file in Path("moved").glob("*.py") for word in ("--plugin", str(file))]
    for record in *Path("moved").glob("*.html"), *Path("moved").glob("*.xlsx"):
        assert main(["verify", str(record), *plugins]) == 0


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_in(target), f"{path}#{anchor}"


def test_the_index_lists_every_page():
    listed = re.findall(r"\]\((.+?\.md)\)", prose_of(DOCS / "index.md"))
    assert sorted(DOCS / path for path in listed) == sorted(DOCS.glob("*/*.md"))


def test_the_reference_lists_every_exported_name():
    modules = simdiv, simdiv.testing
    exported = [f"{module.__name__}.{name}" for module in modules for name in module.__all__]
    assert names_in_tables("python.md", "python-for-plugins.md") == sorted(exported)


def test_the_reference_lists_every_command():
    commands = [command.name or command.callback.__name__ for command in app.registered_commands]
    assert names_in_tables("commands.md") == sorted(commands)
