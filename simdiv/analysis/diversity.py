"""One group's diversity, by any index."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from simdiv.common import defaults
from simdiv.engine.indices import IndexUse, call_index, give_notes_of_indices
from simdiv.errors import InputError, note
from simdiv.extension.configured_plugins import PluginLike, configure_one
from simdiv.extension.hooks import PluginKind
from simdiv.extension.measures import Composition
from simdiv.planning import load_plugins
from simdiv.theory.order import Comparison, RealCounts, compare, read_real_groups
from simdiv.theory.targets import Target
from simdiv.theory.written_target import TargetLike


def diversity(
    counts: RealCounts,
    target: TargetLike,
    index: PluginLike = defaults.INDEX_OF_ONE_GROUP,
    shift: float | Fraction | None = None,
    **options: Any,
) -> float:
    """Measure how diverse one group is, by an index that takes the target into account.

    Higher is always more diverse. The indices are worked out from the transformed counts Tʳ of
    Proposition 1, which are all equal when the group is on target; see `simdiv.transform`. The
    groups on the frontier maximise every built-in index (Proposition 2, and its extension to all
    Schur-concave indices). Compare values only between groups with the same size, types and target.

    Parameters
    ----------
    counts : mapping or sequence
        How many members of each type the group has, such as `{"a": 6, "b": 2}` or `(6, 2)`.
        The counts may be any real numbers with a total above 0, such as a policy's mean counts.
    target : mapping, sequence or str
        The share of the group that each type should have. Give a weight for each type, such as
        `{"a": 3, "b": 1}` or `("3/4", "1/4")`, or give "uniform" for equal shares.
    index : str or function
        The name of an index, or a function that takes a `simdiv.Composition`. These are built in,
        where p stands for the shares that are described under `shift`:

        - "shannon", the default, is −Σ p·log p.
        - "quadratic" is −Σ deviation², where a type's deviation is its count less the count that
          the target would give it. It is 0 for a group that is on target.
        - "gini_simpson" is 1 − Σ p².
        - "renyi" is log(Σ p^order) / (1 − order).
        - "inverse_berger_parker" is 1 / max p.
        - "separable" is Σ g(Tʳᵢ), for a concave function g of your own.
    shift
        A transformed count can be negative. So `shift` is added to each, and the results are scaled
        to add up to 1, which gives the shares p. For q people of n types, and the target's shares
        r, the default is q·(max r − 1/n). That is enough for any group without a negative count,
        and is 0 under a uniform target, where p is then the group's own shares.
    **options
        The index's own options. "shannon" and "renyi" take the logarithm's `base`, which is e by
        default. "renyi" takes `order`, which is 2 by default. "separable" needs `g`.

    Returns
    -------
    float
        The value of the index, or NaN if every count is 0.

    Raises
    ------
    InputError
        If the counts add up to 0 or less, and are not all 0. Or if the index uses shares, and one
        of them would be negative.

    Warns
    -----
    SimdivWarning
        If the options make the index misleading: a `g` that is not concave, or "renyi" of order 0
        with a shift above 0.

    Examples
    --------
    A target of 3 to 1 would split eight people into 6 and 2. With 4 and 4, each type is two people
    away from that, so the quadratic index is −(2² + 2²).

    >>> import simdiv
    >>> simdiv.diversity((4, 4), target=(3, 1), index="quadratic")
    -8.0

    Under a uniform target, the default is Shannon's classical index.

    >>> round(simdiv.diversity((4, 4), target="uniform"), 3)
    0.693
    >>> round(simdiv.diversity((4, 4), target="uniform", base=2), 3)
    1.0
    """
    options |= {} if shift is None else {"shift": shift}
    configured = configure_one(PluginKind.index, index, load_plugins.registry(), options)
    groups = read_real_groups(target, counts=counts)
    (group,) = groups.counts
    if not any(group):
        return math.nan
    total = sum(group, Fraction(0))
    if total <= groups.tolerance:
        shown_total = 0 if abs(total) <= groups.tolerance else float(total)
        raise InputError(f"counts: they add up to {shown_total:g}; an index needs a total above 0")
    composition = _composition(group, groups.target, configured.shift)
    value = float(call_index(configured, composition, (1,))[0])
    give_notes_of_indices([IndexUse(configured, composition.size, groups.target)])
    return value


def _composition(group: Sequence[Fraction], target: Target, shift: float | None) -> Composition:
    """One group as an index sees it: in integers if all its counts are whole, or else in floats."""
    if all(count.denominator == 1 for count in group):
        whole_counts = [int(count) for count in group]
        return Composition(np.array([whole_counts]), sum(whole_counts), target, shift)
    return Composition(np.array([group], dtype=float), float(sum(group)), target, shift)


def indices_side_by_side(a: RealCounts, b: RealCounts, target: TargetLike) -> pd.DataFrame:
    """Each of the default indices for two groups, and which group it favours."""
    groups = read_real_groups(target, a=a, b=b)
    shares = groups.target.fractions()
    differ_only_by_rounding = groups.tolerance > 0 and compare(a, b, target) == Comparison.EQUAL
    rows: list[tuple[str, float, float, str | None]] = []
    undefined = []
    for name in defaults.INDICES:
        try:
            first, second = (diversity(group, shares, name) for group in groups.counts)
        except InputError:
            undefined.append(name)
            rows.append((name, math.nan, math.nan, None))
            continue
        is_close = math.isclose(first, second, rel_tol=1e-12)
        is_tied = is_close or differ_only_by_rounding or math.isnan(first)
        higher = "a" if first > second else "b"
        rows.append((name, first, second, "neither" if is_tied else higher))
    if undefined:
        note(f"negative counts leave these indices without a value: {', '.join(undefined)}")
    return pd.DataFrame(rows, columns=["index", "a", "b", "favours"])
