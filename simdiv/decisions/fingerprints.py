"""A decision's fingerprint: a hash of its inputs, and of every setting but `seed` and `allow`.

An office publishes it before the seed is known, and `simdiv verify` works it out again years later.
So how it is made must never change. The settings' files count by their contents alone. A setting
that has its default does not count, which lets a later release add options.
"""

import hashlib
import json
from pathlib import Path

import pandas as pd

from simdiv.decisions.decision import DecisionBasis
from simdiv.decisions.option_fields import options_in
from simdiv.decisions.settings_in_full import settings_in_full
from simdiv.older_versions import has_old_defaults
from simdiv.sheets.sheet import Sheet
from simdiv.sheets.writing import to_csv


def fingerprint_of(decision: DecisionBasis) -> str:
    digests = {path.resolve(): digest for path, digest in decision.digests_of_files.items()}
    other_files = dict(digests)
    if decision.settings.file:  # which may hold the seed
        other_files.pop(decision.settings.file.resolve(), None)

    def as_digest(path: Path) -> str:
        other_files.pop(path.resolve(), None)
        return digests.get(path.resolve(), "")

    options = options_in(type(decision.settings))
    settings = {
        name: value
        for name, value in settings_in_full(decision, as_digest, with_policy_defaults=False).items()
        if name not in ("seed", "allow") and value != options[name].default
    }
    settings |= {name: digest_of(sheet) for name, sheet in decision.sheets.items()}
    # The files that are left are named in a sheet or a plugin, so their names give their roles.
    by_name = [(path.name, digest) for path, digest in other_files.items()]
    by_name.sort(key=lambda pair: pair[0])
    # Within a setting the order stays as it is, since that of types or institutions can matter.
    contents = [decision.settings.command, sorted(settings.items()), by_name]
    return hashlib.sha256(json.dumps(contents).encode()).hexdigest()


def digest_of(sheet: Sheet) -> str:
    """The SHA-256 of its file; or of a DataFrame, that of its text as CSV."""
    if sheet.path:
        return sheet.digest
    return hashlib.sha256(as_digested(sheet.frame)).hexdigest()


def as_digested(frame: pd.DataFrame) -> bytes:
    """As the user would save it for `verify`."""
    text = to_csv(frame) if has_old_defaults() else frame.to_csv(index=False, lineterminator="\n")
    return text.encode(errors="replace")
