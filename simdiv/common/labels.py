"""When two spellings are the same label."""

import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from numbers import Rational, Real

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u2060\u200e\u200f"))
_VOWELS = "aeiou"
_KEYBOARD = " qwertyuiop asdfghjkl zxcvbnm"
_CODE_PAGES = (
    *(f"cp{number}" for number in (437, 850, 852, 866, 874, 932, 949, 950, *range(1250, 1259))),
    *(f"iso8859_{number}" for number in (2, 5, 7, 8, 13, 15, 16)),
    *("mac_roman", "mac_latin2", "mac_cyrillic", "koi8_r", "koi8_u", "euc_jp", "gb18030"),
)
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


def pairs_one_slip_apart(labels: Sequence[str]) -> list[tuple[str, str]]:
    """Each pair, both ways round, of which one label could be the other mistyped.

    >>> pairs_one_slip_apart(["North", "Nrth", "Iran", "Iraq", "Tier 1", "Tier 2"])
    [('North', 'Nrth'), ('Nrth', 'North')]
    """
    by_bare_form = defaultdict(list)
    for label in labels:
        by_bare_form[_bare(label)].append(label)
    pairs = set()
    for form, own in by_bare_form.items():
        for slip in form, *_slips_in(form):
            for one, other in itertools.product(own, by_bare_form.get(slip, ())):
                pairs |= {(one, other), (other, one)} if one != other else set()
    return sorted(pairs)


def garbled_forms(label: str) -> set[str]:
    """What a label becomes if it is saved in one code page, and read in another.

    >>> "¶l±skie" in garbled_forms("śląskie"), "理科A" in garbled_forms("文科A")
    (True, False)
    """
    if label.isascii() or len(label) == 1:  # a lone letter often turns into another real label
        return set()
    forms = set()
    for spelling in {label, label.lower(), label.title(), label.upper()}:
        for saved_in, read_in in itertools.permutations(_CODE_PAGES, 2):
            with suppress(UnicodeError):
                forms.add(tidy(spelling.encode(saved_in).decode(read_in)))
    return forms


def _bare(label: str) -> str:
    """Without accents, and without punctuation where it cannot be a sign or part of a number."""
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", fold(label)))
    return re.sub(r"(?<=[^\W\d])[-_/](?=[^\W\d])", " ", re.sub(r"[.,;:'’](?!\d)", "", text))


def _slips_in(text: str) -> Iterator[str]:
    """A letter or a space is lost, two change places, or a like one is typed.

    Short words are left alone, as their neighbours are mostly words too.
    """
    for word in re.finditer(r"\b(?![ivx]+\b)[^\W\d_]{4,}\b", text):
        for i in range(word.start(), word.end()):
            before, letter, after = text[:i], text[i], text[i + 1 :]
            is_last = i + 1 == word.end()
            yield before + after
            if not is_last:
                yield before + after[0] + letter + after[1:]
            if len(word[0]) > 4:
                # At the end, a vowel tells Latina from Latino.
                vowels = _VOWELS if letter in _VOWELS and not is_last else ""
                key = _KEYBOARD.find(letter)
                keys = _KEYBOARD[key - 1 : key + 2].strip() if key > 0 else ""
                yield from (before + other + after for other in vowels + keys)
    yield re.sub(r"(?<!\d) ", "", text)


def printable(text: str) -> str:
    """With control characters spelled out, so that they cannot drive a terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def natural(label: str) -> list[tuple[int, str]]:
    """A sort key under which 9 comes before 10."""
    pieces = re.split(r"(\d+)", label.casefold())
    return [(len(piece.lstrip("0")) * (i % 2), piece) for i, piece in enumerate(pieces)]


def unique_names(names: Iterable[str]) -> list[str]:
    """The first spelling of each."""
    spellings: dict[str, str] = {}
    for name in names:
        spellings.setdefault(fold(name), name)
    return list(spellings.values())
