"""Each piece of advice about a file is followed to the letter, wherever such a file can be given.

A case spoils a sound table, finds the advice in the message, follows it, and must then get the
result of the sound table. Advice about a decision's settings is in `decisions/test_advice.py`.
"""

import io
import json
import shlex
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest
import xlsxwriter
from searches import one_quick_in_each

import simdiv
from simdiv.cli import main

# The places where a file can be given. In each table, the last column holds the numbers.

PEOPLE = [
    ["id", "institution", "area", "mark"],
    ["Ida", "Oak", "North", "1200"],
    ["Jo", "Oak", "North", "600"],
    ["Kai", "Oak", "South", "900"],
    ["Lu", "Oak", "South", "500"],
]
BEST_TWO = (1200 + 900) / 2
SCHOOLS = [["institution", "seats"], ["Oak", "1200"], ["Elm", "600"]]
WEIGHTS = [["area", "weight"], ["North", "1200"], ["South", "600"]]
MARGINS = [["column", "category", "weight"], ["area", "North", "1200"], ["area", "South", "600"]]
BOUNDS = "column,category,max\narea,North,2\narea,South,1"


def csv(rows, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in rows)


def as_flag(name, value):
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return f"--{name.replace('_', '-')} {shlex.quote(text)}"


def as_key(name, value):
    return f"{name} = {json.dumps(value)}"


def command(line, result, **usual):
    def run(options, capsys):
        flags = " ".join(as_flag(name, value) for name, value in (usual | options).items())
        status = main(shlex.split(f"{line} {flags} --format json"))
        out, err = capsys.readouterr()
        return err, result(json.loads(out)) if status == 0 else None

    return run


def call(function):
    def run(options, capsys):
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always")
            try:
                result = function(options)
            except simdiv.InputError as error:
                return str(error), None
        return "\n".join(str(note.message) for note in notes), result

    return run


def mean_score(tables):
    return tables["measures"][0]["mean_score"]


def column_of(table, name):
    return lambda tables: [row[name] for row in (tables[table] if table else tables)]


def in_an_experiment(options):
    people = {"name": "sheet", "path": "file.csv", "by": "area", "score": "mark", "replace": False}
    settings = {"seats": 2, "target": "uniform", "replications": 1, "policies": ["merit"]}
    return simdiv.run(settings | {"population": people | options}).runs["mean_score"][0]


def best_two_by_read_sheet(options):
    numbers = simdiv.read_sheet("file.csv", **options).select_dtypes("number")
    return numbers.iloc[:, 0].nlargest(2).mean()


class Place(NamedTuple):
    rows: list
    run: Callable
    """From options to the message and the result, which is None after an error."""
    expected: object
    spelling: Callable | None = None
    """How an option is written there, if any can be."""


BY_AREA = {"by": "area", "score": "mark", "target": "uniform"}
THREE = "select people.csv --seats 3 --score mark"
PLACES = {
    "select": Place(
        PEOPLE, command("select file.csv --seats 2", mean_score, **BY_AREA), BEST_TWO, as_flag
    ),
    "tradeoff": Place(
        PEOPLE,
        command("tradeoff file.csv --seats 2", lambda curve: curve[0]["mean_score"], **BY_AREA),
        BEST_TWO,
        as_flag,
    ),
    "match": Place(
        PEOPLE, command("match file.csv oak.csv", mean_score, id="id", **BY_AREA), BEST_TWO, as_flag
    ),
    "population": Place(PEOPLE, call(in_an_experiment), BEST_TWO, as_key),
    "read_sheet": Place(PEOPLE, call(best_two_by_read_sheet), BEST_TWO, as_key),
    "institutions": Place(
        SCHOOLS,
        command(
            "match people.csv file.csv --id id --score mark", column_of("institutions", "seats")
        ),
        [1200, 600],
    ),
    "target": Place(
        WEIGHTS,
        command(f"{THREE} --by area --target file.csv", column_of("types", "selected")),
        [2, 1],
    ),
    "margins": Place(
        MARGINS, command(f"{THREE} --margins file.csv", column_of("types", "selected")), [2, 1]
    ),
    "frontier": Place(
        WEIGHTS,
        command(
            "frontier --available North=5,South=5 --seats 3 --target file.csv",
            column_of(None, "reserve"),
        ),
        [2, 1],
        as_flag,
    ),
}
DECISIONS = ["select", "tradeoff", "match"]
OF_PEOPLE = [*DECISIONS, "population"]
HEADED_WITH_OPTIONS = [*OF_PEOPLE, "read_sheet"]
WITH_OPTIONS = [*HEADED_WITH_OPTIONS, "frontier"]
WITHOUT_OPTIONS = ["institutions", "target", "margins"]
ANY = [*WITH_OPTIONS, *WITHOUT_OPTIONS]
READ_AS_NUMBERS = [place for place in ANY if place != "read_sheet"]
OF_WEIGHTS = ["target", "margins", "frontier"]


