"""Beginning a run in a folder: resuming the run that is there, replacing it, or refusing to."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock
from attrs import evolve

from simdiv.errors import ErrorCollector, InputError, PluginError, at, note
from simdiv.sheets.files import write_failure
from simdiv.storage.manifests import Manifest
from simdiv.storage.parts import TABLES
from simdiv.storage.store import (
    IMPORTED,
    MANIFEST,
    PART_PATTERN,
    REPORT,
    SUMMARY,
    UNFINISHED,
    Store,
    read_store,
    remove_file,
)

_LOCK = ".lock"


@contextmanager
def open_store(
    manifest: Manifest, most: Sequence[int], folder: Path | None, overwrite: bool
) -> Iterator[Store]:
    """Begin a run, or take up the one in the folder. Nobody else can until the block ends.

    `most` are the replications that each scenario may come to have.
    """
    if folder is None:
        yield Store(manifest)
        return
    created = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    with _locked(folder):
        store = _resumed(manifest, most, folder, overwrite)
        if not store.replaces:
            store.begin()
        try:
            yield store
            remove_file(folder / UNFINISHED)
            return
        except PluginError:
            if not store.replaces:  # the mend may be one that resuming cannot see
                remove_file(folder / UNFINISHED)
            raise
        except InputError as error:
            if store.parts or not created:
                raise
            bad_input = error
    _remove_new_folder(folder, created)  # only now that the lock is released
    raise bad_input


def _remove_new_folder(folder: Path, created: Sequence[Path]) -> None:
    """Bad input leaves nothing behind, even if it only showed once the run had begun."""
    with suppress(OSError):
        for name in MANIFEST, _LOCK, UNFINISHED:
            (folder / name).unlink(missing_ok=True)
        for path in created:
            path.rmdir()


def with_imports_of(stored: Store, new: Manifest) -> Manifest:
    """With the files that the stored run turned out to import, as they are now."""
    hashes = dict(new.hashes)
    for name in (name for name in stored.manifest.hashes if name.startswith(IMPORTED)):
        with suppress(OSError):
            path = (stored.folder or Path()).resolve() / name.removeprefix(IMPORTED)
            hashes[name] = hashlib.sha256(path.read_bytes()).hexdigest()
    return evolve(new, hashes=hashes)


def _resumed(manifest: Manifest, most: Sequence[int], folder: Path, overwrite: bool) -> Store:
    """What of the folder the new run can keep. Nothing is changed."""
    if not _has_parts(folder):
        # Without parts to show whose the folder is, only a readable manifest can.
        if any((folder / name).exists() for name in (MANIFEST, SUMMARY, REPORT)):
            with at(
                f"{folder} holds a {MANIFEST}, {SUMMARY} or {REPORT} that is not ours to replace"
            ):
                read_store(folder)
        return Store(manifest, folder, overwrites=overwrite)
    if not overwrite:
        return _continued(manifest, most, folder)
    if (folder / UNFINISHED).exists():
        with suppress(InputError):
            store = _continued(manifest, most, folder)
            note(
                "resuming the --overwrite that was interrupted; to start afresh, delete "
                f"{folder / UNFINISHED} and run the same command"
            )
            return store
    return Store(manifest, folder, overwrites=True, replaces=True)


def _continued(manifest: Manifest, most: Sequence[int], folder: Path) -> Store:
    stored = read_store(folder, thoroughly=True)
    manifest = with_imports_of(stored, manifest)
    errors = ErrorCollector(
        f"{folder} holds a different run (--overwrite replaces it, another --out keeps it)"
    )
    for difference in stored.manifest.differences(manifest):
        errors.add(difference)
    errors.report()
    before, layout = stored.manifest.layout, manifest.layout
    if any(span.stop > most[span.scenario] for part in stored.parts for span in part.spans):
        was = max(before.replications)
        errors.add(f"replications was {was:,}, and can be raised but not cut to {max(most):,}")
    errors.report()
    if layout.unsettled:  # every count before the stored ones has already proved too few
        layout = evolve(layout, replications=list(map(min, before.replications, most)))
        if stored.manifest.stops_like(manifest):  # what was precise enough still is
            layout = evolve(layout, unsettled=before.unsettled)
    layout = evolve(layout, run_id=before.run_id)
    return Store(evolve(manifest, layout=layout), folder, stored.parts)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system drops the lock when its process dies, however that happens."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / _LOCK)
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


def _has_parts(folder: Path) -> bool:
    return any(any((folder / table).glob(PART_PATTERN)) for table in TABLES)
