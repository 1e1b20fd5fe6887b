"""Checking a record: its inputs, then its fingerprint and its seed, then all that it says."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from attrs import Factory, define

from simdiv.decisions import settings_file
from simdiv.decisions.fingerprints import fingerprint_of
from simdiv.decisions.make_selection import make_selection
from simdiv.decisions.matching.make_matching import make_matching
from simdiv.decisions.reporting import provenance
from simdiv.decisions.reporting.matching_report import MatchingReport
from simdiv.decisions.reporting.report import Report
from simdiv.decisions.reporting.selection_report import SelectionReport
from simdiv.decisions.settings import MatchSettings, SelectSettings
from simdiv.decisions.settings_from_arguments import checked_settings
from simdiv.decisions.verifying import saved_record
from simdiv.decisions.verifying.contents import different_contents, different_texts
from simdiv.decisions.verifying.inputs import RecordedInputs
from simdiv.decisions.verifying.outcomes import different_outcomes
from simdiv.decisions.verifying.saved_record import SavedRecord
from simdiv.errors import InputError, collecting_notes, shown
from simdiv.labels import tidy
from simdiv.planning.settings import parse_toml
from simdiv.sheets.workbook_writing import workbook_bytes

_MOST_LISTED = 10


@define
class Verdict:
    problems: list[str] = Factory(list)
    """What does not agree. The record is verified only if there are none."""
    remarks: list[str] = Factory(list)
    """What the user should know either way."""
    findings: list[str] = Factory(list)
    """What does agree, in sentences."""


def verify(path: Path, plugins: Sequence[Path] = ()) -> Verdict:
    """Only the files in `plugins` may run as code."""
    saved = saved_record.read_record(path)
    inputs = RecordedInputs(saved, path.parent, plugins)
    verdict = Verdict(remarks=list(inputs.remarks()))
    try:
        written = parse_toml(saved.settings)
        verdict.problems += inputs.problems(_plugins_in(written))
        if not verdict.problems:
            with collecting_notes(quietly=True):
                report = _decided_again(written, path, inputs)
            _compare(saved, report, path, inputs, verdict)
    except InputError as error:
        verdict.problems.append(f"the decision cannot be checked: {error}")
    if verdict.problems:
        verdict.remarks += _other_versions(saved)
    return verdict


def _plugins_in(written: Mapping[str, Any]) -> list[str]:
    plugins = written.get("plugins", [])
    return list(map(str, plugins if isinstance(plugins, list) else [plugins]))


def _decided_again(written: Mapping[str, Any], path: Path, inputs: RecordedInputs) -> Report[Any]:
    settings_class = MatchSettings if "mechanism" in written else SelectSettings
    dataframes = inputs.dataframes()
    with_every_sheet = {**written, **dict.fromkeys(dataframes, "")}
    given = settings_file.checked(with_every_sheet, path, settings_class) | dict(dataframes)
    given["plugins"] = inputs.allowed_plugins(_plugins_in(written))
    if settings_class is MatchSettings:
        return MatchingReport(make_matching(checked_settings(MatchSettings, given, path)))
    return SelectionReport(make_selection(checked_settings(SelectSettings, given, path)))


def _compare(
    saved: SavedRecord, report: Report[Any], path: Path, inputs: RecordedInputs, verdict: Verdict
) -> None:
    settings = report.decision.settings
    if saved.is_workbook:
        fresh = saved_record.of_workbook(workbook_bytes(report.workbook_tables(path.parent)))
    else:
        fresh = saved_record.of_page(report.record(path.parent))
    fingerprint = fingerprint_of(report.decision)
    verdict.problems += _edited_settings(saved, fingerprint, str(settings.seed))

    outcomes = list(different_outcomes(saved, fresh, settings.id, report.is_matching))
    if outcomes and not verdict.problems:
        verdict.problems.append(_why_outcomes_may_differ(saved, settings.seed_in_words))
    verdict.problems += _abridged(outcomes)

    who = "everyone's place" if report.is_matching else "who was selected"
    compared = f"the same outcome for everyone. Only {who} was compared, since "
    if not _is_of_this_edition(saved):
        compared += "another release of simdiv wrote the record, in other words"
    elif inputs.has_dataframes:
        compared += "a CSV file does not keep all of a DataFrame"
    else:
        compared = "the same outcome for everyone, and the same in every table and sentence"
        if not verdict.problems:
            verdict.problems += _abridged(list(different_contents(saved, fresh)))
        if not verdict.problems:  # a note may go by the clock, as advice to use margins does
            verdict.remarks += different_texts(saved.notes, fresh.notes)
    verdict.findings = [
        f"Its inputs are unchanged, and deciding again gives {compared}.",
        f"seed: {settings.seed}",
        f"fingerprint: {fingerprint}",
    ]


def _is_of_this_edition(saved: SavedRecord) -> bool:
    return saved.fact(provenance.EDITION) == provenance.THIS_EDITION


def _edited_settings(saved: SavedRecord, fingerprint: str, seed: str) -> Iterator[str]:
    stated_seed = saved.fact(provenance.SEED)
    if tidy(stated_seed) != seed:
        yield f"the record's seed is {shown(stated_seed)}, but its settings have {shown(seed)}"
    stated = saved.fact(provenance.FINGERPRINT)
    is_from_before_fingerprints = stated is None and saved.fact(provenance.EDITION) is None
    if stated != fingerprint and not is_from_before_fingerprints:
        yield (
            f"the record's fingerprint is {stated or 'missing'}, but its settings and inputs give "
            f"{fingerprint}. So one of them was edited after the decision"
        )


def _why_outcomes_may_differ(saved: SavedRecord, seed: str) -> str:
    causes = f"its outcomes were edited, or the decision was not made with its seed of {seed}"
    if saved.fact(provenance.FINGERPRINT) is None:
        causes += ", or with its settings"
    if not _is_of_this_edition(saved):
        causes += "; or else simdiv has been corrected since"
    return f"the inputs are unchanged, but the outcomes differ. Either {causes}"


def _other_versions(saved: SavedRecord) -> Iterator[str]:
    for name, installed in provenance.versions().items():
        if saved.fact(name) not in (None, installed):
            yield (
                f"the record has {name} {saved.fact(name)}, and this is {installed}. A seed is "
                "sure to give the same draw only with the same versions"
            )


def _abridged(problems: list[str]) -> list[str]:
    if len(problems) <= _MOST_LISTED:
        return problems
    return [*problems[:_MOST_LISTED], f"and {len(problems) - _MOST_LISTED:,} more"]