# Ways to spoil a table. A file is known by its content, so even a workbook is called file.csv.


def with_numbers(*texts, delimiter=";"):
    """In place of 1200, 600, and so on."""

    def spoil(rows):
        header, *body = rows
        changed = [[*row[:-1], text] for row, text in zip(body, texts, strict=False)]
        return csv([header, *changed, *body[len(texts) :]], delimiter)

    return spoil


def with_rows(*lines):
    return lambda rows: csv(rows) + "\n".join(lines)


def with_remarks(remark, encoding="utf-8"):
    def spoil(rows):
        header, *body = rows
        return csv([[*header, "remark"], *([*row, remark] for row in body)]).encode(encoding)

    return spoil


def with_a_late_remark(remark):
    """Far enough down not to count when the table's width is worked out."""

    def spoil(rows):
        header, *body, last = rows
        top = csv([[*header, "remark"], *([*row, ""] for row in body)])
        return top + "\n" * 100 + csv([[*last, remark]])

    return spoil


def workbook(*names):
    def spoil(rows):
        with xlsxwriter.Workbook(data := io.BytesIO(), {"strings_to_numbers": True}) as book:
            for name in names:
                page = book.add_worksheet(name)
                for number, row in enumerate(rows):
                    page.write_row(number, 0, row)
        return data.getvalue()

    return spoil


def ods_with_a_far_cell(rows):
    cell = '<table:table-cell office:value-type="string"><text:p>x</text:p></table:table-cell>'
    content = (
        '<document xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0" xmlns:office="o" '
        'xmlns:text="t"><table:table table:name="A">'
        '<table:table-row table:number-rows-repeated="900000"/><table:table-row>'
        f'<table:table-cell table:number-columns-repeated="1000"/>{cell}'
        "</table:table-row></table:table></document>"
    )
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", content)
    return data.getvalue()


def web_page(rows):
    return pd.DataFrame(rows).to_html()


def side_by_side(rows):
    header, *body = rows
    return csv([header * 2, body[0] + body[2], body[1] + body[3]])


def headed(header):
    return lambda rows: header + "\n" + csv(rows[1:])


def text(content):
    return lambda rows: content


def unmarked_utf_16(rows):
    """With so few NUL bytes at its head that it passes for UTF-8."""
    return ("乁" * 600 + "\n" + csv(rows)).encode("utf-16-le")


class Case(NamedTuple):
    advice: str
    """Here {} stands for the first of the `options` as it is written, and {name} for its name."""
    places: list
    spoil: Callable
    mend: Callable | None = None
    """The file after the advice, if that is to change it."""
    options: dict = {}  # noqa: RUF012
    """The options after the advice."""
    given: dict = {}  # noqa: RUF012
    """The options before it."""
    expected: object = None
    """If it is not the sound table's result."""


RUSSIAN = with_remarks("Москва", "cp1251")
CZECH = with_remarks("Plzeň", "cp1250")
TWO_SHEETS = workbook("Old", "New")
NO_HEADER = text("Ida,Oak,North,1200\nJo,Oak,North,600\nKai,Oak,South,900\n")
COLUMNS_BY_NUMBER = {"header_row": 0, "by": "column 3", "score": "column 4"}
YEAR_AS_HEADER = text("North,1\nNorth,1200\nSouth,900\nSouth,700\n")
COLONS = text("id:institution:area:mark\n" + csv(PEOPLE[1:], ":").replace("Lu", "Lu, Jr, MA"))
TITLED = text("id,area,mark\n" + csv(PEOPLE))
AMBIGUOUS = with_numbers("1,200")
DOUBTFUL_TOTAL = with_rows("Total,Oak,South,1500")
NO_MARK = with_rows("Mo,Oak,South,")
NO_MARKS_IN_WEST = "Mo,Oak,West,{0}\nNed,Oak,West,{0}"
WITH_STATUSES = "id,institution,area,mark,status\nAl,Oak,North,1300,{}\n" + csv(PEOPLE[1:])

