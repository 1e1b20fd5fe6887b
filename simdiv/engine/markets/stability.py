"""For each rejected application: would the institution choose it over those it ended with?"""

from typing import NamedTuple

import numpy as np

from simdiv.arrays import Array, Bools, Ints, concatenated_ranges
from simdiv.engine.markets.applications import Applications, goes_by_cutoffs, is_built_in
from simdiv.engine.markets.mechanisms import UNMATCHED
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.theory.frontier_bounds import frontier_bounds

NOBODY = -1
_CELLS = 2**20


class Rejections(NamedTuple):
    """The applications that an applicant prefers to their match."""

    slots: Ints
    is_blocking: Bools
    is_behind_all: Bools
    """Whether the institution is full, of higher priorities only."""
    bars: Ints | None
    """Under a policy that goes by cutoffs: the slot that it would have to pass, or NOBODY."""
    is_capped: Bools | None
    """Under reserve-and-quota: whether only one of its own type could make way for it."""


def rejections(book: Applications, policy: ConfiguredPlugin, matched: Ints) -> Rejections:
    firsts, held = book.starts[:-1], np.sort(book.slots[matched[matched != UNMATCHED]])
    passed = np.where(matched == UNMATCHED, book.starts[1:], matched) - firsts
    slots, holders = book.slots[concatenated_ranges(firsts, passed)], book.institutions[held]
    institutions, counts = book.institutions[slots], np.bincount(holders, minlength=len(book.seats))
    is_full, last = (counts == book.seats)[institutions], np.full(len(counts), NOBODY)
    np.maximum.at(last, holders, held)
    bars, is_capped = last[institutions], None
    is_behind_all = is_full & (slots > bars)
    if not goes_by_cutoffs(policy):
        return Rejections(
            slots, _by_asking(book, policy, held, counts, slots), is_behind_all, None, None
        )
    if is_built_in(policy, "reserve_and_quota"):
        bars, is_capped = _quota_bars(book, policy, held, slots)
    is_blocking = ~is_full | (slots < bars)
    return Rejections(
        slots, is_blocking, is_behind_all, np.where(is_blocking, NOBODY, bars), is_capped
    )


def _quota_bars(
    book: Applications, policy: ConfiguredPlugin, held: Ints, slots: Ints
) -> tuple[Ints, Bools]:
    """With one too many, the last goes from among the types that are above their reserves."""
    assert policy.targets
    targets = policy.targets
    size, kinds = len(book.seats), len(targets.labels)

    def cells(of: Ints) -> Array:
        return np.asarray(book.institutions[of] * kinds + targets.types.of(book.kinds[of]))

    counts, last = np.bincount(cells(held), minlength=size * kinds), np.full(size * kinds, NOBODY)
    np.maximum.at(last, cells(held), held)
    bars, is_capped = np.full(len(counts), NOBODY), np.zeros(len(counts), dtype=bool)
    wanted = np.flatnonzero(np.bincount(own := cells(slots)))
    wanted = wanted[book.seats[wanted // kinds] > 0]
    for start in range(0, len(wanted), step := _CELLS // kinds):
        institutions, newcomers = np.divmod(part := wanted[start : start + step], kinds)
        available, rows = counts.reshape(size, kinds)[institutions], np.arange(len(part))
        available[rows, newcomers] += 1
        seats = book.seats[institutions, None]
        due = book.target(targets, institutions).entitlements(seats)
        may_go = frontier_bounds(available, seats, due)[0] < available
        lowest = np.where(may_go, last.reshape(size, kinds)[institutions], NOBODY).max(axis=1)
        bars[part] = np.where(may_go[rows, newcomers], lowest, len(book.listed))
        is_capped[part] = may_go.sum(axis=1) == 1
    return bars[own], is_capped[own]


def _by_asking(
    book: Applications, policy: ConfiguredPlugin, held: Ints, counts: Ints, slots: Ints
) -> Bools:
    """One question for each, so this takes as long as the rejections times the seats."""
    firsts, answers, size = counts.cumsum() - counts, [np.empty(0, dtype=bool)], len(book.listed)
    step = max(_CELLS // max(counts.max(initial=0) + 1, len(book.shares.labels)), 1)
    for start in range(0, len(slots), step):
        newcomers = slots[start : start + step]
        institutions, rows = book.institutions[newcomers], np.arange(len(newcomers)) * size
        lengths = counts[institutions]
        own = held[concatenated_ranges(firsts[institutions], lengths)] + rows.repeat(lengths)
        keys = np.sort(np.append(own, rows + newcomers), kind="stable")
        chosen = book.choose(policy, keys % size, institutions, lengths + 1)
        answers.append(chosen[keys.searchsorted(rows + newcomers)])
    return np.concatenate(answers)
