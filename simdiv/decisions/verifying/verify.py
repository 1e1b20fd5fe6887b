"""Checking a record: its inputs, then its fingerprint and its seed, then all that it says."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextvars import copy_context
from pathlib import Path
from typing import Any

from attrs import Factory, define

from simdiv.decisions import settings_file
from simdiv.decisions.make_selection import make_selection
from simdiv.decisions.matching.make_matching import make_matching
from simdiv.decisions.reporting import provenance
from simdiv.decisions.reporting.matching_report import MatchingReport
from simdiv.decisions.reporting.report import Report
from simdiv.decisions.reporting.selection_report import SelectionReport
from simdiv.decisions.settings import MatchSettings, SelectSettings
from simdiv.decisions.settings_from_arguments import checked_settings
from simdiv.decisions.verifying import saved_record
from simdiv.decisions.verifying.contents import different_contents
from simdiv.decisions.verifying.inputs import RecordedInputs
from simdiv.decisions.verifying.outcomes import different_outcomes, undo_sorting
from simdiv.decisions.verifying.saved_record import SavedRecord
from simdiv.engine.random_streams import NEW_EMOJI, escapes_new_emoji
from simdiv.errors import InputError, collecting_notes, shown
from simdiv.labels import tidy
from simdiv.older_versions import VERSIONS_WITH_OLD_DEFAULTS, as_stored_by, has_old_defaults
from simdiv.planning.settings import parse_toml
from simdiv.sheets.workbook_writing import workbook_bytes

_MOST_LISTED = 10
_CAME_WITH_EDITIONS = (provenance.EDITION, provenance.FINGERPRINT, "highspy version")


@define
class Verdict:
    problems: list[str] = Factory(list)
    """What does not agree. The record is verified only if there are none."""
    remarks: list[str] = Factory(list)
    """What the user should know either way."""
    findings: list[str] = Factory(list)
    """What does agree, in sentences."""
    is_partial: bool = False
    """Whether only the inputs and the outcomes could be compared."""


def verdict_on(path: Path, plugins: Sequence[Path] = ()) -> Verdict:
    """Only the files in `plugins` may run as code."""
    saved = saved_record.read_record(path)
    with as_stored_by(saved.fact(provenance.SIMDIV)):
        verdict = _verdict_on(saved, path, plugins)
        if verdict.problems and has_old_defaults() and NEW_EMOJI.search(saved.settings):
            # Its draw depended on the version of Python, which it does not state.
            context = copy_context()
            context.run(escapes_new_emoji.set, False)
            second = context.run(_verdict_on, saved, path, plugins)
            return verdict if second.problems else second
    return verdict


def _verdict_on(saved: SavedRecord, path: Path, plugins: Sequence[Path]) -> Verdict:
    inputs = RecordedInputs(saved, path.parent, plugins)
    verdict = Verdict(problems=list(inputs.changes()), remarks=list(inputs.remarks()))
    try:
        written = parse_toml(saved.settings)
        obstacles = list(inputs.obstacles(_plugins_in(written)))
        if inputs.are_all_there and not obstacles:
            with collecting_notes(quietly=True):
                report = _decided_again(written, path, inputs)
            _compare(saved, report, path, inputs, verdict)
        verdict.problems += [text for text in obstacles if text not in verdict.problems]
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
    with_every_sheet = {**written, **dict.fromkeys(inputs.dataframes, "")}
    given = settings_file.checked(with_every_sheet, path, settings_class) | inputs.dataframes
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
        undo_sorting(saved, fresh, settings.id)
    else:
        fresh = saved_record.of_page(report.record(path.parent))
    outcomes = _abridged(different_outcomes(saved, fresh, settings.id, report.is_matching))
    if verdict.problems:  # so an input has changed
        verdict.problems += outcomes or ["even so, everyone's outcome is the same as in the record"]
        return

    fingerprint = str(fresh.fact(provenance.FINGERPRINT))
    seed = str(fresh.fact(provenance.SEED))
    verdict.problems += _edited_facts(saved, fingerprint, seed)
    verdict.problems += _lost_facts(saved, fresh, report.decision.digests.get(path))
    if outcomes and not verdict.problems:
        verdict.problems.append(_why_outcomes_may_differ(saved, settings.seed_in_words))
    verdict.problems += outcomes

    why_partial = _why_only_outcomes_compare(saved, inputs)
    verdict.is_partial = why_partial is not None
    if not (verdict.problems or verdict.is_partial):
        verdict.problems += _abridged(different_contents(saved, fresh))
    verdict.findings = [
        "Its inputs are unchanged, and deciding again gives everyone the same outcome.",
        why_partial or "Every table and every sentence is the same too.",
        f"seed: {seed}",
        f"fingerprint: {fingerprint}",
    ]


def _why_only_outcomes_compare(saved: SavedRecord, inputs: RecordedInputs) -> str | None:
    not_compared = "Its reasons, chances, totals and sentences were NOT compared"
    if not _is_of_this_edition(saved):
        version = provenance.EDITIONS.get(saved.fact(provenance.EDITION) or "")
        check = f"simdiv {version} checks them" if version else "no version can check them"
        return f"{not_compared}: it is of an older edition, which words them otherwise; {check}."
    if inputs.dataframes:
        return f"{not_compared}: a CSV file does not keep all of a DataFrame."
    return None


def _is_of_this_edition(saved: SavedRecord) -> bool:
    return saved.fact(provenance.EDITION) == provenance.THIS_EDITION


def _edited_facts(saved: SavedRecord, fingerprint: str, seed: str) -> Iterator[str]:
    for name, count in Counter(name for name, _ in saved.facts).items():
        if count > 1 and not name.startswith((provenance.DIGEST_OF, provenance.SOURCE_OF)):
            yield f"the record gives {shown(name)} more than once"
    edition = saved.fact(provenance.EDITION)
    version = saved.fact(provenance.SIMDIV)
    stated = saved.fact(provenance.FINGERPRINT)
    is_from_before_editions = _is_from_before_editions(saved)
    if edition not in provenance.EDITIONS and not is_from_before_editions:
        yield (
            f"the record's edition is {edition or 'missing'}. Either that was edited, or a newer "
            "release of simdiv wrote the record"
        )
    elif version and (edition in (None, "1")) != (version in VERSIONS_WITH_OLD_DEFAULTS):
        yield f"simdiv {version} wrote no record of edition {edition}, so one of them was edited"
    stated_seed = saved.fact(provenance.SEED)
    if tidy(stated_seed) != seed:
        yield f"the record's seed is {shown(stated_seed)}, but its settings have {shown(seed)}"
    if stated != fingerprint and not is_from_before_editions:
        yield (
            f"the record's fingerprint is {stated or 'missing'}, but its settings and inputs give "
            f"{fingerprint}. So one of them was edited after the decision"
        )


def _is_from_before_editions(saved: SavedRecord) -> bool:
    is_old = saved.fact(provenance.SIMDIV) in VERSIONS_WITH_OLD_DEFAULTS
    return is_old and not any(map(saved.fact, _CAME_WITH_EDITIONS))


def _lost_facts(saved: SavedRecord, fresh: SavedRecord, own_digest: str | None) -> Iterator[str]:
    """The rows that its version always wrote, other than those that `_edited_facts` checks.

    The fresh record has the saved one as its file of settings, and so lists `own_digest` too.
    """
    passed_over = [provenance.SEED, provenance.FINGERPRINT, provenance.EDITION]
    if not _is_of_this_edition(saved):
        passed_over += [provenance.PYTHON, provenance.SETTINGS_FILE]
    if _is_from_before_editions(saved):
        passed_over += [*_CAME_WITH_EDITIONS, provenance.SOURCE_OF]
    # Code may be the user's own copy, under another name. It was checked before it ran.
    needed = [
        name
        for name, value in fresh.facts
        if not (name.startswith(tuple(passed_over)) or name.endswith(".py") or value == own_digest)
    ]
    if (file := saved.fact(provenance.SETTINGS_FILE)) not in (None, "none"):
        needed.append(f"{provenance.DIGEST_OF}{file}")
    lost = [name for name in needed if saved.fact(name) is None]
    if saved.fact(provenance.SIMDIV) == fresh.fact(provenance.SIMDIV):  # a later one has more
        lost += sorted(_names_of_settings(fresh) - _names_of_settings(saved))
    for name in lost:
        yield f"the record has lost its row {shown(name)}, so it has been edited"


def _names_of_settings(record: SavedRecord) -> set[str]:
    written = parse_toml(record.settings)
    return {*written, *(f"policy.{name}" for name in written.get("policy", ()))}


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


def _abridged(found: Iterator[str]) -> list[str]:
    problems = list(found)
    if len(problems) <= _MOST_LISTED:
        return problems
    return [*problems[:_MOST_LISTED], f"and {len(problems) - _MOST_LISTED:,} more"]