CASES = [
    # Bytes
    Case(
        "If that is wrong, name its encoding with {name}",
        WITH_OPTIONS,
        CZECH,
        options={"encoding": "cp1250"},
    ),
    Case(
        "If that is wrong, save it as CSV in UTF-8", WITHOUT_OPTIONS, CZECH, with_remarks("Plzeň")
    ),
    Case(
        "not valid utf-8; name its encoding with {name}",
        WITH_OPTIONS,
        RUSSIAN,
        options={"encoding": "cp1251"},
        given={"encoding": "utf-8"},
    ),
    Case(
        "stray one, or else name its encoding with {name}",
        WITH_OPTIONS,
        unmarked_utf_16,
        options={"encoding": "utf-16-le"},
    ),
    Case("Delete any stray one", ANY, with_remarks("a\0b"), with_remarks("ab")),
    Case("Retype what is garbled", ANY, lambda rows: b"\xef\xbb\xbf" + RUSSIAN(rows), csv),
    Case("save it as .xlsx or .csv", ANY, web_page, workbook("Page")),
    Case("delete it, or save as .xlsx", ANY, ods_with_a_far_cell, workbook("A")),
    # Workbooks
    Case("choose one with {name}", WITH_OPTIONS, TWO_SHEETS, options={"sheet": "New"}),
    Case("save the one that you mean as a file", WITHOUT_OPTIONS, TWO_SHEETS, workbook("New")),
    Case(
        'did you mean "New"',
        WITH_OPTIONS,
        TWO_SHEETS,
        options={"sheet": "New"},
        given={"sheet": "Nev"},
    ),
    Case("this file is not one; leave it out", WITH_OPTIONS, csv, given={"sheet": "New"}),
    # Delimiters and headers
    Case(
        'write the header with ";" too',
        [*OF_PEOPLE, "institutions"],
        lambda rows: csv(rows[:1]) + csv(rows[1:], ";"),
        lambda rows: csv(rows, ";"),
    ),
    Case(
        'a cell that holds "," needs quotes',
        ANY,
        with_a_late_remark("a,b"),
        with_a_late_remark('"a,b"'),
    ),
    Case("does not close it", ANY, with_remarks('"a'), with_remarks('"a"')),
    Case(
        "if the file is misread, use {name}",
        HEADED_WITH_OPTIONS,
        COLONS,
        options={"delimiter": ":"},
        given={"header_row": 1},
    ),
    Case(" or {name})", OF_PEOPLE, TITLED, options={"header_row": 2}),
    Case(
        'one character or "tab"',
        WITH_OPTIONS,
        lambda rows: csv(rows, "\t"),
        options={"delimiter": "tab"},
        given={"delimiter": "tabs"},
    ),
    Case(
        "With {} there is none",
        ["select", "tradeoff", "population"],
        NO_HEADER,
        options=COLUMNS_BY_NUMBER,
    ),
    Case(
        "With {} there is none",
        ["match"],
        NO_HEADER,
        options=COLUMNS_BY_NUMBER | {"id": "column 1", "institution": "column 2"},
    ),
    Case("With {} there is none", ["read_sheet"], NO_HEADER, options={"header_row": 0}),
    Case(
        "with {} that row is the header",
        ["select", "tradeoff", "population"],
        YEAR_AS_HEADER,
        options={"header_row": 1, "by": "North", "score": "1"},
    ),
    Case(
        "with {} that row is the header", ["read_sheet"], YEAR_AS_HEADER, options={"header_row": 1}
    ),
    Case(
        "Put a row of headers above it",
        ["institutions"],
        lambda rows: csv([f"{row},north" for row in rows[1:]]),
        csv,
    ),
    Case(
        "header_row counts from 1",
        HEADED_WITH_OPTIONS,
        csv,
        options={"header_row": 1},
        given={"header_row": -1},
    ),
    Case('did you mean "mark"', OF_PEOPLE, csv, options={"score": "mark"}, given={"score": "marc"}),
    Case(
        "give each a name of its own",
        OF_PEOPLE,
        lambda rows: with_remarks("x")(rows).replace(b"remark", b"mark"),
        with_remarks("x"),
    ),
    Case("move the second under the first", OF_PEOPLE, side_by_side, csv),
    # Numbers
    Case(
        "1200 with {}",
        [p for p in WITH_OPTIONS if p != "read_sheet"],
        AMBIGUOUS,
        options={"decimal": "."},
    ),
    Case("1.2 with {}", OF_PEOPLE, AMBIGUOUS, options={"decimal": ","}, expected=(900 + 600) / 2),
    Case("Write thousands without a mark", WITHOUT_OPTIONS, AMBIGUOUS, with_numbers("1200")),
    Case(
        "add a 0 to a number with three decimals",
        ["target", "margins"],
        with_numbers("1,200", "1"),
        with_numbers("1,2000", "1"),
    ),
    Case(
        'decimal is "." or ","',
        [*DECISIONS, "read_sheet", "frontier"],
        csv,
        options={"decimal": "."},
        given={"decimal": "point"},
    ),
    Case(
        "write them all one way",
        READ_AS_NUMBERS,
        with_numbers("1200.0", "600,0"),
        with_numbers("1200,0", "600,0"),
    ),
    Case(
        "plain numbers such as 600; write them all one way",
        READ_AS_NUMBERS,
        with_numbers("120000%"),
        csv,
    ),
    Case(
        "put them on one scale",
        OF_PEOPLE,
        with_numbers("1200/2000", "300/1000"),
        with_numbers("1200/2000", "600/2000"),
    ),
    # Rows of people
    Case("mend it in the spreadsheet", OF_PEOPLE, with_numbers("#DIV/0!"), csv),
    Case("use {} to set such rows aside", OF_PEOPLE, NO_MARK, options={"missing": "drop"}),
    Case(
        "use {} to set such rows aside",
        OF_PEOPLE,
        with_rows("Mo,Oak,,5"),
        options={"missing": "drop"},
    ),
    Case(
        'if an empty cell is an answer, --unstated ""',
        ["select", "tradeoff"],
        with_rows("Mo,Oak,,5"),
        options={"unstated": ""},
    ),
    Case(
        'everyone whose "area" is "West"; fill in the cells, where a score below the lowest',
        OF_PEOPLE,
        with_rows(NO_MARKS_IN_WEST.format("")),
        with_rows(NO_MARKS_IN_WEST.format(0)),
    ),
    Case("every row; fill in the cells", OF_PEOPLE, with_numbers("", "", "", ""), csv),
    Case(
        "or name another column",
        OF_PEOPLE,
        with_remarks(""),
        options={"score": "mark"},
        given={"score": "remark"},
    ),
    Case(
        "every applicant lacks a type or a score; fill in",
        OF_PEOPLE,
        with_numbers("", "", "", ""),
        csv,
        given={"missing": "drop"},
    ),
    Case(
        "score; fill in the cells, or name another column",
        OF_PEOPLE,
        with_remarks(""),
        options={"score": "mark"},
        given={"score": "remark", "missing": "drop"},
    ),
    Case("Set it aside with {}", OF_PEOPLE, DOUBTFUL_TOTAL, options={"skip_rows": [6]}),
    Case(
        "count it with {}",
        OF_PEOPLE,
        DOUBTFUL_TOTAL,
        options={"keep_rows": [6]},
        expected=(1500 + 1200) / 2,
    ),
    Case(
        "{name} undoes it",
        OF_PEOPLE,
        with_rows("Total,Oak,South,3200"),
        options={"keep_rows": [6]},
        expected=(3200 + 1200) / 2,
    ),
    Case(
        "like anyone else. Give {}",
        DECISIONS,
        text(WITH_STATUSES.format("declined")),
        options={"status": "status"},
    ),
    Case(
        'Change "withdrew" to one of',
        DECISIONS,
        text(WITH_STATUSES.format("withdrew")),
        text(WITH_STATUSES.format("withdrawn")),
        {"status": "status"},
    ),
    Case(
        'did you mean "declined"',
        DECISIONS,
        text(WITH_STATUSES.format("declind")),
        text(WITH_STATUSES.format("declined")),
        {"status": "status"},
        {"status": "status"},
    ),
    # Institutions
    Case("delete the row", ["institutions"], with_rows("Total,1800"), csv),
    Case("seats are a whole number from 0", ["institutions"], with_numbers("many"), csv),
    # Weights and bounds
    Case(
        "a column of labels, then one of weights", ["target", "frontier"], text("1200\n600\n"), csv
    ),
    Case("a column's name, a category, and a weight", ["margins"], text(csv(WEIGHTS)), csv),
    Case(
        "they differ; keep one",
        ["target", "frontier"],
        text("area,a,b\nNorth,1200,5\nSouth,600,5"),
        csv,
    ),
    Case("remove it", OF_WEIGHTS, lambda rows: csv([*rows, [*rows[1][:-2], "Total", "2500"]]), csv),
    Case(
        "or mend them",
        OF_WEIGHTS,
        lambda rows: csv([*rows, [*rows[1][:-2], "Total", "2500"]]),
        lambda rows: csv([*rows, [*rows[1][:-2], "Total", "1800"]]),
    ),
    Case(
        'If they are weights, head them "weight"', ["target", "frontier"], headed("area,max"), csv
    ),
    Case(
        "both weights and bounds; keep one kind",
        ["margins"],
        text("column,category,weight,max\narea,North,2,2\narea,South,1,1"),
        text(BOUNDS),
    ),
    Case(
        "each give the max; keep one",
        ["margins"],
        text("column,category,cap,max\narea,North,1,2\narea,South,2,1"),
        text(BOUNDS),
    ),
    Case(
        '"limit" holds; head a column of bounds "min" or "max"',
        ["margins"],
        text(BOUNDS.replace("max", "limit")),
        text(BOUNDS),
    ),
    Case(
        'read as weights; head a column of bounds "min" or "max"',
        ["margins"],
        text(BOUNDS.replace("max", "quota")),
        text(BOUNDS),
    ),
    Case(
        'are not used; head a column of bounds "min" or "max"',
        ["margins"],
        text("column,category,min,top\narea,South,0,1"),
        text("column,category,min,max\narea,North,0,2\narea,South,0,1"),
    ),
    Case(
        'one of weights "weight", and delete any other',
        ["margins"],
        text("column,category,a,b\narea,North,2,7\narea,South,1,8"),
        csv,
    ),
    Case(
        "its first cell should name a column",
        ["margins"],
        text(BOUNDS.replace("area", "")),
        text(BOUNDS),
    ),
    Case(
        "may be weights or maximums; head a column",
        ["margins"],
        text("area,North,,2\narea,South,,1"),
        text("column,category,min,max\narea,North,,2\narea,South,,1"),
    ),
    Case(
        "and no header; head a column",
        ["margins"],
        text("area,North,0,2,9\narea,South,0,1,9"),
        text("column,category,min,max,code\narea,North,0,2,9\narea,South,0,1,9"),
    ),
    Case(
        'two columns, headed "min" and "max"',
        ["margins"],
        text("column,category,kind,n\narea,North,min,2\narea,South,max,1"),
        text("column,category,min,max\narea,North,2,\narea,South,,1"),
    ),
    Case(
        'write "75" as a percentage',
        ["margins"],
        text("column,category,min %\narea,North,75"),
        text("column,category,min %\narea,North,75%"),
    ),
    Case(
        'nor a share like "25%"',
        ["margins"],
        text("column,category,min\narea,North,0.75"),
        text("column,category,min\narea,North,75%"),
    ),
]


