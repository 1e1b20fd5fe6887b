"""A table as Markdown, in which a label stays text."""

import re
from collections.abc import Sequence


def markdown(rows: Sequence[Sequence[str]], right: Sequence[bool], caption: str = "") -> str:
    header, *body = ([*map(_for_markdown, row)] for row in rows)
    rule = ["---:" if is_right else ":---" for is_right in right]
    table = "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *body))
    return f"{table}\n{_for_markdown(caption)}\n" if caption else table


def _for_markdown(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&$~#]|\b_|_\b", r"\\\g<0>", " ".join(text.split()))
