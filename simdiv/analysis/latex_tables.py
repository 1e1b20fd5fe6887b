"""Tables as LaTeX. They need the package booktabs."""

import itertools
import re
import textwrap
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from simdiv.errors import listed, note

_MOST_ROWS_ON_A_PAGE = 32
_MOST_LETTERS_ACROSS = 120
_HEADING_LETTERS = 16
_SHRINK_TO_FIT = [
    r"% With the package graphicx, a table that is too wide for the page shrinks to fit.",
    r"\providecommand{\resizebox}[3]{#3}",
    r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
]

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


class NestedTable(NamedTuple):
    """A table whose rows and columns each have one label or several, the outermost first."""

    row_headings: Sequence[str]
    """What each of a row's labels is."""
    row_labels: Sequence[tuple[str, ...]]
    panels: Sequence[str]
    """For each row, the title of the group that it stands in. Empty text means no title."""
    column_labels: Sequence[tuple[str, ...]]
    cells: Sequence[Sequence[str]]


def latex(rows: Sequence[Sequence[str]], right: Sequence[bool], caption: str = "") -> str:
    """A plain table, with its header first. With a caption it floats."""
    header, *body = (_row([as_latex(cell) for cell in row]) for row in rows)
    alignment = "".join("r" if is_right else "l" for is_right in right)
    lines = _tabular(alignment, [header], body)
    return _as_text(_floating(lines, caption) if caption else lines)


def nested_latex(table: NestedTable, caption: str) -> str:
    """A table that is too long for one page goes on in further parts, under one number."""
    alignment = "l" * len(table.row_headings) + "r" * len(table.column_labels)
    _note_if_too_wide(table)
    header = _nested_header(table)
    rows = range(len(table.cells))
    lines = []
    for start in rows[::_MOST_ROWS_ON_A_PAGE]:
        body = _nested_body(table, rows[start : start + _MOST_ROWS_ON_A_PAGE])
        if start:
            lines.append(r"\clearpage\addtocounter{table}{-1}")
        own_caption = f"Continued. {caption}" if start else caption
        lines += _floating(_tabular(alignment, header, body), own_caption)
    return _as_text(lines)


def _nested_header(table: NestedTable) -> list[str]:
    """A row for each level of the columns. An outer label spans the columns under it."""
    lines = []
    for depth in range(1, len(table.column_labels[0])):
        cells = [""] * len(table.row_headings)
        rules = []
        first = len(cells) + 1
        for labels, group in itertools.groupby(labels[:depth] for labels in table.column_labels):
            span = len(list(group))
            heading = _heading(labels[-1], "c", letters=span * _HEADING_LETTERS)
            cells.append(rf"\multicolumn{{{span}}}{{c}}{{{heading}}}")
            rules.append(rf"\cmidrule(lr){{{first}-{first + span - 1}}}")
            first += span
        lines += [_row(cells), " ".join(rules)]
    of_rows = [_heading(text, "l") for text in table.row_headings]
    of_columns = [_heading(labels[-1], "r") for labels in table.column_labels]
    return [*lines, _row(of_rows + of_columns)]


def _nested_body(table: NestedTable, rows: range) -> list[str]:
    width = len(table.row_headings) + len(table.column_labels)
    lines: list[str] = []
    for panel, own_rows in itertools.groupby(rows, lambda row: table.panels[row]):
        if lines:
            lines.append(r"\addlinespace")
        if panel:
            lines.append(_row([rf"\multicolumn{{{width}}}{{l}}{{\emph{{{as_latex(panel)}}}}}"]))
        above: tuple[str, ...] = ()
        for row in own_rows:
            labels = table.row_labels[row]
            texts = _without_repeats(labels, above)
            lines.append(_row([as_latex(text) for text in (*texts, *table.cells[row])]))
            above = labels
    return lines


def _without_repeats(labels: tuple[str, ...], above: tuple[str, ...]) -> list[str]:
    """A row's labels. An outer one is left blank if the row above has it, and all before it."""
    texts = list(labels)
    for level in range(len(labels) - 1):
        if labels[: level + 1] == above[: level + 1]:
            texts[level] = ""
    return texts


def _note_if_too_wide(table: NestedTable) -> None:
    rows = [(*labels, *cells) for labels, cells in zip(table.row_labels, table.cells, strict=True)]
    letters = sum(max(map(len, column)) + 2 for column in zip(*rows, strict=True))
    if letters > _MOST_LETTERS_ACROSS:
        note(
            "the table is too wide to read well on an upright page; put less in --columns, or "
            "show less with --policy, --where or --digits"
        )


def _heading(text: str, alignment: str, letters: int = _HEADING_LETTERS) -> str:
    """A long heading takes several lines, so that it does not widen its column."""
    wrapper = textwrap.TextWrapper(letters, break_long_words=False, break_on_hyphens=False)
    lines = [line for phrase in re.split("(?<=,) ", text) for line in wrapper.wrap(phrase)]
    if len(text) <= letters or len(lines) < 2:
        return as_latex(text)
    stacked = r" \\ ".join(map(as_latex, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}{stacked}\end{{tabular}}"


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _tabular(alignment: str, header: Sequence[str], body: Sequence[str]) -> list[str]:
    opening = rf"\begin{{tabular}}{{{alignment}}}"
    return [opening, r"\toprule", *header, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]


def _floating(tabular: Sequence[str], caption: str) -> list[str]:
    opening = [r"\begin{table}", r"\centering", rf"\caption{{{as_latex(caption)}}}", r"\smallskip"]
    return [*opening, *_SHRINK_TO_FIT, *tabular[:-1], tabular[-1] + "%", "}", r"\end{table}"]


def _as_text(lines: Sequence[str]) -> str:
    return with_definitions("\n".join(lines) + "\n")


# A user's text as LaTeX that prints it, and that `pdflatex` compiles whatever the text holds.
#
# `pylatexenc` would write commands for letters such as ą, þ and я that a plain document lacks.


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