def save(content):
    Path("file.csv").write_bytes(content if isinstance(content, bytes) else content.encode())


def worded(case, place):
    if not case.options:
        return case.advice
    name, value = next(iter(case.options.items()))
    option = place.spelling(name, value)
    return case.advice.format(option, name=option.split()[0] if option[0] == "-" else f"`{name}`")


@pytest.mark.parametrize(
    ("case", "name"),
    one_quick_in_each(
        [pytest.param(case, name, id=f"{name}: {case.advice}") for name in case.places]
        for case in CASES
    ),
)
def test_advice_on_a_file_works(case, name, capsys):
    place = PLACES[name]
    Path("people.csv").write_text(csv(PEOPLE))
    Path("oak.csv").write_text("institution,seats\nOak,2\n")
    save(case.spoil(place.rows))
    message, _ = place.run(case.given, capsys)
    assert worded(case, place) in message
    if place.spelling is not as_flag:
        assert "--" not in message

    if case.mend:
        save(case.mend(place.rows))
    message, result = place.run(case.options, capsys)
    assert result == (case.expected or place.expected), message
    assert worded(case, place) not in message


def test_a_file_that_is_locked_can_be_read_once_it_is_closed(monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    save(csv(PEOPLE))
    with monkeypatch.context() as while_open_in_excel:
        while_open_in_excel.setattr(Path, "open", refuse)
        with pytest.raises(simdiv.InputError, match="has it open, close it"):
            best_two_by_read_sheet({})
    assert best_two_by_read_sheet({}) == BEST_TWO
