"""Writing tables for spreadsheets, in which text must stay text."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pandas.api.types import infer_dtype, is_numeric_dtype

from simdiv.errors import InputError, listed
from simdiv.sheets.files import output
from simdiv.sheets.workbook_writing import workbook_bytes

SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"\s*(-\d+|[+-]\d*\.\d+)([eE][+-]?\d+)?\s*")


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
