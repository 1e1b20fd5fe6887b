"""Results go to standard output, and all else to standard error. Labels stay text in both."""

import errno
import math
import os
import re
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import TYPE_CHECKING, Any

from simdiv.cli.shared_options import Format
from simdiv.common.labels import printable
from simdiv.errors import InputError, RunError, listed

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console


_WIDEST_PARAGRAPH = 88


def print_message(message: str) -> None:
    print(printable(message), file=sys.stderr)


def print_result(line: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    with _printing():
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def print_paragraph(text: str, bullet: str = "") -> None:
    """With its lines broken to a width that is easy to read."""
    width = min(_console().width, _WIDEST_PARAGRAPH)
    indent = " " * len(bullet)
    wrapper = textwrap.TextWrapper(width, bullet, indent, break_on_hyphens=False)
    print_result(wrapper.fill(printable(text)))


def discard_results() -> None:
    """Once standard output has failed, keep Python from trying it again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def _printing() -> Iterator[None]:
    """Standard output may be a file, on a disk that fills up."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL:  # its word for a closed pipe
            raise BrokenPipeError(errno.EPIPE, error.strerror) from None
        from simdiv.sheets.files import write_failure

        discard_results()
        raise RunError(f"standard output cannot be written: {write_failure(error)}") from None


def show(table: "pd.DataFrame", format: Format = Format.table) -> None:
    if format is Format.csv:
        from simdiv.sheets.write import to_csv

        emit(to_csv(table))
    elif format is Format.json:
        show_json(table)
    elif format is not Format.table:
        show_for_paper(table, format)
    else:
        _show_table(table)


def show_for_paper(table: "pd.DataFrame", format: Format, caption: str = "") -> None:
    """With a caption, the columns after the first hold figures, even if as text."""
    from pandas.api.types import is_numeric_dtype

    from simdiv.analysis.latex_tables import latex

    rows = [list(map(_cell, table.columns))]
    rows += [list(map(_cell, row)) for row in table.itertuples(index=False)]
    right = [is_numeric_dtype(kind) or bool(caption and i) for i, kind in enumerate(table.dtypes)]
    emit((latex if format is Format.latex else markdown)(rows, right, caption))


def show_json(tables: "pd.DataFrame | Mapping[str, pd.DataFrame]") -> None:
    import json

    if isinstance(tables, Mapping):
        data: object = {name: _records(table) for name, table in tables.items()}
    else:
        data = _records(tables)
    emit(json.dumps(data, indent=1, default=str, allow_nan=False) + "\n")


def show_wide(table: "pd.DataFrame", corner: str | None = None) -> None:
    """Estimates. To fit the terminal, intervals go under their means, or the table is cut.

    The index stands beside every piece. It is headed by `corner`, or else by its own names.
    """
    import pandas as pd

    labels = pd.DataFrame(table.index.tolist(), dtype=object).map(_cell)
    headings = [corner] if corner else [name or "" for name in table.index.names]
    labels = labels.set_axis(headings, axis=1)
    label_width = sum(max(map(len, cells), default=0) + 3 for _, cells in labels.items()) - 3
    room = min(_console().width, 130) - label_width
    stacked = table.map(lambda cell: re.sub(r"(?<!±) ", "\n", cell))
    if len(_pieces(table, room)) > 1 and len(_pieces(stacked, room)) == 1:
        table = stacked
    for piece in _pieces(table, room):
        part = pd.concat([labels, table.iloc[:, piece].reset_index(drop=True)], axis=1)
        _show_table(part, right_from=labels.shape[1])
        print_result()


def _pieces(table: "pd.DataFrame", room: int) -> list[list[int]]:
    """Runs of columns that fit side by side."""
    pieces, used = [list[int]()], 0
    for position, (header, cells) in enumerate(table.items()):
        width = max(map(len, "\n".join([str(header), *cells]).split("\n"))) + 3
        if pieces[-1] and used + width > room:
            pieces, used = [*pieces, []], 0
        pieces[-1].append(position)
        used += width
    return pieces


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], Callable[[int], None]]]:
    """Yields `begin(done, total)`, which returns the function that advances the bar."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    with progress.Progress(
        "replications", *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:

        def begin(done: int, total: int) -> Callable[[int], None]:
            task = (bar.task_ids or [bar.add_task("")])[0]
            bar.reset(task, total=total, completed=done)
            return lambda replications: bar.advance(task, replications)

        yield begin


def emit(text: str) -> None:
    """Data is UTF-8 whatever the locale; on a terminal its control characters are spelled out."""
    if sys.stdout.isatty():
        print_result(text.rstrip("\n"))
    else:
        with _printing():
            sys.stdout.flush()
            sys.stdout.buffer.write(text.encode())
            sys.stdout.buffer.flush()


def _console() -> "Console":
    from rich.console import Console

    return Console(width=None if sys.stdout.isatty() else 500)


def _show_table(frame: "pd.DataFrame", right_from: float = math.inf) -> None:
    from pandas.api.types import is_numeric_dtype
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table, console = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False), _console()
    for position, (header, column) in enumerate(frame.items()):
        right = is_numeric_dtype(column) or position >= right_from
        table.add_column(Text(_cell(header)), justify="right" if right else "left", overflow="fold")
    for row in frame.itertuples(index=False):
        table.add_row(*(Text(_cell(cell)) for cell in row))
    for segments in console.render_lines(table, pad=False):
        print_result("".join(segment.text for segment in segments).rstrip())


def _cell(value: Any) -> str:
    import numpy as np
    import pandas as pd

    if pd.isna(value) is True:
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return f"{value:.7g}" if isinstance(value, float) else printable(str(value))


def _records(table: "pd.DataFrame") -> list[dict[str, object]]:
    if repeated := list(table.columns[table.columns.duplicated()]):
        raise InputError(
            f"JSON cannot hold the repeated header {listed(repeated)}; use --format csv"
        )
    plain = table.astype(object).where(table.notna(), None)
    return [
        {str(key): str(v) if isinstance(v, Real) and math.isinf(v) else v for key, v in row.items()}
        for row in plain.to_dict("records")
    ]


# A table as Markdown, in which a label stays text


def markdown(rows: Sequence[Sequence[str]], right: Sequence[bool], caption: str = "") -> str:
    header, *body = ([*map(_for_markdown, row)] for row in rows)
    rule = ["---:" if is_right else ":---" for is_right in right]
    table = "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *body))
    return f"{table}\n{_for_markdown(caption)}\n" if caption else table


def _for_markdown(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&$~#]|\b_|_\b", r"\\\g<0>", " ".join(text.split()))
