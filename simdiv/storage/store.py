"""Where finished parts are kept: in memory, or in a folder that survives any interruption."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock
import pyarrow.parquet as pq
from attrs import define, evolve, field

from simdiv.errors import ErrorCollector, InputError, PluginError, RunError, at, listed, named, note
from simdiv.planning.settings import relative
from simdiv.sheets.files import DRAFT_PATTERN, atomic, read_bytes, write_failure
from simdiv.sheets.permissions import Permissions
from simdiv.storage.kept_permissions import leave_stand_in, most_private, stand_in_for
from simdiv.storage.manifests import Manifest
from simdiv.storage.parts import DAMAGE, TABLES, Part, ReplicationRange, TableLayout, stamp_of

MANIFEST, SUMMARY, REPORT = "manifest.json", "summary.csv", "report.html"

_LOCK, _IMPORTED = ".lock", "the imported file "
_UNFINISHED = ".overwriting"
"""Marks a run begun with --overwrite, so that the same command can resume it."""
_PART_PATTERN = f"part-{'[0-9]' * 6}-{'[0-9]' * 12}.parquet"


@define(eq=False)
class Store:
    manifest: Manifest
    folder: Path | None = None
    parts: list[Part] = field(factory=list)
    overwrites: bool = False
    replaces: bool = False
    """Whether the folder still holds an old run, which stays until this one has a part."""
    _begun: bool = False
    _part_permissions: dict[str, Permissions | None] = field(factory=dict)
    """For each table, what its new parts take: those of the parts that the run found there."""

    def files(self, name: str) -> dict[str, Path]:
        """A part's file in each table. Absolute, as it may be read after a change of directory."""
        assert self.folder
        return {
            table: self.folder.absolute() / table / name for table in self.manifest.layout.tables
        }

    def begin(self) -> None:
        """Make the folder this run's."""
        if self.folder and not self._begun:
            if not self._part_permissions:
                self._part_permissions = _permissions_of_parts(self.folder)
            _tidy(self, self.folder)
            self.replaces = False
            _write(self.folder / MANIFEST, self.manifest.to_json().encode())
            if self.overwrites:
                _write(self.folder / _UNFINISHED, b"")
            self._begun = True

    def add(self, part: Part) -> None:
        self.begin()
        part = evolve(part, layout=self.manifest.layout)  # not a worker's copy of it
        if self.folder:
            paths = self.files(part.name)
            for table, data in part.files.items():
                assert isinstance(data, bytes)
                _write(paths[table], data, self._part_permissions[table])
            part = evolve(part, files=paths)
        self.parts.append(part)

    @property
    def is_complete(self) -> bool:
        return not (self.manifest.layout.unsettled or self.missing())

    def revise(self, layout: TableLayout) -> None:
        """Ask for more replications, or for no more."""
        self.manifest, self._begun = evolve(self.manifest, layout=layout), False
        self.begin()

    def note_imports(self, digests: Mapping[str, str]) -> None:
        """Record files that a task turned out to import, before its part is added."""
        known = self.manifest.hashes
        found = {
            f"{_IMPORTED}{relative(Path(p), self.folder or Path())}": d for p, d in digests.items()
        }
        for name, digest in found.items():
            if digest == "stale" or known.get(name, digest) != digest:
                raise InputError(f"{name} has changed since Python imported it; restart Python")
        if found.keys() - known.keys():
            self.manifest, self._begun = evolve(self.manifest, hashes=known | found), False

    def missing(self) -> list[ReplicationRange]:
        done = defaultdict(list)
        for span in sorted(span for part in self.parts for span in part.spans):
            done[span.scenario].append(span)
        gaps = []
        for scenario, total in enumerate(self.manifest.layout.replications):
            starts = [0, *(span.stop for span in done[scenario])]
            stops = [*(span.start for span in done[scenario]), total]
            gaps += [
                ReplicationRange(scenario, a, b)
                for a, b in zip(starts, stops, strict=True)
                if a < b
            ]
        return gaps


def write_derived(path: Path, data: bytes) -> None:
    """Write the summary or the report, with the permissions that it had, or else the manifest's."""
    stand_in = stand_in_for(path)
    _write(path, data, Permissions.of(stand_in) or Permissions.of(path.with_name(MANIFEST)))
    _remove(stand_in)


def _write(path: Path, data: bytes, if_new: Permissions | None = None) -> None:
    with _changing(path):
        path.parent.mkdir(exist_ok=True)
        with atomic(path, if_new) as draft:
            draft.write_bytes(data)


def _permissions_of_parts(folder: Path) -> dict[str, Permissions | None]:
    """By table. One that has no parts yet follows the manifest."""
    usual = Permissions.of(folder / MANIFEST)
    return {table: most_private((folder / table).glob(_PART_PATTERN)) or usual for table in TABLES}


