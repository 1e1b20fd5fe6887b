"""Text that stays text: not mathematics, not missing glyphs, and not outlines in a PDF."""

import functools
import textwrap
from contextlib import suppress
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text
from rich.cells import cell_len

from simdiv.common.labels import printable
from simdiv.errors import note, shown

LETTER = 0.56 / 72
"""About how many inches a letter is wide, for each point of its size."""


def literal(text: object, letters: float = 48, lines: int = 3) -> str:
    """Wrapped to a width, and safe from Matplotlib's reading of dollar signs."""
    text = printable(" ".join(str(text).split()))
    width = max(int(letters * len(text) / max(cell_len(text), 1)), 3)
    wrapped = textwrap.wrap(text, width, max_lines=lines, placeholder="…")
    return "\n".join(wrapped).replace("$", r"\$")


def inches(text: str, size: float) -> float:
    return max(map(cell_len, text.split("\n"))) * size * LETTER


def give_glyphs(text: Text) -> None:
    """Add installed fonts for whatever the text's own lack, such as Chinese."""
    if not text.get_text().isascii():
        families = text.get_fontfamily()
        lacking = frozenset(map(ord, text.get_text())) - {10}
        for family in families:
            font = font_manager.FontProperties(family=[family])
            lacking -= _letters_of(font_manager.findfont(font))
        if lacking:
            text.set_fontfamily([*families, *_fonts_with(lacking)])


def embed_fonts(figure: Figure) -> None:
    """Journals refuse Type 3 fonts. Matplotlib chooses as it saves, so saving is wrapped."""
    figure.savefig = functools.partial(_save, figure)  # type: ignore[method-assign]


def _save(figure: Figure, *arguments: Any, **options: Any) -> None:
    with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
        type(figure).savefig(figure, *arguments, **options)


@functools.cache
def _fonts_with(letters: frozenset[int]) -> list[str]:
    found = []
    for font in _installed():
        if has := letters & _letters_of(font.fname):
            letters -= has
            found.append(font.name)
        if not letters:
            return found
    example = shown("".join(map(chr, sorted(letters)[:8])))
    note(f"no installed font has {example}; install one, such as Noto, or set [labels]")
    return found


@functools.cache
def _installed() -> list[font_manager.FontEntry]:
    """Upright and sans-serif ones first, with any installed since Matplotlib made its list."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    fonts = (font for font in manager.ttflist if "Last Resort" not in font.name)
    return sorted(
        fonts,
        key=lambda f: (
            f.style != "normal",
            f.weight not in (400, "normal"),
            "Sans" not in f.name,
            f.name,
        ),
    )


@functools.lru_cache(maxsize=16)
def _letters_of(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()
