"""The one reader of people's tables: CSV, TSV, XLSX, ODS and Parquet."""

import hashlib
import os
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from attrs import evolve, frozen
from pandas.api.types import is_object_dtype

from simdiv.common.arrays import Bools
from simdiv.common.doubts import Doubt, allow_as_key, doubt, refusing_doubts
from simdiv.common.labels import escaped, tidy
from simdiv.common.older_versions import has_old_defaults
from simdiv.errors import ErrorCollector, InputError, abridged, counted, listed, note, shown
from simdiv.sheets.csv_text import split_text
from simdiv.sheets.files import decode, read_bytes
from simdiv.sheets.header import Cells, Header
from simdiv.sheets.sheet import HIDDEN, OptionStyle, Sheet, SkipRows, as_dataframe, blank
from simdiv.sheets.workbooks import split_workbook

Table = pd.DataFrame | str | os.PathLike[str]

_GAP = 3
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@frozen(kw_only=True)
class Dialect:
    """What settles an ambiguous file. None leaves it to the file."""

    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    skip_rows: SkipRows = ()
    """Hidden rows are in doubt unless these cover them."""
    option_style: OptionStyle = OptionStyle.flags
    """How the user gives the options above, for advice."""
    likely_encoding: str | None = None
    """Another file's encoding, which holds for this file too unless that is in Unicode."""
    keeps_percent_signs: bool = False
    """Whether a workbook's 25% is the text "25%", as in a CSV, and not the number 0.25."""
    may_be_pairs: bool = False
    """Whether the file may be two columns with no header, such as names and seats."""
    grid_headers: Collection[str] = ()
    """Names that may head the columns of a grid, even if they are numbers."""

    @classmethod
    def without_options(cls, likely_encoding: str | None = None) -> "Dialect":
        """For a file that no option describes: a target, margins, or a market's institutions."""
        return cls(option_style=OptionStyle.none, likely_encoding=likely_encoding)


def read_sheet(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    skip_rows: SkipRows = (),
    allow: Sequence[Doubt] = (),
) -> pd.DataFrame:
    """Read a CSV, TSV, XLSX, ODS or Parquet file into a DataFrame, just as it was exported.

    It copes with a title above the header, semicolons, decimal commas and empty rows. A column of
    quantities becomes numbers. Codes such as `007` stay as text, and so does `NA`. You can pass
    the result to `simdiv.select`, or give `select` the path itself.

    Only `path` is needed for most files. Give one of the other arguments if an error asks for it.

    Parameters
    ----------
    path
        The file to read.
    sheet
        Which sheet of a workbook to read, by its name or by its number from 1.
    encoding
        The encoding of a text file, such as "cp1250" or "shift_jis".
    delimiter
        The character between the cells of a text file, such as ";", or else the word "tab".
    decimal
        The decimal mark, which is "." or ",".
    header_row
        The row that holds the names of the columns, counted from 1. Give 0 if the file has no
        header. The columns are then called "column 1", "column 2" and so on.
    skip_rows
        The numbers of rows to leave out, or "hidden" for those that a workbook hides.
    allow
        With ["hidden-rows"], a workbook's hidden rows are read like any others.

    Returns
    -------
    pandas.DataFrame
        The table under the header, without its empty rows.

    Raises
    ------
    InputError
        If the file cannot be read, or if it is unclear how to read it.

    Examples
    --------
    >>> import simdiv
    >>> import pathlib, tempfile
    >>> lines = ["id;region;score", "007;North;88,5", "012;NA;71"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "export.csv")
    ...     _ = path.write_text("\\n".join(lines))
    ...     sheet = simdiv.read_sheet(path)
    >>> sheet.to_dict("list")
    {'id': ['007', '012'], 'region': ['North', 'NA'], 'score': [88.5, 71.0]}
    """
    dialect = Dialect(
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_row=header_row,
        skip_rows=skip_rows,
        option_style=OptionStyle.keys,
    )
    with refusing_doubts(allow, allow_as_key):
        loaded = open_sheet(path, dialect)
    if loaded.skip_rows:
        if absent := sorted(set(loaded.skipped_numbers) - set(loaded.row_numbers.tolist())):
            raise InputError(f"skip_rows: the table has no row {absent[0]}")
        is_skipped = np.isin(loaded.row_numbers, loaded.skipped_numbers)
        loaded = evolve(loaded, frame=loaded.frame[~is_skipped])
    frame = as_dataframe(loaded)
    percentages = [i for i in range(frame.shape[1]) if loaded.holds_percentages(i)]
    frame.attrs["simdiv"] = {
        # Columns left as text may yet be used as scores, and must then be read the same way.
        "delimiter": loaded.delimiter,
        "decimal": decimal,
        "highest percentage": {frame.columns[i]: _highest(frame.iloc[:, i]) for i in percentages},
        "hidden": [frame.columns[i] for i in sorted(loaded.unused_hidden_columns)],
    }
    return frame


