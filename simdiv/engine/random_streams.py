"""Random streams, each a pure function of its name, so that none depends on any other."""

import hashlib
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from simdiv.arrays import Array

_BYTES_PER_WORD = 8


def stream(*name: int | str) -> np.random.Generator:
    """A new generator at the start of the named stream, such as `stream(seed, "pools", 0)`.

    The name's `repr` is what counts, so a number in it must be a Python `int`, not a NumPy one.
    """
    seed = _NamedSeed(repr(name))
    return np.random.Generator(np.random.SFC64(seed))  # type: ignore[arg-type]


class _NamedSeed(ISpawnableSeedSequence):
    """Like NumPy's SeedSequence, but it takes text, and is cheap enough for every call."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._child_count = 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        digest = hashlib.shake_128(self._name.encode()).digest(_BYTES_PER_WORD * n_words)
        return np.frombuffer(digest, "<u8").astype(dtype)

    def spawn(self, n_children: int) -> list[Any]:
        numbers = range(self._child_count, self._child_count + n_children)
        self._child_count += n_children
        return [_NamedSeed(f"{self._name}/{number}") for number in numbers]
