"""Telling a total or an average from an ordinary row: by its caption, and by arithmetic."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from simdiv.common.arrays import Array, Bools, Floats, Ints
from simdiv.common.labels import fold
from simdiv.common.older_versions import has_old_defaults
from simdiv.sheets.numbers import words_matching

_CAPTIONS = tomllib.loads(Path(__file__).with_name("captions.toml").read_text(encoding="utf-8"))
_WORDS = {
    fold(word): (kind, table == "sure")
    for table in ("sure", "doubtful")
    for kind, words in _CAPTIONS[table].items()
    for word in words
}
_PHRASES = {
    kind: r"(?:{0})[ :(].*|.*[ (-](?:{0})\)?".format(
        "|".join(_CAPTIONS["sure"][kind] + words if kind in ("sum", "mean") else words)
    )
    for kind, words in _CAPTIONS["in_phrases"].items()
}
_PLURAL = re.compile(r"\b(averages|means)\b")
_ALONE = [
    word for table in ("sure", "doubtful") for words in _CAPTIONS[table].values() for word in words
]
_ANY = "|".join([*_ALONE, *_PHRASES.values()])

CAPTION = rf"(?i)^[\s*]*(?:{_ANY})[\s*:.\x{{ff1a}}]*$"
"""Whatever `caption_of` may accept, in RE2's syntax."""


class Caption(NamedTuple):
    kind: str
    """sum, mean, most or least"""
    is_sure: bool
    """Whether it could hardly be anything else."""


def caption_of(cell: object) -> Caption | None:
    """What a cell says its row is.

    >>> caption_of("Insgesamt:"), caption_of("North Total"), caption_of("Ida")
    (Caption(kind='sum', is_sure=True), Caption(kind='sum', is_sure=False), None)
    """
    text = fold(cell).strip("*:. ")
    if has_old_defaults() and _PLURAL.search(text):
        return None
    if text in _WORDS:
        return Caption(*_WORDS[text])
    kinds = (kind for kind, phrase in _PHRASES.items() if re.fullmatch(phrase, text))
    return next((Caption(kind, False) for kind in kinds), None)


def neighbours(row: int, apart: Bools, types: Array) -> Iterator[Ints]:
    """The sets of rows that a total there might be of, leaving out those `apart`."""
    edges = np.flatnonzero(np.concatenate([[True], apart, [True]])) - 1
    above = np.arange(row - 1, edges[edges < row][-1], -1)
    for run in above, np.arange(row + 1, edges[edges > row][0]):
        yield run
        yield run[np.logical_and.accumulate(types[run] == types[run[:1]])]
    others = np.flatnonzero(~apart)
    others = others[others != row]
    yield others
    yield others[types[others] == types[row]]


def agrees(kind: str, value: float, groups: Iterable[Floats], slack: float = 0) -> Floats | None:
    """The first group of which the value is that statistic, to the places that it shows.

    A row that is called a total often holds a mean under the scores, or a count.
    """
    if np.isnan(value):
        return None
    slack = max(slack, 0.5 * 10.0 ** -places(value)) + 1e-9 * abs(value)
    for group in groups:
        if len(group := group[~np.isnan(group)]):
            statistics = {
                "sum": (group.sum(), group.mean(), len(group)),
                "only sum": (group.sum(),),
                "mean": (group.mean(), np.median(group)),
                "most": (max(value, group.max()),),
                "least": (group.min(),),
            }
            if any(abs(value - each) <= slack for each in statistics[kind]):
                return group
    return None


def places(value: float) -> int:
    """The decimal places that a number is written with."""
    return max(0, -int(Decimal(f"{value:.12g}").as_tuple().exponent))


def plainly_captions(names: "pd.Series[str]") -> list[int]:
    """Positions of the names that say, beyond doubt or as "Oak total" does, that they sum up."""
    marked = np.flatnonzero(words_matching(names, CAPTION)).tolist() if len(names) else []
    words = ((i, caption_of(names.iloc[i])) for i in marked)
    return [i for i, word in words if word and (word.is_sure or word.kind == "sum")]
