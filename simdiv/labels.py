"""When two spellings are the same label."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from numbers import Rational, Real

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u2060\u200e\u200f"))
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def tidy(label: object) -> str:
    """A label as text, with accents composed and stray spaces gone.

    >>> tidy(1.0), tidy("  New   York "), tidy("007")
    ('1', 'New York', '007')
    """
    if type(label) is str and label.isascii() and " " not in label and label.isprintable():
        return label
    if isinstance(label, tuple):
        return "/".join(map(tidy, label))
    if isinstance(label, Real) and not isinstance(label, Rational) and float(label).is_integer():
        return str(int(float(label)))
    return " ".join(unicodedata.normalize("NFC", str(label).translate(_INVISIBLE)).split())


def escaped(text: str) -> str:
    r"""Text that can be written to a file, even if Python could not decode all of its bytes.

    >>> print(escaped(b"caf\xe9".decode(errors="surrogateescape")))
    caf\udce9
    """
    return text.encode(errors="backslashreplace").decode()


def fold(label: object) -> str:
    """What is left of a label when case, full-width forms and the ".0" of 1.0 are ignored too."""
    text = unicodedata.normalize("NFKC", tidy(label)).casefold().replace(" / ", "/")
    return text.removesuffix(".0") if text.removesuffix(".0").isdecimal() else text


class Locator:
    """Finds labels among some others. Case is ignored unless it tells two of those apart."""

    def __init__(self, among: Sequence[object]) -> None:
        self._exact = {tidy(label): position for position, label in enumerate(among)}
        self._loose: dict[str, int | None] = {}
        for position, label in enumerate(among):
            key = fold(label)
            self._loose[key] = None if key in self._loose else position

    def find(self, label: object) -> int | None:
        position = self._exact.get(tidy(label))
        return self._loose.get(fold(label)) if position is None else position


def locate(labels: Iterable[object], among: Sequence[object]) -> list[int | None]:
    """Where each label stands in `among`, as a `Locator` finds it."""
    return list(map(Locator(among).find, labels))


def printable(text: str) -> str:
    """With control characters spelled out, so that they cannot drive a terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def natural(label: str) -> list[tuple[int, str]]:
    """A sort key under which 9 comes before 10."""
    pieces = re.split(r"(\d+)", label.casefold())
    return [(len(piece.lstrip("0")) * (i % 2), piece) for i, piece in enumerate(pieces)]
