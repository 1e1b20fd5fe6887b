"""The setting `vary`, which makes a family of policies: one for each value, under its own label."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from simdiv import limits
from simdiv.extension.options import convert
from simdiv.extension.sweeps import Sweep, setting_as_text

_COMMA_OUTSIDE_BRACKETS = re.compile(r", (?![^{\[(]*[}\])])")


class Variant(NamedTuple):
    """One combination of the values in `vary`."""

    values: dict[str, Any]
    """By path, as written."""
    texts: dict[str, str]
    """The same values, as the label shows them."""

    def label(self, family: str) -> str:
        """Such as "penalty(weight=0.1)". Without `vary`, it is the family's name."""
        pairs = ", ".join(f"{path}={text}" for path, text in self.texts.items())
        return f"{family}({pairs})" if pairs else family


def variants(written: object) -> list[Variant]:
    """Every combination of the values in a `vary` table. An empty table gives one."""
    vary = Sweep.parse(convert(written, dict[str, Any]), None)
    limits.POLICIES.check(vary.size)
    texts = {path: _values_as_text(values) for path, values in vary.values.items()}
    return [
        Variant(
            values={path: vary.values[path][index] for path, index in point.items()},
            texts={path: texts[path][index] for path, index in point.items()},
        )
        for point in vary.points()
    ]


def texts_in_label(label: str, family: str) -> dict[str, str]:
    """Each varied path's value, read back from a policy's label.

    >>> texts_in_label("bonus(points={a=1, b=2}, strict=true)", "bonus")
    {'points': '{a=1, b=2}', 'strict': 'true'}
    """
    if label == family:
        return {}
    inside_brackets = label[len(family) + 1 : -1]
    pairs = (item.partition("=") for item in _COMMA_OUTSIDE_BRACKETS.split(inside_brackets))
    return {path: text for path, _, text in pairs}


def _values_as_text(values: Sequence[Any]) -> list[str]:
    """For labels. A long computed float is cut to four digits, if those still tell it apart."""
    floats = {value for value in values if isinstance(value, float)}
    uses = Counter(f"{value:.4g}" for value in floats)
    texts = []
    for value in values:
        is_long = isinstance(value, float) and len(str(value)) > 12
        if is_long and uses[f"{value:.4g}"] == 1:
            texts.append(f"{value:.4g}")
        else:
            texts.append(setting_as_text(value))
    return texts
