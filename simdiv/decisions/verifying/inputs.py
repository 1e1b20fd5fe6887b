"""Finding the inputs that a record lists, and checking them against their digests."""

import hashlib
import io
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from simdiv.decisions.fingerprints import as_digested
from simdiv.decisions.reporting.provenance import DATAFRAME_DIGEST, DIGEST_OF, EDITION
from simdiv.decisions.verifying.saved_record import SavedRecord
from simdiv.errors import as_argument
from simdiv.planning.plugins import PluginFile
from simdiv.sheets.files import read_bytes


class RecordedInputs:
    """`folder` is the record's. `plugins` are the files that the user allows to run."""

    def __init__(self, record: SavedRecord, folder: Path, plugins: Sequence[Path]) -> None:
        self._folder = folder
        self._lists_modules = record.fact(EDITION) is not None
        self._allowed = {_digest(read_bytes(path)): path for path in plugins}
        self._files: dict[str, str] = {}
        """Digests by path, as the record writes it."""
        self._dataframes: dict[str, str] = {}
        """Digests by the name of the option."""
        for name, digest in record.facts:
            if of_dataframe := DATAFRAME_DIGEST.fullmatch(name):
                self._dataframes[of_dataframe[1]] = digest
            elif name.startswith(DIGEST_OF):
                self._files[name.removeprefix(DIGEST_OF)] = digest

    @cached_property
    def dataframes(self) -> dict[str, pd.DataFrame | None]:
        """The inputs that were DataFrames, by the name of the option. None if one is not found."""
        return {name: self._dataframe_with(digest) for name, digest in self._dataframes.items()}

    @property
    def are_all_there(self) -> bool:
        """Whether there is a file for each sheet and each target, changed or not."""
        needed = [name for name in self._files if not (_is_of_settings(name) or _is_code(name))]
        return all((self._folder / name).is_file() for name in needed)

    def changes(self) -> Iterator[str]:
        """The inputs that are not as they were. Files of settings get `remarks` instead."""
        for name in self._files:
            is_elsewhere = _is_code(name) and not (self._folder / name).is_file()
            if not (_is_of_settings(name) or is_elsewhere) and (fault := self._fault(name)):
                yield fault

    def obstacles(self, plugins: Sequence[str]) -> Iterator[str]:
        """Why the decision cannot be made again. `plugins` are those in the record's settings."""
        for name in plugins:
            yield from self._obstacles_to_running(name)
        for option, frame in self.dataframes.items():
            if frame is None:
                yield (
                    f"`{option}` came from a DataFrame, and no CSV file beside the record has its "
                    "SHA-256. Save the same DataFrame there, with to_csv(path, index=False)"
                )

    def remarks(self) -> Iterator[str]:
        """An office may well have changed its file of settings for a later round."""
        for name in filter(_is_of_settings, self._files):
            if fault := self._fault(name):
                yield f"{fault}. It is not needed, since the record holds the settings itself"

    def allowed_plugins(self, plugins: Sequence[str]) -> list[Path]:
        """The user's own copies of them."""
        return [self._allowed[self._files[name]] for name in plugins]

    def _obstacles_to_running(self, name: str) -> Iterator[str]:
        """Neither a plugin nor a module that it imports may run unless it is the recorded one."""
        allowed = self._allowed.get(self._files.get(name, ""))
        if allowed is None:
            code = " and ".join(dict.fromkeys([name, *filter(_is_code, self._files)]))
            yield self._fault(name) or (
                f"the decision used the plugin {name}, which would run as code. Read {code}, and "
                f"then add --plugin {as_argument(self._folder / name)}"
            )
        elif self._lists_modules:
            for module in PluginFile.read(allowed).modules_beside:
                if _digest(read_bytes(module)) not in self._files.values():
                    yield f"{module}, which {name} imports, has no SHA-256 that the record lists"

    def _fault(self, name: str) -> str | None:
        path = self._folder / name
        if name not in self._files:
            return f"the record has no SHA-256 of {name}"
        if not path.is_file():
            return f"{name} is missing; that is its path from the folder that the record is in"
        if _digest(read_bytes(path)) != self._files[name]:
            return f"{name} has changed since the decision: its SHA-256 is not the record's"
        return None

    def _dataframe_with(self, digest: str) -> pd.DataFrame | None:
        for path in filter(Path.is_file, self._folder.glob("*.csv")):
            data = read_bytes(path)
            for lines in data, data.replace(b"\r\n", b"\n"):
                if _digest(lines) == digest:
                    return _as_dataframe(lines)
        return None


def _as_dataframe(csv: bytes) -> pd.DataFrame:
    """With its numbers as numbers, unless that would change some cell, such as 007."""
    options: dict[str, Any] = {"keep_default_na": False, "na_values": [""]}
    frame: pd.DataFrame = pd.read_csv(io.BytesIO(csv), float_precision="round_trip", **options)
    if as_digested(frame) != csv:
        frame = pd.read_csv(io.BytesIO(csv), dtype=str, **options)
    return frame


def _is_code(name: str) -> bool:
    return name.lower().endswith(".py")


def _is_of_settings(name: str) -> bool:
    return name.lower().endswith(".toml")


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
