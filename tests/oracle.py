"""The paper's definitions, by brute force. Nothing here imports simdiv."""

from fractions import Fraction
from itertools import combinations, product

from hypothesis import strategies as st


def shares(weights):
    return [Fraction(w) / sum(map(Fraction, weights)) for w in weights]


def deviations(y, weights):
    return [count - sum(y) * r for count, r in zip(y, shares(weights), strict=True)]


def transformed(y, weights):
    return [d + Fraction(sum(y), len(y)) for d in deviations(y, weights)]


def majorizes(x, y):
    x, y = sorted(x, reverse=True), sorted(y, reverse=True)
    return sum(x) == sum(y) and all(sum(x[:k]) >= sum(y[:k]) for k in range(1, len(x)))


def as_diverse(y, z, weights):
    return majorizes(transformed(z, weights), transformed(y, weights))


def more_diverse(y, z, weights):
    return as_diverse(y, z, weights) and not as_diverse(z, y, weights)


def budget(available, seats):
    return [y for y in product(*(range(x + 1) for x in available)) if sum(y) == seats]


def maximal(groups, weights):
    t = {y: sorted(transformed(y, weights)) for y in groups}
    return {y for y in t if not any(t[y] != t[z] and majorizes(t[y], t[z]) for z in t)}


def frontier(available, seats, weights):
    return maximal(budget(available, seats), weights)


def box(groups):
    columns = list(zip(*groups, strict=True))
    return tuple(map(min, columns)), tuple(map(max, columns))


def counts(types, chosen, kinds):
    return tuple(sum(types[i] == kind for i in chosen) for kind in range(kinds))


def groups(size, seats):
    """Every selection, in lexicographic order: the first of any kind is best by priority."""
    return list(combinations(range(size), seats))


def dominates(a, b):
    return all(x <= y for x, y in zip(sorted(a), sorted(b), strict=True))


def reserve_and_quota(types, seats, weights):
    """The two steps of the policy as the paper words them. `types` is in priority order."""
    n = len(weights)
    low, high = box(frontier(counts(types, range(len(types)), n), seats, weights))
    chosen = []
    for kind in range(n):
        chosen += [i for i, t in enumerate(types) if t == kind][: low[kind]]
    for i, kind in enumerate(types):
        if len(chosen) < seats and i not in chosen and counts(types, chosen, n)[kind] < high[kind]:
            chosen.append(i)
    return sorted(chosen)


def weight_lists(kinds):
    """Small weights, so that ties and zeros are common."""
    return st.lists(st.integers(0, 5), min_size=kinds, max_size=kinds).filter(any)


@st.composite
def count_problems(draw):
    kinds = draw(st.integers(1, 4))
    available = draw(st.lists(st.integers(0, 4), min_size=kinds, max_size=kinds).filter(any))
    return tuple(available), draw(st.integers(1, sum(available))), draw(weight_lists(kinds))


@st.composite
def pool_problems(draw, most=8):
    kinds = draw(st.integers(1, 4))
    types = draw(st.lists(st.integers(0, kinds - 1), min_size=1, max_size=most))
    return types, draw(st.integers(1, len(types))), draw(weight_lists(kinds))
