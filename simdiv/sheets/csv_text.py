"""Splitting delimited text, such as CSV, into cells. All of them stay text."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from simdiv.errors import ErrorCollector, InputError, counted, shown
from simdiv.sheets.header import HEAD, Cells, Header, titles_above
from simdiv.sheets.sheet import OptionStyle

_MARKUP = re.compile(
    r"\s*(<(!doctype|html|table|\?xml|meta|head|body|div|style)\b|MIME-Version:)", re.I
)

_DELIMITERS = "\t;,|"
_DECLARATION = re.compile(r'"?sep=(.)"?[;,\t]*\n', re.IGNORECASE)


def split_text(text: str, delimiter: str | None, header: Header) -> Cells:
    if _MARKUP.match(text):
        raise InputError(
            "it is a web page or XML, whatever its name says; open it in a spreadsheet program "
            "and save it as .xlsx or .csv"
        )
    if len(text) > csv.field_size_limit():  # the module's limit is for streams of unknown length
        csv.field_size_limit(min(len(text), 2**31 - 1))
    first_row = 1
    if declared := _DECLARATION.match(text):
        delimiter, text, first_row = delimiter or declared[1], text[declared.end() :], 2
    delimiter = "\t" if delimiter in ("tab", r"\t") else delimiter or _guess_delimiter(text, header)
    if len(delimiter) != 1 or delimiter in '"\n\r':
        raise InputError(f'the delimiter is one character or "tab", not {shown(delimiter)}')

    head = list(itertools.islice(_records(text, delimiter, first_row), HEAD + (header.row or 0)))
    rows: list[list[object]] = [list(cells) for cells, _ in head]
    index, names = header.find(rows, first_row)
    start = head[index][1] if index >= 0 else 0
    _check_one_delimiter([cells for cells, _ in head[index + 1 :]], len(names), delimiter)
    first_row += index + 1
    # Spaces after the delimiter are layout, not data, if the header or a quoted cell has them.
    padded = f"{delimiter} " in text[text.rfind("\n", 0, start - 1) + 1 : start] or (
        '"' in text and f'{delimiter} "' in text
    )
    body = None if padded else _regular_body(text, start, delimiter, len(names))
    if body is None:
        records = _records(text[start:], delimiter, first_row, padded=padded)
        advice = _advice_for_a_long_row(delimiter, header)
        body = _irregular_body((cells for cells, _ in records), len(names), first_row, advice)
    body.index = pd.RangeIndex(first_row, first_row + len(body))
    body.columns = pd.RangeIndex(len(names))
    return Cells(titles_above(rows, index, names), names, body, delimiter)


def _records(
    text: str, delimiter: str, first_row: int = 1, *, strict: bool = True, padded: bool = True
) -> Iterator[tuple[list[str], int]]:
    """Each record, with the offset at which the next begins."""
    start = end = 0

    def lines() -> Iterator[str]:
        nonlocal end
        while end < len(text):
            begin, end = end, text.find("\n", end) + 1 or len(text)
            yield text[begin:end]

    row = first_row
    try:
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=padded):
            if strict and any("\n" in cell for cell in cells):
                # A stray quote swallows the rows after it, so a cell of several lines must be
                # quoted by the book.
                record = io.StringIO(text[start:end])
                list(csv.reader(record, delimiter=delimiter, skipinitialspace=padded, strict=True))
            yield cells, end
            start, row = end, row + 1
    except csv.Error:
        if strict:
            raise InputError(f"row {row} opens a quotation mark and does not close it") from None


def _guess_delimiter(text: str, header: Header) -> str:
    """The one that reveals the wanted columns, or else cuts the most rows to one width."""

    def fit(delimiter: str) -> tuple[bool, int]:
        records = itertools.islice(_records(text, delimiter, strict=False), HEAD)
        rows = [cells for cells, _ in records if len(cells) > 1]
        widths = Counter(map(len, rows))
        return any(map(header.holds_names, rows)), max(widths.values(), default=0)

    fits = {delimiter: fit(delimiter) for delimiter in _DELIMITERS}
    best = max(fits, key=fits.__getitem__)
    return best if fits[best][1] else ","


def _check_one_delimiter(body: list[list[str]], width: int, delimiter: str) -> None:
    """A header typed by hand above an export may not use the export's delimiter."""
    lines = [delimiter.join(cells) for cells in body if any(cells)]
    for other in _DELIMITERS.replace(delimiter, "") if lines and width > 1 else "":
        fits_other = all(line.count(other) == width - 1 for line in lines)
        if fits_other and any(len(cells) != width for cells in body if any(cells)):
            ours, theirs = (shown(each).replace("\t", "tab") for each in (delimiter, other))
            raise InputError(
                f"the header's cells are separated by {ours}, and the other rows' by {theirs}; "
                f"write the header with {theirs} too"
            )


def _regular_body(text: str, start: int, delimiter: str, width: int) -> pd.DataFrame | None:
    """The fast way, for a body in which every line is one record of the header's width."""
    if not delimiter.isascii() or start >= len(text):
        return None
    names = [str(column) for column in range(width)]
    data = np.frombuffer(text.encode(), np.uint8, offset=len(text[:start].encode()))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values='"' in text
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    last_line = text[text.rfind("\n", 0, -1) + 1 :]
    line_count = np.count_nonzero(data == ord("\n")) + (not text.endswith("\n"))
    if table.num_rows != line_count or last_line.count('"') % 2:
        return None
    body: pd.DataFrame = table.to_pandas()
    return body


def _advice_for_a_long_row(delimiter: str, header: Header) -> str:
    advice = f"a cell that holds {shown(delimiter)} needs quotes"
    style = header.option_style
    if style is OptionStyle.none:
        return advice
    options = style.option("delimiter")
    if header.row != 0:
        options += f" or {style.option('header_row')}"
    return f"{advice} (or, if the file is misread, use {options})"


def _irregular_body(
    records: Iterator[list[str]], width: int, first_row: int, advice: str
) -> pd.DataFrame:
    rows, errors = [], ErrorCollector()
    for row, cells in enumerate(records, first_row):
        if any(map(str.strip, cells[width:])):
            errors.add(
                f"row {row} has {counted(len(cells), 'cell')} and the header {width}; {advice}"
            )
        rows.append(cells[:width] + [""] * (width - len(cells)))
    errors.report()
    return pd.DataFrame(rows, columns=range(width), dtype="str")
