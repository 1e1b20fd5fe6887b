"""Writing tables for spreadsheets, in which text must stay text."""

import datetime
import io
import re
import tempfile
import traceback
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xlsxwriter
from pandas.api.types import infer_dtype, is_numeric_dtype
from xlsxwriter.exceptions import FileCreateError, FileSizeError

from simdiv.errors import InputError, RunError, at, counted, listed, shown
from simdiv.sheets.files import output, write_failure

SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"\s*(-\d+|[+-]\d*\.\d+)([eE][+-]?\d+)?\s*")

_MOST_ROWS = 1_048_575
"""Below the header."""
_MOST_COLUMNS = 16_384
_LONGEST_TEXT = 32_767
"""In UTF-16 units, of which an emoji takes two."""
_NARROWEST_COLUMN = 12
_WIDEST_COLUMN = 255
_CREATED = datetime.datetime(1980, 1, 1)
"""With the real time, the same tables would not give the same bytes."""
_USE_ANOTHER_FORMAT = "use .csv or .parquet"
_DATE_FORMATS = {
    datetime.datetime: "yyyy-mm-dd hh:mm:ss",
    datetime.date: "yyyy-mm-dd",
    datetime.time: "hh:mm:ss",
    datetime.timedelta: "[h]:mm:ss",
}


def to_csv(table: pd.DataFrame, delimiter: str = ",") -> str:
    """CSV in which an apostrophe precedes any text that a spreadsheet would run as a formula."""
    safe = table.set_axis([_defused(name) for name in table.columns], axis=1)
    for position in range(table.shape[1]):
        if not is_numeric_dtype(column := table.iloc[:, position]):
            cells = pd.Series(list(map(_defused, column)), index=table.index, dtype=object)
            safe.isetitem(position, cells)  # type: ignore[arg-type]
    return safe.to_csv(index=False, sep=delimiter, lineterminator="\n")


def csv_bytes(table: pd.DataFrame, delimiter: str = ",") -> bytes:
    """UTF-8, with the byte-order mark that Excel needs if there are any accents."""
    text = to_csv(table, delimiter)
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def write_tables(
    path: Path, tables: Mapping[str, pd.DataFrame], *inputs: Path | None, overwrite: bool = False
) -> None:
    """Write atomically, by suffix. A workbook takes every table, the other formats the first."""
    first, suffix = next(iter(tables.values())), path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: the name must end in .csv, .tsv, .xlsx or .parquet")
    with output(path, *inputs, overwrite=overwrite) as draft:
        if suffix == ".xlsx":
            draft.write_bytes(workbook_bytes(tables))
        elif suffix == ".parquet":
            draft.write_bytes(_parquet_bytes(first))
        else:
            draft.write_bytes(csv_bytes(first, "\t" if suffix == ".tsv" else ","))


def _defused(cell: Any) -> Any:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def _parquet_bytes(table: pd.DataFrame) -> bytes:
    table = table.rename(columns=str)
    if repeated := list(table.columns[table.columns.duplicated()]):
        raise InputError(
            f"Parquet cannot hold the repeated header {listed(repeated)}; use .xlsx or .csv"
        )
    for name in table:
        values = table[name].cat.categories if table[name].dtype == "category" else table[name]
        if infer_dtype(values) in ("mixed", "mixed-integer", "interval"):
            table[name] = table[name].astype(object).astype("string")
    try:
        return table.to_parquet(index=False)
    except (pa.ArrowException, TypeError) as error:
        raise InputError(f"Parquet cannot hold this table ({error}); use .xlsx or .csv") from None


# Tables as an Excel workbook, which holds every cell in full or is refused


