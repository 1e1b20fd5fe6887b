"""The files in a stored run's folder: their names, and writing, removing and locking them."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from simdiv.errors import InputError, RunError
from simdiv.sheets.files import (
    DRAFT_PATTERN,
    atomic,
    has_access_list,
    has_permissions,
    write_failure,
)
from simdiv.storage.parts import TABLES

MANIFEST = "manifest.json"
SUMMARY = "summary.csv"
REPORT = "report.html"
LOCK = ".lock"
UNFINISHED = ".overwriting"
"""Marks a run begun with --overwrite, so that the same command can resume it."""
PART_PATTERN = f"part-{'[0-9]' * 6}-{'[0-9]' * 12}.parquet"

NewFile = tuple[Path, bytes, Path | None]
"""The arguments of `write_file`."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system drops the lock when its process dies, however that happens."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / LOCK)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"{folder} is in use by another run that is still going") from None
    except OSError as error:
        reason = write_failure(error, elsewhere="give --out another folder")
        raise InputError(f"{folder} cannot hold a run: {reason}") from None
    try:
        yield
    finally:
        lock.release()


def has_parts(folder: Path) -> bool:
    return any(any((folder / table).glob(PART_PATTERN)) for table in TABLES)


def most_private_part(folder: Path, table: str) -> Path:
    """Whose permissions a new part takes. A table that has no parts yet follows the manifest."""
    parts = (folder / table).glob(PART_PATTERN)
    return min(
        parts, key=lambda path: (path.stat().st_mode & 0o077).bit_count(), default=folder / MANIFEST
    )


def write_file(path: Path, data: bytes, like: Path | None = None) -> None:
    with _changing(path):
        path.parent.mkdir(exist_ok=True)
        with atomic(path, like) as draft:
            draft.write_bytes(data)


def write_in_place_of_a_run(folder: Path, files: Sequence[NewFile]) -> None:
    """Nothing of the old run goes until all these files are on disk, as drafts."""
    drafts = {path: path.with_name(DRAFT_PATTERN.replace("*", path.name)) for path, _, _ in files}
    try:
        for path, data, like in files:
            with _changing(path):
                path.parent.mkdir(exist_ok=True)
                with atomic(drafts[path], like) as draft:
                    draft.write_bytes(data)
        remove_derived(folder)
        for path, draft in drafts.items():
            with _changing(path):
                draft.replace(path)
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def write_derived(path: Path, data: bytes) -> None:
    """Write the summary or the report, with the permissions that it had, or else the manifest's."""
    stand_in = _stand_in_for(path)
    write_file(path, data, stand_in if stand_in.exists() else path.with_name(MANIFEST))
    remove_file(stand_in)


def remove_file(path: Path) -> None:
    with _changing(path):
        path.unlink(missing_ok=True)


def remove_derived(folder: Path) -> None:
    """Remove the summary and the report, once they are out of date."""
    for path in folder / SUMMARY, folder / REPORT:
        if has_permissions(path):
            remove_file(_stand_in_for(path))
            if has_access_list(path) or _permissions(path) != _permissions(folder / MANIFEST):
                write_file(_stand_in_for(path), b"", like=path)
        remove_file(path)


def _stand_in_for(path: Path) -> Path:
    """An empty file that has the permissions of a removed one, until that is written again.

    It is on disk because the run may be interrupted in between.
    """
    return path.with_name(f".{path.name}.permissions")


def _permissions(path: Path) -> tuple[int, int, int] | None:
    status = path.stat() if path.exists() else None
    return status and (status.st_mode, status.st_uid, status.st_gid)


def remove_stale(
    folder: Path, *, kept_parts: Collection[str], kept_tables: Collection[str]
) -> None:
    """Remove the parts and drafts that simdiv wrote and this run does not keep."""
    stale = list(folder.glob(DRAFT_PATTERN))
    for table in TABLES:
        stale += (folder / table).glob(DRAFT_PATTERN)
        parts = (folder / table).glob(PART_PATTERN)
        stale += (path for path in parts if path.name not in kept_parts)
    for path in stale:
        remove_file(path)
    for table in set(TABLES) - set(kept_tables):
        with suppress(OSError):  # it stays unless it is empty
            (folder / table).rmdir()


@contextmanager
def _changing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"{path} cannot be written: {write_failure(error)}") from None
