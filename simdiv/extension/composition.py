"""What a diversity index sees: a group's counts by type."""

from functools import cached_property

import numpy as np
from attrs import field, frozen

from simdiv.arrays import Floats, Ints, read_only
from simdiv.errors import InputError
from simdiv.theory.target import Target


@frozen(eq=False)
class Composition:
    """One group or many of one size, by type. Types are on the last axis."""

    _counts: Ints
    size: int
    _target: Target = field(repr=False)
    _shift: float | None = None

    @property
    def counts(self) -> Ints:
        return read_only(self._counts)

    @property
    def labels(self) -> tuple[str, ...]:
        return self._target.names

    @property
    def deviations(self) -> Floats:
        """y − q·r"""
        return self._counts - self._entitlements

    @property
    def transformed(self) -> Floats:
        """Tʳ(y)"""
        return self.deviations + self.size / len(self._target.labels)

    @property
    def shares(self) -> Floats:
        return self._counts / self.size

    @property
    def adjusted_shares(self) -> Floats:
        """Tʳ(y) + shift, normalised. The default shift is q·(max r − 1/n)."""
        return self._adjusted_shares.copy()

    @cached_property
    def _adjusted_shares(self) -> Floats:
        if self._shift is None:
            due = self._entitlements
            shifted = self._counts + (due.max(axis=-1, keepdims=True) - due)
        else:
            shifted = self.transformed + self._shift
            shifted[np.abs(shifted) < 1e-14 * self.size] = 0  # rounding must not change a sign
            if shifted.min() < 0 or not shifted.any(axis=-1).all():
                raise InputError(
                    f"shift = {self._shift:g} leaves a negative entry, or none above 0; the "
                    f"smallest of Tʳ(y) is {self.transformed.min():g}"
                )
        shares: Floats = shifted / shifted.sum(axis=-1, keepdims=True)
        return shares

    @property
    def _entitlements(self) -> Floats:
        values = self._target.entitlements(self.size).values
        return values if self._counts.ndim > 1 else values[0]
