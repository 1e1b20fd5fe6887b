"""Checking a record: its inputs, then its fingerprint and its seed, then all that it says."""

import hashlib
import io
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextvars import copy_context
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from attrs import Factory, define

from simdiv.common.labels import tidy
from simdiv.common.older_versions import VERSIONS_WITH_OLD_DEFAULTS, as_stored_by, has_old_defaults
from simdiv.decisions.arguments import checked_file, checked_settings
from simdiv.decisions.match import make_matching
from simdiv.decisions.matching_record import MatchingReport
from simdiv.decisions.provenance import (
    DATAFRAME_DIGEST,
    DIGEST_OF,
    EDITION,
    EDITIONS,
    FINGERPRINT,
    PYTHON,
    SEED,
    SETTINGS_FILE,
    SIMDIV,
    SOURCE_OF,
    THIS_EDITION,
    as_digested,
    installed_versions,
)
from simdiv.decisions.record import Report
from simdiv.decisions.saved_records import (
    SavedRecord,
    different_contents,
    different_outcomes,
    of_page,
    of_workbook,
    read_record,
    undo_sorting,
)
from simdiv.decisions.select import make_selection
from simdiv.decisions.selection_record import SelectionReport
from simdiv.decisions.settings import MatchSettings, SelectSettings
from simdiv.engine.random_streams import NEW_EMOJI, escapes_new_emoji
from simdiv.errors import InputError, as_argument, collecting_notes, shown
from simdiv.planning.experiment_file import parse_toml
from simdiv.planning.load_plugins import PluginFile
from simdiv.sheets.files import read_bytes
from simdiv.sheets.write import workbook_bytes

_MOST_LISTED = 10
_CAME_WITH_EDITIONS = (EDITION, FINGERPRINT, "highspy version")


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
    saved = read_record(path)
    with as_stored_by(saved.fact(SIMDIV)):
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


def _decided_again(written: Mapping[str, Any], path: Path, inputs: "RecordedInputs") -> Report[Any]:
    settings_class = MatchSettings if "mechanism" in written else SelectSettings
    with_every_sheet = {**written, **dict.fromkeys(inputs.dataframes, "")}
    given = checked_file(with_every_sheet, path, settings_class) | inputs.dataframes
    given["plugins"] = inputs.allowed_plugins(_plugins_in(written))
    if settings_class is MatchSettings:
        return MatchingReport(make_matching(checked_settings(MatchSettings, given, path)))
    return SelectionReport(make_selection(checked_settings(SelectSettings, given, path)))


def _compare(
    saved: SavedRecord, report: Report[Any], path: Path, inputs: "RecordedInputs", verdict: Verdict
) -> None:
    settings = report.decision.settings
    if saved.is_workbook:
        fresh = of_workbook(workbook_bytes(report.workbook_tables(path.parent)))
        undo_sorting(saved, fresh, settings.id)
    else:
        fresh = of_page(report.record(path.parent))
    outcomes = _abridged(different_outcomes(saved, fresh, settings.id, report.is_matching))
    if verdict.problems:  # so an input has changed
        verdict.problems += outcomes or ["even so, everyone's outcome is the same as in the record"]
        return

    fingerprint = str(fresh.fact(FINGERPRINT))
    seed = str(fresh.fact(SEED))
    verdict.problems += _edited_facts(saved, fingerprint, seed)
    verdict.problems += _lost_facts(saved, fresh, report.decision.inputs.digests.get(path))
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


def _why_only_outcomes_compare(saved: SavedRecord, inputs: "RecordedInputs") -> str | None:
    not_compared = "Its reasons, chances, totals and sentences were NOT compared"
    if not _is_of_this_edition(saved):
        version = EDITIONS.get(saved.fact(EDITION) or "")
        check = f"simdiv {version} checks them" if version else "no version can check them"
        return f"{not_compared}: it is of an older edition, which words them otherwise; {check}."
    if inputs.dataframes:
        return f"{not_compared}: a CSV file does not keep all of a DataFrame."
    return None


def _is_of_this_edition(saved: SavedRecord) -> bool:
    return saved.fact(EDITION) == THIS_EDITION


