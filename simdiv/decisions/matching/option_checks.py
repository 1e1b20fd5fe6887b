"""Vetting a policy's options and the margins at every institution, each for its own seats."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from simdiv.arrays import Ints, groups_with_equal
from simdiv.decisions.matching.institutions import Institutions
from simdiv.decisions.matching.market_input import MarketInput
from simdiv.errors import InputError, PluginError, at, collecting_notes, note
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.planning.margins import check_bounds, note_minimums_of_nothing

_MOST_NOTES = 20

_Notes = Mapping[str, Sequence[Ints]]
"""From each note to the groups of institutions that it is about."""


def check_margins(market: MarketInput, policy: ConfiguredPlugin) -> None:
    """They have to suit the largest institution."""
    targets = market.common.targets
    institutions = market.institutions
    with at("margins"):
        check_bounds(targets, institutions.most_seats, [policy])
    if any(margin.bounds for margin in targets.margins):
        groups = groups_with_equal(institutions.seats)
        _at_each(groups, institutions, lambda _, seats: note_minimums_of_nothing(targets, seats))


def check_options(market: MarketInput, policy: ConfiguredPlugin) -> None:
    """Common options have to suit the largest institution. Each one's own have to suit it."""
    if policy.own_options is None:
        _check_common_options(market, policy)
    else:
        _check_own_options(market, policy, policy.own_options.of_institution)


def _check_common_options(market: MarketInput, policy: ConfiguredPlugin) -> None:
    institutions = market.institutions
    with collecting_notes(quietly=True), at(policy.label):
        market.common.check(policy, institutions.most_seats, len(market.counted))

    def check_for_notes(_institution: int, seats: int) -> None:
        with suppress(InputError, PluginError):  # `small_institutions.py` tells of these
            market.common.check(policy, seats, len(market.counted))

    _at_each(groups_with_equal(institutions.seats), institutions, check_for_notes)


def _check_own_options(market: MarketInput, policy: ConfiguredPlugin, variants: Ints) -> None:
    """`variants` has a number for each institution, which is the same for the same options."""
    institutions = market.institutions
    faults = {}

    def check(institution: int, seats: int) -> None:
        try:
            with at(policy.label):
                market.common.check(policy.at(institution), seats, len(market.counted))
        except InputError as fault:
            faults[institution] = fault

    alike = groups_with_equal(institutions.seats, variants)
    _at_each(sorted(alike, key=min), institutions, check)
    tried = sum(institutions.seats[group[0]] > 0 for group in alike)
    institutions.raise_faults(faults, tried)


def _at_each(
    groups: Sequence[Ints], institutions: Institutions, check: Callable[[int, int], None]
) -> None:
    """Call `check(institution, seats)` for one of each group, and give each of its notes once."""
    notes = defaultdict(list)
    for group in groups:
        if seats := institutions.seats.item(group[0]):
            with collecting_notes(quietly=True) as texts:
                check(group.item(0), seats)
            for text in texts:
                notes[text].append(group)
    _give(notes, institutions)


def _give(notes: _Notes, institutions: Institutions) -> None:
    for text, groups in list(notes.items())[:_MOST_NOTES]:
        is_concerned = np.zeros(len(institutions.names), dtype=bool)
        is_concerned[np.concatenate(groups)] = True
        if is_concerned[institutions.seats > 0].all():
            note(text)
        else:
            note(f"at {institutions.smallest_first(is_concerned)}: {text}")
