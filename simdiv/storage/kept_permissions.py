"""The permissions of a stored run's files, which outlast their removal.

A run removes its old parts, summary and report long before it writes the last new ones. So a new
file cannot simply copy the permissions of the file in its place.
"""

from collections.abc import Iterable
from pathlib import Path

from simdiv.sheets.files import atomic
from simdiv.sheets.permissions import Permissions


def most_private(paths: Iterable[Path]) -> Permissions | None:
    """The permissions of the file that allows the least to people other than its owner."""
    found = filter(None, map(Permissions.of, paths))
    return min(found, key=lambda each: (each.mode & 0o077).bit_count(), default=None)


def stand_in_for(path: Path) -> Path:
    """An empty file that has the permissions of a removed one, until that is written again.

    It is on disk because the run may be interrupted in between.
    """
    return path.with_name(f".{path.name}.permissions")


def leave_stand_in(path: Path, usual: Permissions | None) -> None:
    """Before a file is removed, keep its permissions if they are not the run's usual ones."""
    own = Permissions.of(path)
    if own is None:
        return
    stand_in_for(path).unlink(missing_ok=True)
    if own != usual:
        with atomic(stand_in_for(path), own):
            pass
