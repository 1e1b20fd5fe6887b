"""Random streams, each a pure function of its name, so that none depends on any other."""

import hashlib
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from simdiv.arrays import Array


def stream(*name: int | str) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(_Seed(repr(name))))  # type: ignore[arg-type]


class _Seed(ISpawnableSeedSequence):
    """Like NumPy's SeedSequence, but it takes text, and is cheap enough for every call."""

    def __init__(self, name: str) -> None:
        self._name, self._children = name, 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        digest = hashlib.shake_128(self._name.encode()).digest(8 * n_words)
        return np.frombuffer(digest, "<u8").astype(dtype)

    def spawn(self, n_children: int) -> list[Any]:
        first, self._children = self._children, self._children + n_children
        return [_Seed(f"{self._name}/{child}") for child in range(first, self._children)]
