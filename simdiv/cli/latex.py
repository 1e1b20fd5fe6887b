"""A table as LaTeX, in which a label stays text."""

import re
from collections.abc import Sequence

_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # which would be read as part of the line break
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "–": "--"},
    **{"±": r"$\pm$", "−": "$-$", "²": "$^2$", "Σ": r"$\Sigma$", "∞": r"$\infty$"},
}


def latex(rows: Sequence[Sequence[str]], right: Sequence[bool], caption: str = "") -> str:
    """With the header first. It needs the package booktabs."""
    header, *body = (" & ".join(map(_for_latex, row)) + r" \\" for row in rows)
    columns = "".join("r" if is_right else "l" for is_right in right)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule", *body]
    lines += [r"\bottomrule", r"\end{tabular}"]
    if caption:
        opening = [r"\begin{table}", r"\centering", rf"\caption{{{_for_latex(caption)}}}"]
        lines = [*opening, *lines, r"\end{table}"]
    return "\n".join(lines) + "\n"


def _for_latex(text: str) -> str:
    text = re.sub(r"^-(?=\d)", "−", " ".join(text.split()))
    return "".join(_LATEX.get(sign, sign) for sign in text)
