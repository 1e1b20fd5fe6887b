"""Cells of a DataFrame that hold no valid text: binary data, or text in the wrong encoding.

Arrow, which does the work on text, fails on any column that has one. So they are read as escapes.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype, is_object_dtype

from simdiv.common.labels import escaped
from simdiv.errors import note, shown


def with_escapes(frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[int, "pd.Series[Any]"]]:
    """The frame with only valid text; and by position, its columns of binary data as they were."""
    binary_columns = {}
    for position, column in _columns_of_objects(frame):
        if _is_all_valid_text(column):
            continue
        cells = column.to_numpy(dtype=object, copy=True)
        broken = [row for row, cell in enumerate(cells) if _is_undecodable(cell)]
        if not broken:
            continue
        if infer_dtype(cells, skipna=True) == "bytes":
            binary_columns[position] = column
        else:
            note(
                f"row {broken[0] + 1}, column {shown(_as_text(column.name))}: "
                f"{shown(_as_text(cells[broken[0]]))} seems to have been read in the wrong "
                "encoding. Such text is kept with escapes"
            )
        for row in broken:
            cells[row] = _as_text(cells[row])
        frame = frame.copy(deep=False)
        frame.isetitem(position, pd.Series(cells, frame.index, object))  # type: ignore[arg-type]

    if any(map(_is_undecodable, frame.columns)):
        names = [_as_text(name) if _is_undecodable(name) else name for name in frame.columns]
        frame = frame.set_axis(names, axis=1)
    return frame, binary_columns


def _columns_of_objects(frame: pd.DataFrame) -> Iterator[tuple[int, "pd.Series[Any]"]]:
    """Those whose cells are Python's own. Any other holds numbers, dates, or text that is valid."""
    for position, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.CategoricalDtype):
            if any(map(_is_undecodable, dtype.categories)):
                yield position, frame.iloc[:, position]
        elif is_object_dtype(dtype) or getattr(dtype, "storage", None) == "python":
            yield position, frame.iloc[:, position]


def _is_all_valid_text(column: "pd.Series[Any]") -> bool:
    """A quick test, which spares most columns a look at each cell."""
    cells = column.dropna().to_numpy(dtype=object)
    return infer_dtype(cells, skipna=False) == "string" and not _is_undecodable("".join(cells))


def _as_text(cell: object) -> str:
    return escaped(str(cell))


def _is_undecodable(cell: object) -> bool:
    try:
        if isinstance(cell, str):
            cell.encode()
        elif isinstance(cell, bytes):
            cell.decode()
    except UnicodeError:
        return True
    return False
