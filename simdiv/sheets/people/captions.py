"""Telling a total or an average from an ordinary row: by its caption, and by arithmetic."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd

from simdiv.common.arrays import Array, Bools, Floats, Ints
from simdiv.common.labels import fold
from simdiv.common.older_versions import has_old_defaults
from simdiv.sheets.numbers import words_matching

_SURE = {
    "sum": (
        "total|totals|subtotal|sub total|sub-total|grand total|sum total|gesamt|insgesamt|summe|"
        "gesamtsumme|zwischensumme|gesamtergebnis|zusammen|totaal|subtotaal|eindtotaal|totale|"
        "subtotale|totales|sous-total|total general|total général|total geral|totale complessivo|"
        "totalt|i alt|yhteensä|razem|ogółem|celkem|spolu|összesen|ukupno|skupaj|toplam|σύνολο|"
        "итого|итог|всего|усього|разом|общо|合计|总计|小计|合計|総計|總計|小計|総数|합계|총계|소계|"
        'المجموع|الإجمالي|סה"כ|कुल|รวม|tổng cộng|jumlah'
    ),
    "mean": (
        "avg|durchschnitt|mittelwert|moyenne|promedio|gemiddelde|keskiarvo|średnia|průměr|átlag|"
        "ortalama|среднее|平均|평균|median|average score|mean score|class average"
    ),
    "most": (
        "maximum|max marks|max. marks|maximum marks|full marks|max score|maximum score|max points|"
        "maximum points|points possible|out of|höchstpunktzahl|满分|満点"
    ),
    "least": "minimum|pass mark|pass marks|minimum marks",
}
# These are also names, grades or departments.
_DOUBTFUL = {
    "sum": "sum|suma|summa|soma|somme|all|alle|todos|tous|ensemble|overall|count|計",
    "mean": "average|averages|mean|means|media|média",
    "most": "max",
    "least": "min",
}
_WORDS = {
    fold(word): (kind, table is _SURE)
    for table in (_SURE, _DOUBTFUL)
    for kind, words in table.items()
    for word in words.split("|")
}
_IN_PHRASES = {
    "sum": f"{_SURE['sum']}|sum of|ergebnis|count|anzahl",
    "mean": f"{_SURE['mean']}|average|averages|mean|means",
    "most": "max|maximum",
    "least": "min|minimum",
}
_PHRASES = {
    kind: rf"(?:{words})[ :(].*|.*[ (-](?:{words})\)?" for kind, words in _IN_PHRASES.items()
}
_PLURAL = re.compile(r"\b(averages|means)\b")
_ANY = "|".join([*_SURE.values(), *_DOUBTFUL.values(), *_PHRASES.values()])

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
