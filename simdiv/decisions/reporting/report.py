"""What every decision's report has: a summary, the files that it saves, and the record."""

import html
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

import pandas as pd
from attrs import frozen

from simdiv.decisions.decision import Decision
from simdiv.decisions.explaining.reasons import REASONS
from simdiv.decisions.reporting import provenance
from simdiv.decisions.reporting.html_tables import HtmlTable
from simdiv.errors import InputError, named
from simdiv.labels import printable
from simdiv.sheets.files import output
from simdiv.sheets.writing import SUFFIXES, write_tables

if TYPE_CHECKING:
    from simdiv.analysis.figures.pictures import Picture

_Decision = TypeVar("_Decision", bound=Decision)
_MOST_ROWS_IN_A_NOTEBOOK = 60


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
    reason_counts: Mapping[str, int]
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
    most_rows_shown: ClassVar[int | None] = None
    """Of a summary table, in a terminal."""

    def __init__(self, decision: _Decision) -> None:
        self.decision = decision

    @abstractmethod
    def summary_tables(self) -> dict[str, pd.DataFrame]:
        """The few small tables that a terminal shows."""

    @abstractmethod
    def summary_lines(self) -> list[str]:
        """The sentences under them."""

    @abstractmethod
    def record_sections(self) -> RecordSections: ...

    def applicants_as_text(self) -> pd.DataFrame:
        """The table `applicants`, for a CSV file."""
        return self.decision.tables["applicants"]

    def as_text(self) -> str:
        tables = self.summary_tables().values()
        texts = [table.to_string(index=False, max_rows=self.most_rows_shown) for table in tables]
        return "\n".join(["\n\n".join(texts), *self.summary_lines()])

    def as_html(self) -> str:
        """For a notebook: the sentences first, and then the tables."""
        parts = [f"<p>{html.escape(line)}</p>" for line in self.summary_lines()]
        for table in self.summary_tables().values():
            parts.append(
                table.to_html(
                    index=False,
                    na_rep="",
                    max_rows=_MOST_ROWS_IN_A_NOTEBOOK,
                    float_format="{:.7g}".format,
                )
            )
        return "".join(parts)

    def save(self, path: Path, overwrite: bool) -> None:
        """In the form that the file's suffix asks for."""
        suffix = path.suffix.lower()
        inputs = self.decision.digests_of_files
        if suffix in (".html", ".htm"):
            page = self.record(path.parent)
            with output(path, *inputs, overwrite=overwrite) as draft:
                draft.write_text(page, encoding="utf-8", errors="replace")
        elif suffix in SUFFIXES:
            write_tables(path, self._tables_for(path), *inputs, overwrite=overwrite)
        else:
            raise InputError(f"{path}: the name must end in .csv, .tsv, .xlsx, .parquet or .html")

    def index_lines(self) -> Iterator[str]:
        """A line for each policy, if the user named any indices."""
        decision = self.decision
        if not decision.settings.indices:
            return
        for row in decision.tables["measures"].to_dict("records"):
            values = []
            for label in (index.label for index in decision.indices):
                values.append(
                    f"{label} {'missing' if pd.isna(row[label]) else f'{row[label]:.6g}'}"
                )
            yield f"Diversity under {row['policy']}: {', '.join(values)}."

    def workbook_tables(self, folder: Path) -> dict[str, pd.DataFrame]:
        """The sheets of a workbook that is saved in that folder."""
        tables = dict(self.decision.tables)
        tables["applicants"] = _with_named_index(tables["applicants"])
        return tables | {"record": provenance.as_table(self.decision, folder)}

    def _tables_for(self, path: Path) -> dict[str, pd.DataFrame]:
        suffix = path.suffix.lower()
        if suffix == ".xlsx":
            return self.workbook_tables(path.parent)
        is_text = suffix in (".csv", ".tsv")
        table = self.applicants_as_text() if is_text else self.decision.tables["applicants"]
        return {"applicants": _with_named_index(table)}

    def _without_folders(self, note: str) -> str:
        """So that the record does not depend on where the command was run."""
        for path in sorted(self.decision.digests_of_files, key=lambda path: -len(str(path))):
            note = note.replace(named(path), named(path.name))
        return note

    def record(self, folder: Path) -> str:
        """The page, as it is saved in that folder."""
        from simdiv.analysis import templates

        decision = self.decision
        sections = self.record_sections()
        counts = sections.reason_counts
        reasons = [
            (reason.title, reason.meaning, counts[name])
            for name, reason in REASONS.items()
            if name in counts
        ]
        return templates.render(
            "decisions/reporting/record.html.jinja",
            record=sections,
            is_matching=self.is_matching,
            command=decision.settings.command,
            source=printable(decision.sheet.path.name) if decision.sheet.path else "a table",
            indices=list(self.index_lines()),
            notes=[
                _as_a_sentence(printable(self._without_folders(text))) for text in decision.notes
            ],
            reasons=reasons,
            settings=provenance.settings_as_toml(decision, folder),
            facts=provenance.facts(decision, folder),
        )


def _with_named_index(table: pd.DataFrame) -> pd.DataFrame:
    """An index that has a name may hold the IDs, and so becomes a column."""
    has_name = any(name is not None for name in table.index.names)
    return table.reset_index(allow_duplicates=True) if has_name else table


def _as_a_sentence(note: str) -> str:
    """With a capital, unless it begins with a file's name or a setting's path."""
    first_word = note.partition(" ")[0]
    return note if "." in first_word else note[:1].upper() + note[1:]
