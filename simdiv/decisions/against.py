"""The option `against`: policies that are shown beside a decision, and must not change it.

Such a policy may see a column that the decision does not. The sheet is then read once more, for
that policy alone, so that a gap in the column sets nobody aside from the real decision.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from simdiv.errors import at, collecting_notes, note, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.sheets.sheet import Sheet


@contextmanager
def reading_again_for(policy: ConfiguredPlugin, notes_so_far: Sequence[str]) -> Iterator[None]:
    """Say whom the reading is for, in any error and in any note that has not been given yet."""
    with at(f"against {shown(policy.label)}"), collecting_notes(quietly=True) as notes:
        yield
    for text in notes:
        if text not in notes_so_far:
            note(f"for {shown(policy.label)} alone, which decides nothing: {text}")


def columns_seen_by(policies: Sequence[ConfiguredPlugin], sheet: Sheet) -> list[int]:
    """Their positions. They hold labels, so any digits in them are kept as text."""
    return [sheet.locate(name) for policy in policies for name in policy.sees.by or ()]
