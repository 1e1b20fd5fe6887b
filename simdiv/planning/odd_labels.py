"""Labels that are probably no type. Under "uniform" each would get as many seats as a real one."""

import re
from collections.abc import Callable, Collection

import numpy as np

from simdiv.common.arrays import Bools, Ints
from simdiv.common.doubts import doubt
from simdiv.common.labels import fold, pairs_one_slip_apart
from simdiv.errors import listed, shown
from simdiv.theory.types import Column

_NON_ANSWER = re.compile(
    r"[-–—?.]+|n ?[/.] ?a\.?|k\. ?a\.?|keine angabe|null|missing|unknown|unanswered|undisclosed|"
    r"unspecified|unstated|unreported|declined|refused|"
    r"(do not|don.t) know|no (answer|response|data)|"
    r"not (applicable|available|answered|disclosed|given|known|provided|reported|specified|stated)|"
    r".*\b(prefer not|rather not|choose not|do not wish|declined? to)\b.*"
)


def is_uniform(target: object) -> bool:
    return isinstance(target, str) and target == "uniform"


def doubt_odd_labels(
    column: Column,
    counts: Ints,
    place_of: Callable[[Bools], str],
    *,
    offers_unstated: bool = False,
    meant: Collection[str] = (),
) -> None:
    """`counts` are by type, and `place_of` says where the people of some types are written."""
    sizes = dict(zip(column.labels, column.totals(counts[None])[0].tolist(), strict=True))
    sizes = {label: size for label, size in sizes.items() if size and label not in meant}
    label_of_type = np.array(column.labels)[column.of(np.arange(len(counts)))]

    def says(labels: list[str]) -> str:
        return f"{place_of(np.isin(label_of_type, labels))}, column {shown(column.name)}"

    for rare, common in pairs_one_slip_apart(list(sizes)):
        if sizes[common] < 2 * sizes[rare]:
            continue
        doubt(
            "odd-label",
            f'{says([rare])}: {shown(rare)} may be a slip for {shown(common)}, and under "uniform" '
            "it would get an equal share of the seats. Correct it in the sheet",
        )
    # R writes a missing value as NA. That is also North America, so it counts only if it is rare.
    largest = max(sizes.values(), default=0)
    non_answers = [
        label
        for label, size in sizes.items()
        if _NON_ANSWER.fullmatch(fold(label)) or (label == "NA" and 4 * size <= largest)
    ]
    if non_answers:
        advice = "Write the target out, with a weight for each label"
        if offers_unstated:
            advice = "Give " + " ".join(f"--unstated {shown(label)}" for label in non_answers)
        doubt(
            "odd-label",
            f'{says(non_answers)}: {listed(non_answers)} states no type, and under "uniform" it '
            f"would get an equal share of the seats. {advice}",
        )
