"""One trial of the process `market`: drawing what the two sides think of each other."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np
from attrs import frozen

from simdiv.common.arrays import Floats, Ints, descending_in_rows, take_rows
from simdiv.extension.distributions import Sampler
from simdiv.extension.market import Market, Mechanism
from simdiv.extension.process import Outcome, Trial

_UTILITIES_AT_ONCE = 2**20
"""Every applicant has a utility for every institution, and all of them might not fit in memory."""

_NOT_LISTED = -1


@frozen(eq=False, kw_only=True)
class MarketModel:
    """The options of `market`, checked and ready for use in every trial."""

    seats: Ints
    """By institution."""
    qualities: Floats
    """By institution, with NaN for a quality that is to be drawn."""
    own_targets: Mapping[int, list[Fraction] | None]
    """Weights by type, or None for "pool", for each institution that has a target of its own."""
    bonuses: Floats
    """(types, institutions)"""
    common_taste: float
    common_priority: float
    taste_noise: Sampler | None
    """None stands for the standard normal, here and in `priority_noise`."""
    priority_noise: Sampler | None
    longest_list: int
    list_lengths: Sampler | None
    """None if every list is of the longest length."""
    mechanism: Mechanism

    def simulate(self, trial: Trial) -> Outcome:
        """Draw what the two sides think of each other, and match them."""
        lists, opinions = self._draw_lists_and_opinions(trial)
        if self.list_lengths:
            (for_lengths,) = trial.rng.spawn(1)
            lengths = self.list_lengths.draw(for_lengths, trial.pool.types)
            lists[np.arange(self.longest_list) >= lengths[:, None]] = _NOT_LISTED
        targets = {
            institution: _counts_in_pool(trial) if weights is None else weights
            for institution, weights in self.own_targets.items()
        }
        return trial.match(
            Market(
                seats=self.seats,
                lists=lists,
                common=self.common_priority,
                own=0 if opinions is None else (1 - self.common_priority) * opinions,
                targets=targets,
                mechanism=self.mechanism,
            )
        )

    def _draw_lists_and_opinions(self, trial: Trial) -> tuple[Ints, Floats | None]:
        """(applicants, choices): the institutions listed, and their opinions of the applicant.

        There are no opinions if they would have no weight.
        """
        for_tastes, for_opinions = trial.rng.spawn(2)
        drawn_qualities = trial.rng.standard_normal(len(self.qualities))
        qualities = np.where(np.isnan(self.qualities), drawn_qualities, self.qualities)
        appeal = self.bonuses + self.common_taste * qualities  # (types, institutions)

        types = trial.pool.types
        lists = np.empty((len(types), self.longest_list), dtype=np.int64)
        opinions = np.empty(lists.shape) if self.common_priority < 1 else None
        applicants_at_once = _UTILITIES_AT_ONCE // len(qualities)
        for start in range(0, len(types), applicants_at_once):
            rows = slice(start, start + applicants_at_once)
            # Axes: (applicants, institutions)
            utilities = self._draw_noise(self.taste_noise, for_tastes, types[rows])
            utilities *= 1 - self.common_taste
            utilities += appeal.take(types[rows], axis=0)
            lists[rows] = descending_in_rows(utilities)[:, : self.longest_list]
            if opinions is not None:
                every_opinion = self._draw_noise(self.priority_noise, for_opinions, types[rows])
                opinions[rows] = take_rows(every_opinion, lists[rows])
        return lists, opinions

    def _draw_noise(self, noise: Sampler | None, rng: np.random.Generator, types: Ints) -> Floats:
        """(applicants, institutions): a draw for each pair, by the applicant's type."""
        shape = len(types), len(self.seats)
        if noise is None:
            return rng.standard_normal(shape)
        return noise.draw(rng, np.broadcast_to(types[:, None], shape))


def _counts_in_pool(trial: Trial) -> list[Fraction]:
    counts = np.bincount(trial.pool.types, minlength=len(trial.labels))
    return [Fraction(count) for count in counts.tolist()]
