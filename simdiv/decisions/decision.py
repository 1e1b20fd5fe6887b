"""What `select` and `match` have in common once they have decided."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
from attrs import frozen

from simdiv.decisions.plugins import DecisionPlugins
from simdiv.decisions.settings import DecisionSettings
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.planning.targets import target_file
from simdiv.sheets.files import read_bytes
from simdiv.sheets.sheet import Sheet


@frozen(eq=False, kw_only=True)
class DecisionBasis:
    """All that a decision rests on, and so all that is needed to repeat it."""

    settings: DecisionSettings
    policies: Sequence[ConfiguredPlugin]
    """The one that decides, and then those of `against`."""
    indices: Sequence[ConfiguredPlugin]
    sheets: Mapping[str, Sheet]
    """By the name of the option that gave each. The applicants' is the first."""
    digests: Mapping[Path, str]
    """The SHA-256 of every other input."""

    @property
    def sheet(self) -> Sheet:
        return self.sheets[self.settings.sheet_option]

    @property
    def digests_of_files(self) -> dict[Path, str]:
        """Of every file that was read, the sheets too."""
        of_sheets = {sheet.path: sheet.digest for sheet in self.sheets.values() if sheet.path}
        return of_sheets | dict(self.digests)


@frozen(eq=False, kw_only=True)
class Decision(DecisionBasis):
    """A decision once it is made. Its first policy has the targets that it saw."""

    tables: Mapping[str, pd.DataFrame]
    """By name, with `applicants` first."""
    added: Mapping[str, str]
    """What each column that was added to the user's table has been called."""
    notes: Sequence[str]


def digests_of(
    settings: DecisionSettings, plugins: DecisionPlugins, target_files: Sequence[Path]
) -> dict[Path, str]:
    """The SHA-256 of each input but the sheets, as it is when the decision is made."""
    files = [settings.file, *target_files, *settings.plugins, *plugins.module_files]
    for configured in *plugins.policies, *plugins.indices:
        files.append(target_file(configured.sees.target, settings.folder))
        for each in configured.local_policies or [configured]:
            files += [value for value in each.options.values() if isinstance(value, Path)]
    return {
        file: hashlib.sha256(read_bytes(file)).hexdigest()
        for file in files
        if file and file.is_file()
    }
