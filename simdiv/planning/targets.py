"""Targets wherever they come from: a value, a line of text, or a file."""

import os
import re
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from simdiv.arrays import Ints
from simdiv.errors import InputError, closest, note, shown
from simdiv.labels import tidy
from simdiv.sheets.reading import ENCODING_ADVICE, Dialect
from simdiv.sheets.target_files import TargetFile
from simdiv.theory.written_target import WrittenTarget, parse_target

_T = TypeVar("_T")
_FILE = re.compile(r"[^=]*\.[A-Za-z]{3,7}")


def target_file(target: object, folder: Path = Path()) -> Path | None:
    if isinstance(target, os.PathLike):
        return folder / target
    if isinstance(target, str) and target not in ("uniform", "pool") and _names_a_file(target):
        return folder / target
    return None


def target_value(
    target: object,
    folder: Path = Path(),
    *,
    encoding: str | None = None,
    dialect: Dialect | None = None,
) -> Any:
    """A path as a `TargetFile`, and an inline list as its weights. Others are left as they are.

    `dialect` is the target file's own; `encoding` is another file's, to try if this one is unclear.
    """
    if path := target_file(target, folder):
        return (
            TargetFile.open(path, dialect)
            if dialect
            else read_file(TargetFile.open, path, encoding)
        )
    if isinstance(target, pd.DataFrame):
        raise InputError("give a Series of weights by label, as in frame.set_index(label)[weight]")
    if isinstance(target, str) and not target.isalpha():
        return parse_list(target)
    return target


def read_file(read: Callable[[Path, Dialect], _T], path: Path, encoding: str | None) -> _T:
    try:
        return read(path, Dialect())
    except InputError as error:
        if encoding and error.advises_encoding:
            return read(path, Dialect(encoding=encoding))
        raise _without_flags(error) from None


def written_target(
    value: object, columns: Sequence[str], present: Collection[object]
) -> WrittenTarget:
    """From what `target_value` gave, now that the labels which people have are known."""
    try:
        weights = value.weights(columns, present) if isinstance(value, TargetFile) else value
    except InputError as error:
        raise _without_flags(error) from None
    return parse_target(weights, columns)


def labels_in(value: object, columns: Sequence[str] = ()) -> Collection[object]:
    """The labels that a target may list. Unless it is a file, it is checked too."""
    return (
        value.words if isinstance(value, TargetFile) else parse_target(value, columns).labels or ()
    )


def _without_flags(error: InputError) -> InputError:
    """The reader's flags are for the applicants' sheet, so its advice must change."""
    message = str(error)
    if error.advises_encoding:
        message = message.replace(ENCODING_ADVICE, "save it as CSV in UTF-8")
    elif error.advises_flag:
        message += "\nNo flag reaches a target file: save it as CSV, with plain numbers."
    return InputError(message)


def _names_a_file(text: str) -> bool:
    return bool(_FILE.fullmatch(text)) or (len(text) < 250 and Path(text).is_file())


def parse_list(text: str) -> dict[str, str] | list[str]:
    """Values with or without labels.

    >>> parse_list("a=5/12, b=7/12"), parse_list("4,1")
    ({'a': '5/12', 'b': '7/12'}, ['4', '1'])
    """
    if "=" not in text:
        return [item.strip() for item in text.split(",")]
    # A value ends at the first comma after its "=", so a label may hold commas.
    items = re.findall(r"(.+?)=([^,=]*)(?:,|$)", text)
    if ",".join(map("=".join, items)) != text.removesuffix(","):
        hint = "; write decimals with a point" if re.search(r"\d,\d", text) else ""
        raise InputError(f"{shown(text)} is not a list like a=1,b=2{hint}")
    values: dict[str, str] = {}
    for label, value in items:
        if tidy(label) in values:
            raise InputError(f"{shown(tidy(label))} is given more than once")
        values[tidy(label)] = value.strip()
    return values


def arrange(
    aim: WrittenTarget, present: Sequence[str], sizes: Sequence[str] = (), *, warn: bool = True
) -> tuple[tuple[str, ...], Ints]:
    """The types in the target's order, and the new code of each label that is present."""
    labels, positions = aim.arrange(present, sizes)
    absent = sorted(set(range(len(labels))) - set(positions)) if warn else []
    for position in absent[:10]:
        note(
            f"nobody is of type {shown(labels[position])}, which is in the target, so it counts "
            f"as scarce; the closest label found is {shown(closest(labels[position], present, 0))}"
        )
    if len(absent) > 10:
        note(f"nobody is of {len(absent) - 10:,} more of the target's types")
    return tuple(map(tidy, labels)), np.array(positions)
