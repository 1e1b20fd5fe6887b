"""A file that cannot be written whole is refused, with advice that works, and harms nothing."""

import errno
import gc
import os
import tempfile
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from advice import advises, file_size_limit
from samples import write

import simdiv
from simdiv.sheets.write import write_tables

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")

EMOJI = "\U0001f600"
OTHER_FORMATS = "use .csv or .parquet"


@pytest.fixture(autouse=True)
def temporary_folder(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("temporary")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield
    gc.collect(1)  # so that a complaint from something half closed fails this test
    assert not list(folder.iterdir())


@contextmanager
def refused(name, words):
    """The block fails with that advice, and leaves the old file and nothing new."""
    write(name, "old")
    before = set(Path().iterdir())
    with advises(words) as caught:
        yield caught
    assert str(caught.value).startswith(f"{name} cannot be written: ")
    assert Path(name).read_text() == "old"
    assert set(Path().iterdir()) == before


def save(name, table):
    write_tables(Path(name), {"people": table}, overwrite=True)


def selection(rows=300, **columns):
    sheet = pd.DataFrame({"type": "a", "score": np.sqrt(np.arange(rows)), **columns})
    return simdiv.select(sheet, seats=1, by="type", score="score", target="uniform")


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet", "html"])
def test_past_the_limit_on_a_files_size_raise_it(suffix):
    chosen = selection()
    with refused(f"out.{suffix}", "raise the limit on a file's size"), file_size_limit(2000):
        chosen.write(f"out.{suffix}", overwrite=True)
    chosen.write(f"out.{suffix}", overwrite=True)


def test_a_workbook_fails_cleanly_as_it_is_packed_too():
    """One cell passes the limit, and the theme that every workbook has does not."""
    with refused("out.xlsx", "ulimit -f"), file_size_limit(2000):
        save("out.xlsx", pd.DataFrame({"a": [1]}))


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf"])
def test_a_plot_past_the_limit_on_a_files_size(suffix, cli):
    write("in.csv", "t,s\na,1\nb,2\n")
    command = f"tradeoff in.csv --seats 1 --by t --score s --target uniform --plot out.{suffix}"
    assert cli(command).status == 0
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with file_size_limit(2000):
        status, _, message = cli(command)
    assert (status, "ulimit -f" in message) == (1, True)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_on_a_full_disk_free_some_space_or_write_to_another_place(suffix, monkeypatch):
    full_folders = [Path.cwd()]
    write_bytes = Path.write_bytes

    def until_full(path, data):
        if path.absolute().parent in full_folders:
            write_bytes(path, data[:10])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write_bytes(path, data)

    monkeypatch.setattr(Path, "write_bytes", until_full)
    chosen = selection(2)
    with refused(f"out.{suffix}", "free some space, or write to another place"):
        chosen.write(f"out.{suffix}", overwrite=True)
    chosen.write(f"elsewhere/out.{suffix}")
    full_folders.clear()
    chosen.write(f"out.{suffix}", overwrite=True)


def test_a_full_disk_is_the_machines_failure_and_a_wrong_path_is_bad_input(cli):
    write("in.csv", "s\n" + "\n".join(map(str, range(200))))
    command = "select in.csv --seats 1 --score s --policy merit --out"
    with file_size_limit(2000):
        assert [cli(command, name).status for name in ("out.csv", "out.xlsx")] == [1, 1]
    assert cli(command, "in.csv/out.csv").status == 2


def test_if_the_temporary_folder_is_unusable_set_tmpdir(monkeypatch):
    usable = tempfile.tempdir
    monkeypatch.setattr(tempfile, "tempdir", str(write("a file", "")))
    with refused("out.xlsx", "set TMPDIR to another folder"):
        selection(2).write("out.xlsx", overwrite=True)
    monkeypatch.setenv("TMPDIR", usable)
    monkeypatch.setattr(tempfile, "tempdir", None)  # as in a new process
    selection(2).write("out.xlsx", overwrite=True)


def test_if_a_file_is_open_in_excel_close_it(monkeypatch):
    def locked(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", locked)
        with refused("out.xlsx", "has it open, close it"):
            selection(2).write("out.xlsx", overwrite=True)
    selection(2).write("out.xlsx", overwrite=True)


def test_a_workbook_too_large_for_zip_goes_in_another_format(monkeypatch):
    monkeypatch.setattr(zipfile, "ZIP64_LIMIT", 20_000)
    chosen = selection()
    with refused("out.xlsx", f"too large for a workbook; {OTHER_FORMATS}"):
        chosen.write("out.xlsx", overwrite=True)
    chosen.write("out.csv", overwrite=True)
    chosen.write("out.parquet", overwrite=True)


@pytest.mark.parametrize(
    ("shape", "words", "other"),
    [
        ((1_048_576, 1), "1,048,576 rows", "out.parquet"),
        ((0, 16_385), "16,385 columns", "out.csv"),
    ],
)
def test_too_many_rows_or_columns_go_in_another_format(shape, words, other):
    table = pd.DataFrame(np.zeros(shape, dtype=np.int8))
    with refused("out.xlsx", OTHER_FORMATS) as caught:
        save("out.xlsx", table)
    assert f'sheet "people": it has {words}' in str(caught.value)
    save(other, table)


@pytest.mark.parametrize("start", ["xxx", "<r>"])
@pytest.mark.parametrize("filling", ["xx", EMOJI], ids=["letters", "emoji"])
@pytest.mark.parametrize("row", [1, 2], ids=["header", "cell"])
def test_text_is_kept_up_to_32767_utf16_units_and_then_goes_in_another_format(start, filling, row):
    def holding(text):
        return pd.DataFrame({text: ["a"]} if row == 1 else {"essay": [text]})

    longest = start + filling * 16_382
    save("out.xlsx", holding(longest))
    assert openpyxl.load_workbook("out.xlsx")["people"].cell(row, 1).value == longest

    too_long = holding(longest + "x")
    with refused("out.xlsx", OTHER_FORMATS) as caught:
        save("out.xlsx", too_long)
    assert f'sheet "people": row {row}, column 1: ' in str(caught.value)
    for name, read in ("out.csv", pd.read_csv), ("out.parquet", pd.read_parquet):
        save(name, too_long)
        assert read(name).to_dict() == too_long.to_dict()


def test_a_line_too_long_for_the_record_sheet_is_not_cut():
    sheet = pd.DataFrame({"type": ["a", "b"], "score": [1, 2]})
    options = {"by": "type", "score": "score", "target": "pool", "unstated": [EMOJI * 17_000]}
    chosen = simdiv.select(sheet, seats=1, **options)
    with refused("out.xlsx", 'sheet "record": row'):
        chosen.write("out.xlsx", overwrite=True)
    chosen.write("out.csv", overwrite=True)


@pytest.mark.parametrize(
    "table",
    [pd.DataFrame([[1, 2]], columns=["a", "a"]), pd.DataFrame({"a": [1j]})],
    ids=["repeated header", "complex number"],
)
def test_what_parquet_cannot_hold_goes_in_another_format(table):
    with refused("out.parquet", "use .xlsx or .csv"):
        save("out.parquet", table)
    save("out.xlsx", table)
    save("out.csv", table)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_a_broken_character_is_shown_so_that_it_can_be_corrected(suffix):
    with refused(f"out.{suffix}", r"caf\udce9") as caught:
        save(f"out.{suffix}", pd.DataFrame({"a": ["caf\udce9"]}, dtype=object))
    assert "correct it in the input" in str(caught.value)
    save(f"out.{suffix}", pd.DataFrame({"a": ["café"]}, dtype=object))


def test_another_file_than_the_input_and_each_ending_that_is_offered_work():
    table = pd.DataFrame({"a": [1]})
    source = write("in.csv", "a\n1\n")
    with advises("write to another file"):
        write_tables(source, {"people": table}, source)
    with advises("must end in .csv, .tsv, .xlsx or .parquet"):
        save("out.txt", table)
    for suffix in ".csv", ".tsv", ".xlsx", ".parquet":
        write_tables(Path(f"out{suffix}"), {"people": table}, source)
