"""Drawing a number for each person, from the distribution of that person's type."""

from collections.abc import Sequence

import numpy as np

from simdiv.arrays import Floats, Ints, cached_slices
from simdiv.extension.distributions import Distribution


class Sampler:
    """Draws a number for each person, given a distribution for each type.

    Types that differ only in location and scale are of one family, and share one standard draw.
    So a sweep over those, or over the shares, moves the same people rather than drawing new ones.
    """

    def __init__(self, distributions: Sequence[Distribution]) -> None:
        families = [Distribution(of_type.name, of_type.shapes) for of_type in distributions]
        self._families = list(dict.fromkeys(families))
        """The distinct distributions, each with `loc` 0 and `scale` 1."""
        index_of = {family: index for index, family in enumerate(self._families)}

        # Axis: (types,)
        self._family_indices = np.array([index_of[family] for family in families])
        self._locs = np.array([of_type.loc for of_type in distributions])
        self._scales = np.array([of_type.scale for of_type in distributions])
        self._is_scaled = bool((self._scales != 1).any())

    @property
    def is_sequential(self) -> bool:
        """Whether one long draw gives what several short ones in a row would."""
        return len(self._families) == 1 and self._families[0]._is_drawn_by_numpy

    def draw(self, rng: np.random.Generator, types: Ints) -> Floats:
        """A number for each person, in an array of the same shape as `types`."""
        streams = [rng] if len(self._families) == 1 else rng.spawn(len(self._families))
        values = np.empty(types.shape)
        for rows in cached_slices(values):
            types_in_rows = types[rows].astype(np.int64, copy=False)
            standard = self._draw_standard(streams, types_in_rows)
            with np.errstate(over="ignore"):
                if self._is_scaled:
                    standard *= self._scales[types_in_rows]
                np.add(standard, self._locs[types_in_rows], out=values[rows])
        return values

    def _draw_standard(self, streams: Sequence[np.random.Generator], types: Ints) -> Floats:
        """Each person's draw before it is scaled and moved. Each family has its own stream."""
        if len(self._families) == 1:
            return self._families[0]._draw_standard(streams[0], types.shape)
        values = np.empty(types.shape)
        family_indices = self._family_indices[types]
        for index, family in enumerate(self._families):
            is_member = family_indices == index
            values[is_member] = family._draw_standard(streams[index], int(is_member.sum()))
        return values