def read_store(folder: Path, *, thoroughly: bool = False) -> Store:
    """A part counts only if its file in every table is whole and belongs to this run.

    Only `thoroughly` reads each file to its end. Otherwise, damage within shows when it is used.
    """
    if not os.path.isfile(folder / MANIFEST):  # noqa: PTH113 (which raises for a name too long)
        raise InputError(f"{named(folder)} is not a stored run: it has no {MANIFEST}")
    with at(named(folder / MANIFEST)):
        manifest = Manifest.from_json(read_bytes(folder / MANIFEST))
        store, damaged, strangers = Store(manifest, folder), [], 0
        for path in sorted((folder / "runs").glob(_PART_PATTERN)):
            files = store.files(path.name)
            stamps = [_stamp(file) for file in files.values()]
            part = Part(manifest.layout, stamps[-1][1], files)
            if (
                stamps[0][1]
                and stamps.count(stamps[0]) == len(stamps)
                and not _fits(part, stamps[0][0])
            ):
                strangers += 1
            faulty = [
                table
                for table, (run_id, spans) in zip(files, stamps, strict=True)
                if not _fits(evolve(part, spans=spans), run_id)
                or spans != part.spans
                or (thoroughly and not _is_whole(part, table))
            ]
            if faulty:
                damaged.append(f"{faulty[-1]}/{path.name}")
            else:
                store.parts.append(part)
        if strangers and not store.parts:
            raise InputError("it is damaged, or is not of the same run as the parts beside it")
    if damaged:
        note(
            f"in {folder}, these are damaged or missing, and are to be redone: {listed(damaged, 5)}"
        )
    return store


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
            _remove(folder / _UNFINISHED)
            return
        except PluginError:
            if not store.replaces:  # the mend may be one that resuming cannot see
                _remove(folder / _UNFINISHED)
            raise
        except InputError as error:
            if store.parts or not created:
                raise
            bad_input = error
    # Bad input that only showed once the run began leaves nothing behind either.
    with suppress(OSError):
        for name in MANIFEST, _LOCK, _UNFINISHED:
            (folder / name).unlink(missing_ok=True)
        for path in created:
            path.rmdir()
    raise bad_input


def _stamp(file: Path) -> tuple[str, list[ReplicationRange]]:
    try:
        return stamp_of(pq.read_metadata(file))
    except DAMAGE:
        return "", []


def _fits(part: Part, run_id: str) -> bool:
    wanted = part.layout.replications
    try:
        inside = all(0 <= span.start < span.stop <= wanted[span.scenario] for span in part.spans)
    except DAMAGE:
        return False
    return inside and run_id == part.layout.run_id


def _is_whole(part: Part, table: str) -> bool:
    try:
        part.checked(table)
    except DAMAGE:
        return False
    return True


@contextmanager
def _changing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"{path} cannot be written: {write_failure(error)}") from None


def _remove(path: Path) -> None:
    with _changing(path):
        path.unlink(missing_ok=True)


def with_imports_of(stored: Store, new: Manifest) -> Manifest:
    """With the files that the stored run turned out to import, as they are now."""
    hashes = dict(new.hashes)
    for name in (name for name in stored.manifest.hashes if name.startswith(_IMPORTED)):
        with suppress(OSError):
            path = (stored.folder or Path()).resolve() / name.removeprefix(_IMPORTED)
            hashes[name] = hashlib.sha256(path.read_bytes()).hexdigest()
    return evolve(new, hashes=hashes)


def _has_parts(folder: Path) -> bool:
    return any(any((folder / table).glob(_PART_PATTERN)) for table in TABLES)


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
    if (folder / _UNFINISHED).exists():
        with suppress(InputError):
            store = _continued(manifest, most, folder)
            note(f"resuming the --overwrite that was interrupted; to start afresh, delete {folder}")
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


def _tidy(store: Store, folder: Path) -> None:
    """Remove what simdiv wrote and this run does not keep, and nothing else."""
    kept = {part.name for part in store.parts}
    stale = [] if store.is_complete else [folder / SUMMARY, folder / REPORT]
    for path in stale:
        with _changing(path):
            leave_stand_in(path, usual=Permissions.of(folder / MANIFEST))
    stale += folder.glob(DRAFT_PATTERN)
    for table in TABLES:
        stale += (folder / table).glob(DRAFT_PATTERN)
        stale += (path for path in (folder / table).glob(_PART_PATTERN) if path.name not in kept)
    for path in stale:
        _remove(path)
    for table in set(TABLES) - set(store.manifest.layout.tables):
        with suppress(OSError):  # it stays unless it is empty
            (folder / table).rmdir()
