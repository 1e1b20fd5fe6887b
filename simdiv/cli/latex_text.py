"""A user's text as LaTeX that prints it, and that `pdflatex` compiles whatever the text holds.

`pylatexenc` would write commands for letters such as ą, þ and я that a plain document lacks.
"""

import re
import unicodedata

from simdiv.errors import listed, note

_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # which would be read as part of the line break
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "–": "--"},
    **{"`": r"\textasciigrave{}", "±": r"$\pm$", "−": "$-$", "²": "$^2$", "∞": r"$\infty$"},
    **{"≤": r"$\leq$", "≥": r"$\geq$", "≠": r"$\neq$", "≈": r"$\approx$", "×": r"$\times$"},
    **{"→": r"$\rightarrow$", "←": r"$\leftarrow$"},
    **{digit: f"$_{value}$" for value, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}

_GREEK_WITH_COMMANDS = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_GREEK_WORD = re.compile("[\u0370-\u03ff]{2}")
_OPENING_QUOTE = re.compile(r'(?<![^\s(\[])"')
"""One at the start of the text, or after a space or an opening bracket."""

# Of the Latin letters up to U+017F, `pdflatex` lacks a few, and has others only in the font
# encoding T1.
_LAST_LATIN = "\u017f"
_LATIN_THAT_IS_LACKING = "ĦħĸĿŀŉŦŧſ"
_ONLY_IN_T1 = "«»ÐÞðþĄąĐđĘęĮįŊŋŲų‚„‹›"  # noqa: RUF001
_FURTHER_KNOWN = "ȘșȚț‘’“”—†‡•…‰€№™"  # noqa: RUF001

# Under XeLaTeX and LuaLaTeX, the letter. Under pdfLaTeX, the letter if it is set up, in T1 rather
# than in the default encoding. Otherwise a question mark, so that the document still compiles.
_LETTER = r"\simdivletter"
_DEFINITION_OF_LETTER = r"""\providecommand{\simdivletter}[1]{\ifdefined\Umathchar#1\else
  \ifcsname u8:\detokenize{#1}\endcsname{\ifnum\pdfstrcmp{\csname f@encoding\endcsname}{OT1}=0
  \fontencoding{T1}\selectfont\fi#1}\else?\fi\fi}
"""


def as_latex(text: str) -> str:
    r"""Text for a cell or a caption. Give the finished LaTeX to `with_definitions`.

    >>> print(as_latex("R&D at 5%, β ≥ 1"))
    R\&D at 5\%, $\beta$ $\geq$ 1
    """
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    text = re.sub(r"^-(?=\d)", "−", text)
    text = _OPENING_QUOTE.sub("“", text).replace('"', "”")
    greek_is_mathematics = not _GREEK_WORD.search(text)
    pieces = []
    for sign, following in zip(text, f"{text} "[1:], strict=True):
        if sign in _GREEK_WITH_COMMANDS and greek_is_mathematics:
            pieces.append(_greek(sign))
        elif sign == following == "-":  # or the two would become a dash
            pieces.append("-{}")
        else:
            pieces.append(_SIGNS.get(sign) or _letter(sign))
    return "".join(pieces)


def with_definitions(latex: str) -> str:
    """Define what `as_latex` used, and tell the user of any letters that may not be printed."""
    letters = re.findall(re.escape(_LETTER) + r"\{(.)\}", latex)
    if not letters:
        return latex
    if lacking := [letter for letter in dict.fromkeys(letters) if letter not in _ONLY_IN_T1]:
        note(
            f"pdflatex may lack {listed(lacking, most=5)}, and then prints a question mark for "
            "each; use other labels, or compile with xelatex and a font that has them"
        )
    return _DEFINITION_OF_LETTER + latex


def _greek(letter: str) -> str:
    *_, case, _, name = unicodedata.name(letter).split()  # as in GREEK SMALL LETTER BETA
    name = name.lower().replace("lamda", "lambda")
    return f"$\\{name if case == 'SMALL' else name.capitalize()}$"


def _letter(letter: str) -> str:
    is_latin = letter <= _LAST_LATIN and letter not in _LATIN_THAT_IS_LACKING + _ONLY_IN_T1
    if is_latin or letter in _FURTHER_KNOWN:
        return letter
    return f"{_LETTER}{{{letter}}}"