def _edited_facts(saved: SavedRecord, fingerprint: str, seed: str) -> Iterator[str]:
    for name, count in Counter(name for name, _ in saved.facts).items():
        if count > 1 and not name.startswith((DIGEST_OF, SOURCE_OF)):
            yield f"the record gives {shown(name)} more than once"
    edition = saved.fact(EDITION)
    version = saved.fact(SIMDIV)
    stated = saved.fact(FINGERPRINT)
    is_from_before_editions = _is_from_before_editions(saved)
    if edition not in EDITIONS and not is_from_before_editions:
        yield (
            f"the record's edition is {edition or 'missing'}. Either that was edited, or a newer "
            "release of simdiv wrote the record"
        )
    elif version and (edition in (None, "1")) != (version in VERSIONS_WITH_OLD_DEFAULTS):
        yield f"simdiv {version} wrote no record of edition {edition}, so one of them was edited"
    stated_seed = saved.fact(SEED)
    if tidy(stated_seed) != seed:
        yield f"the record's seed is {shown(stated_seed)}, but its settings have {shown(seed)}"
    if stated != fingerprint and not is_from_before_editions:
        yield (
            f"the record's fingerprint is {stated or 'missing'}, but its settings and inputs give "
            f"{fingerprint}. So one of them was edited after the decision"
        )


def _is_from_before_editions(saved: SavedRecord) -> bool:
    is_old = saved.fact(SIMDIV) in VERSIONS_WITH_OLD_DEFAULTS
    return is_old and not any(map(saved.fact, _CAME_WITH_EDITIONS))


def _lost_facts(saved: SavedRecord, fresh: SavedRecord, own_digest: str | None) -> Iterator[str]:
    """The rows that its version always wrote, other than those that `_edited_facts` checks.

    The fresh record has the saved one as its file of settings, and so lists `own_digest` too.
    """
    passed_over = [SEED, FINGERPRINT, EDITION]
    if not _is_of_this_edition(saved):
        passed_over += [PYTHON, SETTINGS_FILE, "chardet version"]
    if _is_from_before_editions(saved):
        passed_over += [*_CAME_WITH_EDITIONS, SOURCE_OF]
    # Code may be the user's own copy, under another name. It was checked before it ran.
    needed = [
        name
        for name, value in fresh.facts
        if not (name.startswith(tuple(passed_over)) or name.endswith(".py") or value == own_digest)
    ]
    if (file := saved.fact(SETTINGS_FILE)) not in (None, "none"):
        needed.append(f"{DIGEST_OF}{file}")
    lost = [name for name in needed if saved.fact(name) is None]
    if saved.fact(SIMDIV) == fresh.fact(SIMDIV):  # a later one has more
        lost += sorted(_names_of_settings(fresh) - _names_of_settings(saved))
    for name in lost:
        yield f"the record has lost its row {shown(name)}, so it has been edited"


def _names_of_settings(record: SavedRecord) -> set[str]:
    written = parse_toml(record.settings)
    return {*written, *(f"policy.{name}" for name in written.get("policy", ()))}


def _why_outcomes_may_differ(saved: SavedRecord, seed: str) -> str:
    causes = f"its outcomes were edited, or the decision was not made with its seed of {seed}"
    if saved.fact(FINGERPRINT) is None:
        causes += ", or with its settings"
    if not _is_of_this_edition(saved):
        causes += "; or else simdiv has been corrected since"
    return f"the inputs are unchanged, but the outcomes differ. Either {causes}"


def _other_versions(saved: SavedRecord) -> Iterator[str]:
    for name, installed in installed_versions().items():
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


# Finding the inputs that a record lists, and checking them against their digests


