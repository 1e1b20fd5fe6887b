"""Saving a decision, as its file's suffix asks."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from simdiv.decisions.reporting.provenance import Provenance
from simdiv.errors import InputError
from simdiv.sheets.files import output
from simdiv.sheets.writing import SUFFIXES, write_tables


def save(
    path: Path,
    source: Provenance,
    tables: Callable[[bool], Mapping[str, pd.DataFrame]],
    record: Callable[[], Mapping[str, Any]],
) -> None:
    """`tables` is told whether they are for a text file. `record` gives what fills its page."""
    suffix, folder = path.suffix.lower(), path.parent
    if suffix in (".html", ".htm"):
        from simdiv.analysis import templates

        ending = {"settings": source.settings(folder), "facts": source.facts(folder)}
        page = templates.render("decisions/reporting/record.html.jinja", **record(), **ending)
        with output(path, *source.inputs) as draft:
            draft.write_text(page, encoding="utf-8", errors="replace")
    elif suffix in SUFFIXES:
        more = {"record": source.as_table(folder)} if suffix == ".xlsx" else {}
        write_tables(path, {**tables(suffix in (".csv", ".tsv")), **more}, *source.inputs)
    else:
        raise InputError(f"{path}: the name must end in .csv, .tsv, .xlsx, .parquet or .html")