def open_sheet(table: Table, dialect: Dialect | None = None, wanted: Sequence[str] = ()) -> Sheet:
    """Open a file or wrap a DataFrame. The `wanted` columns help to find the header."""
    dialect = dialect or Dialect()
    if dialect.decimal not in (None, ".", ","):
        raise InputError(f'decimal is "." or ",", not {shown(dialect.decimal)}')
    if (dialect.header_row or 0) < 0:
        raise InputError("header_row counts from 1, and 0 means that there is no header")
    skip_rows = _as_list_of_rows(dialect.skip_rows)
    if isinstance(table, pd.DataFrame):
        sheet = _of_dataframe(table, dialect.decimal)
        return evolve(sheet, option_style=dialect.option_style, skip_rows=skip_rows)
    if not isinstance(table, str | os.PathLike):
        raise InputError(f"expected a DataFrame or the path of a sheet, not {shown(table)}")
    path = Path(table)
    data, errors = read_bytes(path), ErrorCollector(str(path))
    with errors.at(), ThreadPoolExecutor(1) as meanwhile:
        hashed = meanwhile.submit(hashlib.sha256, data)
        header = Header(
            dialect.header_row,
            tuple(wanted),
            dialect.option_style,
            may_be_pairs=dialect.may_be_pairs,
            grid_headers=dialect.grid_headers,
        )
        sheet = _parse(path, data, dialect, header)
    errors.report()
    digest = hashed.result().hexdigest()
    sheet = evolve(sheet, digest=digest, option_style=dialect.option_style, skip_rows=skip_rows)
    _doubt_hidden_rows(sheet)
    return sheet


def _as_list_of_rows(given: Any) -> list[int | str]:
    rows = list(given) if isinstance(given, Collection) and not isinstance(given, str) else [given]
    if wrong := [row for row in rows if not isinstance(row, Integral) and row != HIDDEN]:
        raise InputError(f'skip_rows: {shown(wrong[0])} is neither a row\'s number nor "{HIDDEN}"')
    return [row if row == HIDDEN else int(row) for row in rows]


def _of_dataframe(table: pd.DataFrame, decimal: str | None) -> Sheet:
    """With what `read_sheet` knew of its columns, if that is where it came from."""
    hints = table.attrs.get("simdiv", {})
    highest = hints.get("highest percentage", {})
    sheet = Sheet(
        table.copy(),  # a record is written later, when the user's may have changed
        delimiter=hints.get("delimiter"),
        decimal=decimal or hints.get("decimal"),
        # The user may have made points of them since.
        percent_columns=[
            str(name)
            for i, name in enumerate(table)
            if name in highest and _highest(table.iloc[:, i]) <= highest[name]
        ],
        unused_hidden_columns={i for i, own in enumerate(table) if own in hints.get("hidden", ())},
    )
    return _with_valid_text(sheet)


def _highest(column: "pd.Series[Any]") -> float:
    return float(pd.to_numeric(column, errors="coerce").fillna(0).max())


def _doubt_hidden_rows(sheet: Sheet) -> None:
    numbers = sorted(set(sheet.hidden_rows) - set(sheet.skipped_numbers))
    if not numbers:
        return
    advice = "Delete such rows, or show them"
    if sheet.option_style is not OptionStyle.none:
        advice = f"To leave such rows out, give {sheet.option_to_skip([HIDDEN])}"
    where = abridged((f"row {number}" for number in numbers[:8]), len(numbers))
    doubt("hidden-rows", f"{sheet.name}, {where}: hidden or filtered out, but read. {advice}")


def _with_valid_text(sheet: Sheet) -> Sheet:
    """Arrow, which does the work on text, fails on a column with any cell that is not UTF-8."""
    frame = sheet.frame
    for position, (header, column) in enumerate(frame.items()):
        cells = getattr(column.dtype, "categories", ())
        if is_object_dtype(column) or getattr(column.dtype, "storage", None) == "python":
            cells = column.to_numpy()
        try:
            "".join(each for each in (header, *cells) if isinstance(each, str)).encode()
            b"\n".join(each for each in cells if isinstance(each, bytes)).decode()
        except UnicodeError:
            if not has_old_defaults():
                raise InputError(
                    f"the column {shown(escaped(str(header)))} holds binary data, or "
                    "text that was read in the wrong encoding. Leave the column out, or read it "
                    "again in its own encoding"
                ) from None
            frame = frame.copy(deep=False)
            frame.isetitem(position, column.map(lambda cell: escaped(str(cell)), "ignore").array)
    return evolve(sheet, frame=frame)