def workbook_bytes(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """An .xlsx file with a sheet for each table."""
    for name, table in tables.items():
        with at(f"sheet {shown(name)}"):
            _check_size(table)
    try:
        # XlsxWriter would leave its temporary files behind if it failed.
        with tempfile.TemporaryDirectory(prefix="simdiv-", ignore_cleanup_errors=True) as folder:
            return _build(tables, folder)
    except OSError as error:
        reason = write_failure(error, elsewhere="set TMPDIR to another folder")
        raise RunError(
            f"a workbook is put together in the temporary folder, and that failed: {reason}"
        ) from None


def _check_size(table: pd.DataFrame) -> None:
    row_count, column_count = table.shape
    if row_count > _MOST_ROWS:
        raise InputError(
            f"it has {counted(row_count, 'row')}, and a workbook holds {_MOST_ROWS:,} below the "
            f"header; {_USE_ANOTHER_FORMAT}"
        )
    if column_count > _MOST_COLUMNS:
        raise InputError(
            f"it has {counted(column_count, 'column')}, and a workbook holds {_MOST_COLUMNS:,}; "
            f"{_USE_ANOTHER_FORMAT}"
        )


def _build(tables: Mapping[str, pd.DataFrame], temporary_folder: str) -> bytes:
    archive = io.BytesIO()
    options = {"constant_memory": True, "remove_timezone": True, "tmpdir": temporary_folder}
    book = xlsxwriter.Workbook(archive, options)
    book.set_properties({"created": _CREATED})
    bold = book.add_format({"bold": True})
    dates = {kind: book.add_format({"num_format": text}) for kind, text in _DATE_FORMATS.items()}
    try:
        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            with at(f"sheet {shown(name)}"):
                _write_header(sheet, table, bold)
                _write_rows(sheet, table, dates)
        _finish(book)
    finally:
        _close_temporary_files(book)
    return archive.getvalue()


def _finish(book: Any) -> None:
    """Pack the sheets into the archive. XlsxWriter wraps what goes wrong in errors of its own."""
    try:
        book.close()
    except (FileCreateError, FileSizeError) as error:
        original = error.__context__ or error
        # Its half-made ZipFile complains on standard error if it outlives the archive.
        traceback.clear_frames(original.__traceback__)
        if isinstance(original, OSError):
            raise original from None
        raise InputError(
            f"a sheet takes over 2 GB, which is too large for a workbook; {_USE_ANOTHER_FORMAT}"
        ) from None


def _close_temporary_files(book: Any) -> None:
    """After a failure they are still open, and Windows removes no file that is open."""
    for sheet in book.worksheets():
        for file in sheet.fh, sheet.row_data_fh:
            with suppress(OSError):
                file.close()


def _write_header(sheet: Any, table: pd.DataFrame, bold: Any) -> None:
    sheet.freeze_panes(1, 0)
    sheet.set_row(0, None, bold)
    for column, header in enumerate(map(str, table.columns)):
        width = min(max(_NARROWEST_COLUMN, len(header) + 2), _WIDEST_COLUMN)
        sheet.set_column(column, column, width)
        _write_text(sheet, 0, column, header)


def _write_rows(sheet: Any, table: pd.DataFrame, dates: Mapping[Any, Any]) -> None:
    for row, cells in enumerate(table.itertuples(index=False), 1):
        for column, cell in enumerate(cells):
            _write_cell(sheet, row, column, cell, dates)


def _write_cell(sheet: Any, row: int, column: int, cell: Any, dates: Mapping[Any, Any]) -> None:
    if pd.isna(cell) is True:
        return
    if isinstance(cell, bool | np.bool_):
        sheet.write_boolean(row, column, bool(cell))
    elif isinstance(cell, Real) and _has_at_most_15_whole_digits(cell):
        sheet.write_number(row, column, cell)
    elif isinstance(cell, Decimal) and _is_exact_in_excel(cell):
        sheet.write_number(row, column, float(cell))
    elif _is_excel_time(cell):
        style = next(style for kind, style in dates.items() if isinstance(cell, kind))
        sheet.write_datetime(row, column, cell, style)
    else:
        _write_text(sheet, row, column, str(cell))


def _has_at_most_15_whole_digits(number: Any) -> bool:
    """Excel keeps no more."""
    return bool(-1e15 < number < 1e15)


def _is_exact_in_excel(number: Decimal) -> bool:
    return _has_at_most_15_whole_digits(number) and number == Decimal(f"{float(number):.15g}")


def _is_excel_time(cell: object) -> bool:
    """Excel has no dates before 1900 or after 9999, and no negative durations."""
    if isinstance(cell, datetime.timedelta):
        return 0 <= cell.days < 2_958_000
    return isinstance(cell, datetime.time) or (
        isinstance(cell, datetime.date) and 1900 < cell.year < 10_000
    )


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    length = len(text) if text.isascii() else len(text.encode("utf-16-le")) // 2
    if length > _LONGEST_TEXT:
        raise InputError(
            f"row {row + 1}, column {column + 1}: {shown(text)} is too long for a workbook's cell, "
            f"which holds {_LONGEST_TEXT:,} characters (an emoji counts as two); "
            f"{_USE_ANOTHER_FORMAT}"
        )
    if text.startswith("<r>"):  # XlsxWriter would take it for its own rich-text markup
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)
