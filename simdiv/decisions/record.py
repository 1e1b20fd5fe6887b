"""What the records of a selection and a matching share: their page, and how they are saved."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from attrs import frozen
from pandas.api.types import infer_dtype, is_numeric_dtype

from simdiv.common.labels import printable
from simdiv.decisions.decision import Decision
from simdiv.decisions.printed_summary import Summary, index_lines
from simdiv.decisions.provenance import facts_of, provenance_table, settings_as_toml
from simdiv.decisions.reasons import WORDS
from simdiv.errors import InputError, named
from simdiv.sheets.applications import Reason
from simdiv.sheets.files import output
from simdiv.sheets.write import SUFFIXES, write_tables

if TYPE_CHECKING:
    from simdiv.analysis.figures.layout import Picture


NONE_WOULD_DO = "None would do"

_MOST_ROWS_UNFOLDED = 2000
_ROWS_IN_A_PART = 1000

Columns = Sequence[tuple[str, "pd.Series[Any]"]]
"""Each with its heading. Two may have the same."""

_Decision = TypeVar("_Decision", bound=Decision[Any, Any])


class HtmlTable(NamedTuple):
    headings: list[str]
    are_numbers: list[bool]
    rows: list[tuple[str, ...]]

    @classmethod
    def of_columns(cls, columns: Columns) -> "HtmlTable":
        headings = [printable(heading) for heading, _ in columns]
        are_numbers = [_holds_numbers(column) for _, column in columns]
        cells = [_cells(column) for _, column in columns]
        return cls(headings, are_numbers, list(zip(*cells, strict=True)))

    @classmethod
    def of_table(cls, table: pd.DataFrame, headings: Mapping[str, str]) -> "HtmlTable":
        rounded = table.round({"entitlement": 2})
        return cls.of_columns([(headings[str(name)], column) for name, column in rounded.items()])

    @property
    def fold(self) -> int:
        """The rows in each part, or 0. A browser lays out only the parts that are open."""
        return _ROWS_IN_A_PART if len(self.rows) > _MOST_ROWS_UNFOLDED else 0


def with_none_would_do(scores_to_beat: "pd.Series[Any]") -> "pd.Series[Any]":
    """With words where it is proved that no score would do."""
    is_out_of_reach = (scores_to_beat == np.inf).fillna(False).to_numpy(dtype=bool)
    return scores_to_beat.astype(object).mask(is_out_of_reach, NONE_WOULD_DO)


def _holds_numbers(column: "pd.Series[Any]") -> bool:
    """Even if words stand in for some of them."""
    if is_numeric_dtype(column) or infer_dtype(column) in ("floating", "mixed"):
        return True
    return infer_dtype(column) == "string" and bool(column.dropna().str.endswith("%").all())


def _cells(column: "pd.Series[Any]") -> list[str]:
    values = zip(column.tolist(), column.isna().tolist(), strict=True)
    return ["" if is_missing else _cell(value) for value, is_missing in values]


def _cell(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else printable(str(value))


@frozen(kw_only=True)
class RecordSections:
    """The parts of the record that differ between a selection and a matching."""

    outcome: Sequence[str]
    summaries: Mapping[str, HtmlTable]
    """By title."""
    rule: Sequence[str]
    costs: Sequence[str]
    chances: Sequence[str] = ()
    picture_of_chances: "Picture | None" = None
    people: HtmlTable
    on_people: Sequence[str]
    """How to read that table."""
    found_no_tie: str = ""
    """The sentence that says so, if it is proved that no tie decided a seat."""
    next_in: HtmlTable | None = None
    has_vacancies: bool = False
    shows_priority_alone: bool = False


class Report(ABC, Generic[_Decision]):
    """A decision as people read it and save it."""

    is_matching: ClassVar[bool]

    def __init__(self, decision: _Decision) -> None:
        self.decision = decision

    @abstractmethod
    def summary(self) -> Summary: ...

    @abstractmethod
    def record_sections(self) -> RecordSections: ...

    def applicants_as_text(self) -> pd.DataFrame:
        """The table `applicants`, for a CSV file."""
        return self.decision.tables["applicants"]

    def save(self, path: Path, overwrite: bool) -> None:
        """In the form that the file's suffix asks for."""
        suffix = path.suffix.lower()
        inputs = self.decision.inputs.digests
        if suffix in (".html", ".htm"):
            page = self.record(path.parent)
            with output(path, *inputs, overwrite=overwrite) as draft:
                draft.write_text(page, encoding="utf-8", errors="replace")
        elif suffix in SUFFIXES:
            write_tables(path, self._tables_for(path), *inputs, overwrite=overwrite)
        else:
            raise InputError(f"{path}: the name must end in .csv, .tsv, .xlsx, .parquet or .html")

    def workbook_tables(self, folder: Path) -> dict[str, pd.DataFrame]:
        """The sheets of a workbook that is saved in that folder."""
        tables = dict(self.decision.tables)
        tables["applicants"] = _with_named_index(tables["applicants"])
        return tables | {"record": provenance_table(self.decision.inputs, folder)}

    def _tables_for(self, path: Path) -> dict[str, pd.DataFrame]:
        suffix = path.suffix.lower()
        if suffix == ".xlsx":
            return self.workbook_tables(path.parent)
        is_text = suffix in (".csv", ".tsv")
        table = self.applicants_as_text() if is_text else self.decision.tables["applicants"]
        return {"applicants": _with_named_index(table)}

    def _without_folders(self, note: str) -> str:
        """So that the record does not depend on where the command was run."""
        for path in sorted(self.decision.inputs.digests, key=lambda path: -len(str(path))):
            note = note.replace(named(path), named(path.name))
        return note

    def record(self, folder: Path) -> str:
        """The page, as it is saved in that folder."""
        from simdiv.analysis.axis_and_table_labels import filled_template

        decision = self.decision
        sections = self.record_sections()
        reasons_given = decision.applications.whole().reasons
        counts = np.bincount(reasons_given[reasons_given != Reason.none], minlength=len(WORDS))
        reasons = [(*words, counts[reason]) for reason, words in WORDS.items() if counts[reason]]
        return filled_template(
            "decisions/record.html.jinja",
            record=sections,
            is_matching=self.is_matching,
            command=decision.settings.command,
            source=printable(decision.inputs.sheet.path.name)
            if decision.inputs.sheet.path
            else "a table",
            indices=list(index_lines(decision)),
            notes=[
                _as_a_sentence(printable(self._without_folders(text))) for text in decision.notes
            ],
            reasons=reasons,
            settings=settings_as_toml(decision.inputs, folder),
            facts=facts_of(decision.inputs, folder),
        )


def _with_named_index(table: pd.DataFrame) -> pd.DataFrame:
    """An index that has a name may hold the IDs, and so becomes a column."""
    has_name = any(name is not None for name in table.index.names)
    return table.reset_index(allow_duplicates=True) if has_name else table


def _as_a_sentence(note: str) -> str:
    """With a capital, unless it begins with a file's name or a setting's path."""
    first_word = note.partition(" ")[0]
    return note if "." in first_word else note[:1].upper() + note[1:]
