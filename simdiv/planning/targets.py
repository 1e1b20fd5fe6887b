"""Reading a target, whether it is given as a value, as a line of text, or as a file.

What a file means can depend on the types that people have, so there are two stages:
`open_target` before the types are known, and `written_target` after.
"""

import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from simdiv.errors import InputError, shown
from simdiv.labels import tidy
from simdiv.sheets.reading import Dialect
from simdiv.sheets.target_files import TargetFile
from simdiv.theory.written_target import WrittenTarget, parse_target

_NAME_WITH_EXTENSION = re.compile(r"[^=]*\.[A-Za-z]{3,7}")
# A system may refuse even to look for a file with a name of this length.
_TOO_LONG_FOR_A_NAME = 250
# A value ends at the first comma after its "=", so a label may hold commas.
_LABEL_AND_VALUE = re.compile(r"(.+?)=([^,=]*)(?:,|$)")


def target_file(target: object, folder: Path = Path()) -> Path | None:
    """The path of the file that a target names, if it names one."""
    if isinstance(target, os.PathLike):
        return folder / target
    if isinstance(target, str) and _names_a_file(target):
        return folder / target
    return None


def open_target(
    target: object,
    folder: Path = Path(),
    *,
    encoding: str | None = None,
    dialect: Dialect | None = None,
) -> Any:
    """Open a target's file as a `TargetFile`, or split a text such as "a=1,b=2" into weights.

    Any other target is left as it is. `dialect` is the target file's own. `encoding` is another
    file's, to try if that of the target file is unclear.
    """
    path = target_file(target, folder)
    if path:
        return TargetFile.open(path, dialect or Dialect.without_options(encoding))
    if isinstance(target, pd.DataFrame):
        raise InputError("give a Series of weights by label, as in frame.set_index(label)[weight]")
    if isinstance(target, str) and not target.isalpha():
        return parse_list(target)
    return target


def written_target(
    value: object, columns: Sequence[str], present: Collection[object]
) -> WrittenTarget:
    """Finish reading what `open_target` gave, now that the labels which people have are known."""
    if isinstance(value, TargetFile):
        value = value.weights(columns, present)
    return parse_target(value, columns)


def labels_in(value: object, columns: Sequence[str] = ()) -> Collection[object]:
    """The labels that a target may list. Unless the target is a file, this also checks it."""
    if isinstance(value, TargetFile):
        return value.words
    return parse_target(value, columns).labels or ()


def parse_list(text: str) -> dict[str, str] | list[str]:
    """Split a text into values, with or without labels.

    >>> parse_list("a=5/12, b=7/12"), parse_list("4,1")
    ({'a': '5/12', 'b': '7/12'}, ['4', '1'])
    """
    if "=" not in text:
        return [item.strip() for item in text.split(",")]

    pairs = _LABEL_AND_VALUE.findall(text)
    understood = ",".join(f"{label}={value}" for label, value in pairs)
    if understood != text.removesuffix(","):
        has_decimal_comma = re.search(r"\d,\d", text)
        advice = "; write decimals with a point" if has_decimal_comma else ""
        raise InputError(f"{shown(text)} is not a list like a=1,b=2{advice}")

    values: dict[str, str] = {}
    for written_label, value in pairs:
        label = tidy(written_label)
        if label in values:
            raise InputError(f"{shown(label)} is given more than once")
        values[label] = value.strip()
    return values


def _names_a_file(text: str) -> bool:
    if text in ("uniform", "pool"):
        return False
    if _NAME_WITH_EXTENSION.fullmatch(text):
        return True
    return len(text) < _TOO_LONG_FOR_A_NAME and Path(text).is_file()
