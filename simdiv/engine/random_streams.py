"""Random streams, each a pure function of its name, so that none depends on any other."""

import hashlib
import re
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from simdiv.common.arrays import Array

_BYTES_PER_WORD = 8

# Beyond ASCII, `repr` escapes what its Python's Unicode tables do not hold to be printable. These
# two are fixed as they were in Python 3.11, so that a name gives one stream in every Python.
_INVISIBLE = re.compile(
    r"[\u0080-\u00a0\u00ad\u0600-\u0605\u061c\u06dd\u070f\u0890-\u0891\u08e2\u1680\u180e"
    r"\u2000-\u200f\u2028-\u202f\u205f-\u2064\u2066-\u206f\u3000\ud800-\uf8ff\ufeff\ufff9-\ufffb"
    r"\U000110bd\U000110cd\U00013430-\U00013438\U0001bca0-\U0001bca3\U0001d173-\U0001d17a"
    r"\U000e0001\U000e0020-\U000e007f\U000f0000-\U000ffffd\U00100000-\U0010fffd]"
)
NEW_EMOJI = re.compile(
    r"[\U0001f6d8-\U0001f6dc\U0001f6ed-\U0001f6ef\U0001f6fd-\U0001f6ff\U0001f774-\U0001f77f"
    r"\U0001f7d9-\U0001f7df\U0001f7ec-\U0001f7ef\U0001f7f1-\U0001f7ff\U0001fa75-\U0001fa77"
    r"\U0001fa7d-\U0001fa7f\U0001fa87-\U0001fa8f\U0001faad-\U0001faaf\U0001fabb-\U0001fabf"
    r"\U0001fac6-\U0001facf\U0001fada-\U0001fadf\U0001fae8-\U0001faef\U0001faf7-\U0001faff]"
)

_ESCAPE = re.compile(r"\\\\|\\(x..|u....|U........)")

escapes_new_emoji = ContextVar("escapes_new_emoji", default=True)
"""False repeats a draw that simdiv 0.3.0 made on a Python which knew them."""


def stream(*name: int | str) -> np.random.Generator:
    """A new generator at the start of the named stream, such as `stream(seed, "pools", 0)`.

    The name is hashed as Python 3.11 writes it, so a number in it must be an `int`, not NumPy's.
    """
    seed = _NamedSeed(_written(name))
    return np.random.Generator(np.random.SFC64(seed))  # type: ignore[arg-type]


def _written(name: tuple[int | str, ...]) -> str:
    text = ascii(name)
    return _ESCAPE.sub(_unless_invisible, text) if "\\" in text else text


def _unless_invisible(escape: re.Match[str]) -> str:
    if escape[1] is None:
        return escape[0]
    character = chr(int(escape[1][1:], 16))
    is_new = NEW_EMOJI.match(character) and escapes_new_emoji.get()
    return escape[0] if is_new or character.isascii() or _INVISIBLE.match(character) else character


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