class RecordedInputs:
    """`folder` is the record's. `plugins` are the files that the user allows to run."""

    def __init__(self, record: SavedRecord, folder: Path, plugins: Sequence[Path]) -> None:
        self._folder = folder
        self._lists_modules = record.fact(EDITION) is not None
        self._allowed = {_digest(read_bytes(path)): path for path in plugins}
        self._files: dict[str, str] = {}
        """Digests by path, as the record writes it."""
        self._dataframes: dict[str, str] = {}
        """Digests by the name of the option."""
        for name, digest in record.facts:
            if of_dataframe := DATAFRAME_DIGEST.fullmatch(name):
                self._dataframes[of_dataframe[1]] = digest
            elif name.startswith(DIGEST_OF):
                self._files[name.removeprefix(DIGEST_OF)] = digest

    @cached_property
    def dataframes(self) -> dict[str, pd.DataFrame | None]:
        """The inputs that were DataFrames, by the name of the option. None if one is not found."""
        return {name: self._dataframe_with(digest) for name, digest in self._dataframes.items()}

    @property
    def are_all_there(self) -> bool:
        """Whether there is a file for each sheet and each target, changed or not."""
        needed = [name for name in self._files if not (_is_of_settings(name) or _is_code(name))]
        return all((self._folder / name).is_file() for name in needed)

    def changes(self) -> Iterator[str]:
        """The inputs that are not as they were. Files of settings get `remarks` instead."""
        for name in self._files:
            is_elsewhere = _is_code(name) and not (self._folder / name).is_file()
            if not (_is_of_settings(name) or is_elsewhere) and (fault := self._fault(name)):
                yield fault

    def obstacles(self, plugins: Sequence[str]) -> Iterator[str]:
        """Why the decision cannot be made again. `plugins` are those in the record's settings."""
        for name in plugins:
            yield from self._obstacles_to_running(name)
        for option, frame in self.dataframes.items():
            if frame is None:
                yield (
                    f"`{option}` came from a DataFrame, and no CSV file beside the record has its "
                    "SHA-256. Save the same DataFrame there, with to_csv(path, index=False)"
                )

    def remarks(self) -> Iterator[str]:
        """An office may well have changed its file of settings for a later round."""
        for name in filter(_is_of_settings, self._files):
            if fault := self._fault(name):
                yield f"{fault}. It is not needed, since the record holds the settings itself"

    def allowed_plugins(self, plugins: Sequence[str]) -> list[Path]:
        """The user's own copies of them."""
        return [self._allowed[self._files[name]] for name in plugins]

    def _obstacles_to_running(self, name: str) -> Iterator[str]:
        """Neither a plugin nor a module that it imports may run unless it is the recorded one."""
        allowed = self._allowed.get(self._files.get(name, ""))
        if allowed is None:
            code = " and ".join(dict.fromkeys([name, *filter(_is_code, self._files)]))
            yield self._fault(name) or (
                f"the decision used the plugin {name}, which would run as code. Read {code}, and "
                f"then add --plugin {as_argument(self._folder / name)}"
            )
        elif self._lists_modules:
            for module in PluginFile.read(allowed).modules_beside:
                if _digest(read_bytes(module)) not in self._files.values():
                    yield f"{module}, which {name} imports, has no SHA-256 that the record lists"

    def _fault(self, name: str) -> str | None:
        path = self._folder / name
        if name not in self._files:
            return f"the record has no SHA-256 of {name}"
        if not path.is_file():
            return f"{name} is missing; that is its path from the folder that the record is in"
        if _digest(read_bytes(path)) != self._files[name]:
            return f"{name} has changed since the decision: its SHA-256 is not the record's"
        return None

    def _dataframe_with(self, digest: str) -> pd.DataFrame | None:
        for path in filter(Path.is_file, self._folder.glob("*.csv")):
            data = read_bytes(path)
            for lines in data, data.replace(b"\r\n", b"\n"):
                if _digest(lines) == digest:
                    return _as_dataframe(lines)
        return None


def _as_dataframe(csv: bytes) -> pd.DataFrame:
    """With its numbers as numbers, unless that would change some cell, such as 007."""
    options: dict[str, Any] = {"keep_default_na": False, "na_values": [""]}
    text: pd.DataFrame = pd.read_csv(io.BytesIO(csv), dtype=str, **options)
    frame: pd.DataFrame = pd.read_csv(io.BytesIO(csv), **options)
    for name in frame.select_dtypes(float):  # pandas' own parser may miss the last digit
        frame[name] = text[name].astype(float)
    return frame if as_digested(frame) == csv else text


def _is_code(name: str) -> bool:
    return name.lower().endswith(".py")


def _is_of_settings(name: str) -> bool:
    return name.lower().endswith(".toml")


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
