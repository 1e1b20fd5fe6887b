"""Where finished parts are kept: in memory, or in a folder that survives any interruption."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import pyarrow.parquet as pq
from attrs import define, evolve, field

from simdiv.errors import InputError, RunError, at, listed, named, note
from simdiv.planning.experiment_file import relative
from simdiv.sheets.files import (
    DRAFT_PATTERN,
    atomic,
    has_access_list,
    has_permissions,
    read_bytes,
    write_failure,
)
from simdiv.storage.manifests import Manifest
from simdiv.storage.parts import (
    DAMAGE,
    TABLES,
    Part,
    ReplicationRange,
    Stamp,
    TableLayout,
    stamp_of,
)

MANIFEST = "manifest.json"
SUMMARY = "summary.csv"
REPORT = "report.html"
UNFINISHED = ".overwriting"
"""Marks a run begun with --overwrite, so that the same command can resume it."""
PART_PATTERN = f"part-{'[0-9]' * 6}-{'[0-9]' * 12}.parquet"

NewFile = tuple[Path, bytes, Path | None]
"""The arguments of `write_file`."""

IMPORTED = "the imported file "
"""How the name of such a file begins, among the manifest's hashes."""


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


# The stores


@define(eq=False)
class Store:
    manifest: Manifest
    folder: Path | None = None
    parts: list[Part] = field(factory=list)
    overwrites: bool = False
    replaces: bool = False
    """Whether the folder still holds an old run, which stays until this one has a part."""
    _begun: bool = False
    _last_parts: Mapping[str, Path] = field(factory=dict)
    """By table: the file that this run wrote last, whose permissions the next one takes."""

    def files(self, name: str) -> dict[str, Path]:
        """A part's file in each table. Absolute, as it may be read after a change of directory."""
        assert self.folder
        return {
            table: self.folder.absolute() / table / name for table in self.manifest.layout.tables
        }

    def begin(self) -> None:
        """Make the folder this run's, if it holds no other."""
        if self.folder and not self._begun:
            if not self.is_complete:
                remove_derived(self.folder)
            self._remove_stale()
            for file in self._own_files():
                write_file(*file)
            self._begun = True

    def add(self, part: Part) -> None:
        part = evolve(part, layout=self.manifest.layout)  # not a worker's copy of it
        if not self.folder:
            self.parts.append(part)
            return

        paths = self.files(part.name)
        files: list[NewFile] = []
        for table, data in part.files.items():
            assert isinstance(data, bytes)
            like = self._last_parts.get(table) or most_private_part(self.folder, table)
            files.append((paths[table], data, like))
        if self.replaces:
            write_in_place_of_a_run(self.folder, [*self._own_files(), *files])
            self.replaces = False
        else:
            self.begin()
            for file in files:
                write_file(*file)
        self.parts.append(evolve(part, files=paths))
        self._last_parts = paths
        self.begin()  # which removes what is left of an old run

    def _own_files(self) -> list[NewFile]:
        """Those that say whose the folder is."""
        assert self.folder
        path = self.folder / MANIFEST
        files: list[NewFile] = [(path, self.manifest.to_json().encode(), path)]
        if self.overwrites:
            files.append((self.folder / UNFINISHED, b"", None))
        return files

    def _remove_stale(self) -> None:
        assert self.folder
        if not self.parts and has_permissions(manifest := self.folder / MANIFEST):
            for table in TABLES:  # new parts will follow the manifest, once the damaged ones go
                allowed = most_private_part(self.folder, table).stat().st_mode | 0o700
                manifest.chmod(manifest.stat().st_mode & allowed)
        remove_stale(
            self.folder,
            kept_parts={part.name for part in self.parts},
            kept_tables=self.manifest.layout.tables,
        )

    @property
    def is_complete(self) -> bool:
        return not (self.manifest.layout.unsettled or self.missing())

    def revise(self, layout: TableLayout) -> None:
        """Ask for more replications, or for no more."""
        self.manifest = evolve(self.manifest, layout=layout)
        self._begun = False
        self.begin()

    def note_imports(self, digests: Mapping[str, str]) -> None:
        """Record files that a task turned out to import, before its part is added."""
        known = self.manifest.hashes
        found = {
            f"{IMPORTED}{relative(Path(p), self.folder or Path())}": d for p, d in digests.items()
        }
        for name, digest in found.items():
            if digest == "stale" or known.get(name, digest) != digest:
                raise InputError(f"{name} has changed since Python imported it; restart Python")
        if found.keys() - known.keys():
            self.manifest = evolve(self.manifest, hashes=known | found)
            self._begun = False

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


def read_store(folder: Path, *, thoroughly: bool = False) -> Store:
    """A part counts only if its file in every table is whole and belongs to this run.

    Only `thoroughly` reads each file to its end. Otherwise, damage within shows when it is used.
    """
    if not os.path.isfile(folder / MANIFEST):  # noqa: PTH113 (which raises for a name too long)
        raise InputError(f"{named(folder)} is not a stored run: it has no {MANIFEST}")
    with at(named(folder / MANIFEST)):
        manifest = Manifest.from_json(read_bytes(folder / MANIFEST))
        store = Store(manifest, folder)
        damaged = []
        has_part_of_another_run = False
        for path in sorted((folder / "runs").glob(PART_PATTERN)):
            files = store.files(path.name)
            stamps = [_stamp(file) for file in files.values()]
            run_id, spans, ratios = stamps[-1]
            part = Part(manifest.layout, spans, files, ratios)
            stamps_agree = stamps.count(stamps[-1]) == len(stamps)
            if spans and stamps_agree and not _fits(part, run_id):
                has_part_of_another_run = True
            faulty = [
                table
                for table, stamp in zip(files, stamps, strict=True)
                if stamp.spans != spans
                or not _fits(part, stamp.run_id)
                or (thoroughly and not _is_whole(part, table))
            ]
            if faulty:
                damaged.append(f"{faulty[-1]}/{path.name}")
            else:
                store.parts.append(part)
        if has_part_of_another_run and not store.parts:
            raise InputError("it is damaged, or is not of the same run as the parts beside it")
    if damaged:
        note(
            f"in {folder}, these are damaged or missing, and are to be redone: {listed(damaged, 5)}"
        )
    return store


def _stamp(file: Path) -> Stamp:
    """The run and the replications that a file says it holds. A damaged one has neither."""
    try:
        return stamp_of(pq.read_metadata(file))
    except DAMAGE:
        return Stamp("", [], {})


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