def _parse(path: Path, data: bytes, dialect: Dialect, header: Header) -> Sheet:
    if data.startswith(_WORKBOOK_SIGNATURES):
        cells = split_workbook(path, data, dialect.sheet, header, dialect.keeps_percent_signs)
    elif dialect.sheet is not None:
        option = dialect.option_style.option("sheet")
        raise InputError(
            f"{option} chooses within a workbook, and this file is not one; leave it out"
        )
    elif path.suffix.lower() == ".parquet" or (data[:4] == data[-4:] == b"PAR1"):
        return _with_valid_text(Sheet(_parquet(data), path, decimal=dialect.decimal))
    else:
        cells = split_text(_text(path, data, dialect), dialect.delimiter, header)
    titles = [text for row in cells.above if (text := tidy(" ".join(map(str, row))))]
    if titles and header.row is None:
        note(f"skipped {counted(len(titles), 'row')} above the header: {shown(titles[0])}")
    frame, columns = _trimmed(cells)
    return Sheet(
        frame,
        path,
        as_cells=True,
        delimiter=cells.delimiter,
        decimal=dialect.decimal,
        hidden_rows=[number for number in cells.hidden_rows if number in frame.index],
        unused_hidden_columns={i for i, own in enumerate(columns) if own in cells.hidden_columns},
        percent_columns=[
            str(name)
            for name, own in zip(frame, columns, strict=True)
            if own in cells.percent_columns
        ],
    )


def _text(path: Path, data: bytes, dialect: Dialect) -> str:
    advice = f"name its encoding with {dialect.option_style.option('encoding')}"
    if dialect.option_style is OptionStyle.none:
        advice = "save it as CSV in UTF-8"
    return decode(path, data, dialect.encoding, likely=dialect.likely_encoding, advice=advice)


def _parquet(data: bytes) -> pd.DataFrame:
    try:
        table = pq.ParquetFile(pa.BufferReader(data)).read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"it cannot be read as Parquet: {error}") from None
    for position, column in enumerate(table.columns):
        if pa.types.is_temporal(column.type) and not _fits_python(column):
            table = table.set_column(position, table.field(position).name, column.cast(pa.string()))
    # As floats, long IDs would change.
    frame: pd.DataFrame = table.to_pandas(integer_object_nulls=True)
    return frame.reset_index(drop=not any(frame.index.names), allow_duplicates=True)


def _fits_python(times: Any) -> bool:
    """Arrow's dates and durations reach far beyond Python's."""
    try:
        values = times.cast(pa.int64() if times.type.bit_width == 64 else pa.int32())
        for end in pc.min_max(values).values():
            pa.array([end], values.type).cast(times.type).to_pylist()
    except (OverflowError, ValueError):
        return False
    return True


def _trimmed(cells: Cells) -> tuple[pd.DataFrame, list[Any]]:
    """Name the columns, and drop empty rows and the columns with neither name nor content.

    The list has the number in the file of each column that is left.
    """
    body, names = cells.body, list(map(tidy, cells.header))
    used = [i for i, name in enumerate(names) if name or not blank(body.iloc[:, i]).all()]
    table = used[: _columns_before_gap(body.columns[used], [names[i] for i in used])]
    empty = _empty_rows(body, table)
    if len(table) < len(used) and (strays := empty & ~_empty_rows(body, used[len(table) :])).any():
        texts = filter(None, map(tidy, body[strays].iloc[:5].to_numpy().ravel()))
        where = abridged((f"row {row}" for row in body.index[strays][:5]), int(strays.sum()))
        note(f"skipped {where}, with nothing but {listed(texts, 5)}, far to the right of the table")
    body = body[~empty] if empty.any() else body
    kept = table + [i for i in used[len(table) :] if not blank(body.iloc[:, i]).all()]
    headers = [names[i] or f"column {int(body.columns[i]) + 1}" for i in kept]
    return body.iloc[:, kept].set_axis(headers, axis=1), list(body.columns[kept])


def _columns_before_gap(numbers: Sequence[Any] | pd.Index, names: Sequence[str]) -> int:
    """How many columns there are before unnamed ones that a gap parts from the table."""
    after_names = max((i + 1 for i, name in enumerate(names) if name), default=1)
    gaps = (i for i in range(after_names, len(names)) if numbers[i] > numbers[i - 1] + _GAP)
    return next(gaps, len(names))


def _empty_rows(body: pd.DataFrame, positions: Sequence[int]) -> Bools:
    empty = np.ones(len(body), dtype=bool)
    for position in positions:
        column = body.iloc[:, position]
        empty[empty] = blank(column if empty.all() else column[empty])
        if not empty.any():
            break
    return empty
