"""`simdiv table` prints the table of `Results.table`, and its LaTeX compiles."""

import io
import json
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from advice import tiny
from samples import experiment, without_report, write

import simdiv
from simdiv.analysis.latex_tables import latex

AWKWARD = {
    "merit": r"R&D_1 50% #{x} ~^\ $5 <|>",
    "lottery": '[Łódź] «ą» α ≥ λ₁ a--b `x "q"',  # noqa: RUF001
    "hamilton": "*女性 Ελλάδα 🙂",
    "seats": "=(places)",
    "merit_loss": "Cost\nin \x1b \\end{table}",
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """The folders of two runs that differ only in their labels."""
    settings = experiment(
        policies=["merit", "lottery", "hamilton"],
        sweep={"seats": [4, 6], "population.size": [20, 30]},
    )
    folder = tmp_path_factory.mktemp("runs")
    with without_report():
        simdiv.run(settings, folder / "plain")
        simdiv.run(settings | {"labels": AWKWARD}, folder / "awkward")
    return folder / "plain", folder / "awkward"


def test_each_format_has_the_cells_of_the_python_table(cli, stored):
    table = simdiv.load(stored[0]).table(
        ["quadratic", "mean_score"],
        rows="seats",
        policies=["lottery", "hamilton"],
        baseline="merit",
        digits=2,
    )
    expected = table.to_numpy().ravel().tolist()
    assert any(cell.startswith("-") for cell in expected)
    flags = "--measure quadratic,mean_score --rows seats --policy lottery --policy hamilton"
    for format in "table", "csv", "json", "markdown", "latex":
        out = cli(f"table {flags} --baseline merit --digits 2 --format {format}", stored[0]).out
        if format == "json":
            out = str(json.loads(out))
        out = out.replace("$-$", "-").replace("−", "-").replace(r"$\pm$", "±")
        assert re.findall(r"-?\d+\.\d\d ± \d+\.\d\d", out) == expected


def test_a_csv_has_one_header_and_nothing_that_a_spreadsheet_would_run(cli, stored):
    flags = "--measure selected --type b --rows seats --columns policy,population.size"
    out = cli(f"table {flags} --baseline hamilton --format csv", stored[1]).out
    table = pd.read_csv(io.StringIO(out), dtype=str)
    assert table.shape == (2, 5)
    assert table.columns[0] == "'=(places)"
    assert table.columns[1] == f"{AWKWARD['merit']}, Applicants in each pool: 20"
    assert not table.map(lambda cell: cell[0] in "-+='").any(axis=None)


def test_latex_groups_the_columns_and_rows(cli, stored):
    flags = "--measure merit_loss,vacant --columns seats --columns policy --format latex"
    out = cli(f"table {flags}", stored[0]).out
    assert r"\begin{tabular}{lrrrrrr}" in out
    assert r" & \multicolumn{3}{c}{Seats: 4} & \multicolumn{3}{c}{Seats: 6} \\" in out
    assert r"\cmidrule(lr){2-4} \cmidrule(lr){5-7}" in out
    assert r"\multicolumn{7}{l}{\emph{Seats left vacant}}" in out
    assert out.isascii()


def test_a_long_table_goes_on_in_another_and_loses_no_row(cli, no_report):
    simdiv.run(tiny(sweep={"population.size": list(range(10, 50))}), "out")
    out = cli("table out --measure selected --format latex").out
    assert out.count(r"\begin{table}") == 2
    assert re.findall(r"(?m)^(\d+) & 5 ", out) == [str(size) for size in range(10, 50)]


def test_a_table_that_is_too_wide_gets_a_note_whose_advice_works(cli, stored):
    command = "table --measure merit_loss --columns seats,population.size,policy --format latex"
    assert "too wide" in cli(command, stored[0]).err
    narrower = cli(f"{command} --where seats=4", stored[0])
    assert not narrower.err
    assert "Seats: 4" in narrower.out
    assert "Seats: 6" not in narrower.out


def test_letters_that_pdflatex_may_lack_get_a_note(cli, stored):
    assert 'pdflatex may lack "女", "性"' in cli("table --format latex", stored[1]).err
    assert not cli("table --policy merit,lottery --format latex", stored[1]).err


def compiled(body, packages):
    write(
        "paper.tex", rf"\documentclass{{article}}{packages}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    ran = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    assert ran.returncode == 0, ran.stdout[-2000:]
    return ran.stdout


needs_pdflatex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdflatex")


@pytest.mark.long
@needs_pdflatex
def test_awkward_labels_compile_and_fit_the_page(cli, stored):
    commands = [
        "table",
        "table --baseline hamilton",
        "table --rows policy --columns measure,seats",
        "table --measure merit_loss --rows policy --columns seats,population.size",
        "report",
    ]
    body = "".join(cli(f"{command} --format latex", stored[1]).out for command in commands)
    assert "Output written" in compiled(body, r"\usepackage{booktabs}")
    assert "Overfull" not in compiled(body, r"\usepackage{booktabs,graphicx}")


@pytest.mark.long
@needs_pdflatex
@pytest.mark.filterwarnings("ignore:pdflatex may lack")
def test_every_letter_of_many_scripts_compiles():
    letters = [*range(0x20, 0x600), *range(0x1E00, 0x2300), 0x4E2D, 0xFFFD, sys.maxunicode]
    rows = [[chr(letter)] for letter in letters if not 0x7F <= letter < 0xA0]
    body = "\n".join(latex(rows[i : i + 40], [False]) for i in range(0, len(rows), 40))
    assert "Output written" in compiled(body, r"\usepackage{booktabs}")
