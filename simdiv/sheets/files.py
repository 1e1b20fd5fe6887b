"""Bytes in and out: decoding text as people save it, and writing files whole or not at all."""

import codecs
import errno
import os
import re
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from simdiv.errors import InputError, RunError, at, named, note, shown
from simdiv.sheets.permissions import Permissions, create_as_private_as

DRAFT_PATTERN = ".*.simdiv-draft"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Western text has accents here and there. Runs of them mean another alphabet, and a letter such
# as Ã before a symbol means that part of the file is UTF-8.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]|\xe2\x80|[\x81\x8d\x8f\x90\x9d]"
    rb"|(?<![A-Za-z])[\x80-\xff]{2,}(?![A-Za-z])|[A-Za-z][\xa1-\xa8\xb1\xb3\xb6\xb9-\xbf][a-z]"
)


class UnclearEncoding(InputError):
    """Bytes could not be read as text, though they might be in another encoding."""


def cause(error: OSError) -> str:
    """On Windows, a file that Excel has open can be neither replaced nor removed."""
    locked = " (if another program, such as Excel, has it open, close it)"
    return f"{error.strerror or error}{locked if isinstance(error, PermissionError) else ''}"


def read_bytes(path: Path, most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except FileNotFoundError:
        raise InputError(f"there is no file {path}") from None
    except OSError as error:
        raise InputError(f"{named(path)} cannot be read: {cause(error)}") from None


def decode(data: bytes, encoding: str | None = None, *, advice: str) -> str:
    """Text with "\\n" line ends. `advice` says what to do when the encoding is unclear."""
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        encoding = marked
        advice = "the file says what its encoding is, so it is damaged; export it again"
    try:
        text = data.decode(encoding) if encoding else _decode_unmarked(data, advice)
    except LookupError:
        raise InputError(f"{shown(encoding)} is not an encoding") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UnclearEncoding(f"line {line} is not valid {error.encoding}; {advice}") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise UnclearEncoding(
            f"it holds NUL characters, from line {line}, so it is not text as it stands. Delete "
            f"any stray one, or else {advice}"
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _decode_unmarked(data: bytes, advice: str) -> str:
    head = data[:1000]
    if head.count(0) > len(head) / 10:
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        first = error.start
    if odd := _NOT_WESTERN.search(data):
        line = data.count(b"\n", 0, odd.start()) + 1
        raise UnclearEncoding(
            f"line {line} is neither UTF-8 nor, it seems, Windows-1252. Retype it if it alone is "
            f"garbled, or else {advice}"
        )
    text = data.decode("cp1252")
    example = text[max(first - 12, text.rfind("\n", 0, first) + 1) : first + 12].splitlines()[0]
    note(f"the file is not UTF-8; read as Windows-1252 it says {shown(example)}. If not, {advice}")
    return text


def write_failure(error: OSError, elsewhere: str = "") -> str:
    """Why a file could not be written, and what to do. `elsewhere` says how to use another disk."""
    if error.errno == errno.EFBIG:
        remedies = ["raise the limit on a file's size (ulimit -f)"]
    elif error.errno in (errno.ENOSPC, errno.EDQUOT):
        remedies = ["free some space", elsewhere]
    else:
        remedies = [elsewhere]
    advice = ", or ".join(filter(None, remedies))
    return f"{cause(error)}; {advice}" if advice else cause(error)


def is_the_machines_fault(error: OSError) -> bool:
    """As a full disk is, and a path that cannot be written is not."""
    return error.errno in (errno.EFBIG, errno.ENOSPC, errno.EDQUOT, errno.EIO)


@contextmanager
def atomic(
    path: Path, if_new: Permissions | None = None, inputs: Sequence[Path] = ()
) -> Iterator[Path]:
    """A hidden draft to write to, which replaces `path` once it is whole and on disk.

    It takes the permissions of the file that it replaces, or else `if_new`. Otherwise it takes the
    usual ones, for those who may read all the `inputs`.
    """
    permissions = Permissions.of(path) or if_new
    draft = path.with_name(DRAFT_PATTERN.replace("*", uuid.uuid4().hex))
    try:
        if permissions:
            draft.touch(mode=0o600, exist_ok=False)
        else:
            create_as_private_as(inputs, draft)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if permissions:
            permissions.give_to(draft)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def output(path: Path, *inputs: Path | None, overwrite: bool = False) -> Iterator[Path]:
    """Like `atomic`, for a path that the user chose.

    It must not be one of the inputs. Without `overwrite`, it may exist only with the same bytes.
    """
    files_read = [read for read in inputs if read]
    try:
        if path.exists() and any(read.exists() and path.samefile(read) for read in files_read):
            raise InputError(f"{named(path)} is an input; write to another file")
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic(path, inputs=files_read) as draft:
            with at(f"{named(path)} cannot be written"):
                yield draft
            if not overwrite and path.is_file() and path.read_bytes() != draft.read_bytes():
                raise InputError(
                    f"{named(path)} already exists, with other contents. Write to another file, "
                    "or replace it with --overwrite (in Python, overwrite=True)"
                )
    except OSError as error:
        kind = RunError if is_the_machines_fault(error) else InputError
        reason = write_failure(error, elsewhere="write to another place")
        raise kind(f"{named(path)} cannot be written: {reason}") from None
    except RunError as error:
        raise RunError(f"{named(path)} cannot be written: {error}") from None
    except UnicodeEncodeError as error:
        example = ascii(error.object[max(error.start - 20, 0) : error.start + 20])
        raise InputError(
            f"{named(path)} cannot be written: the text {example} holds a broken character; "
            "correct it in the input"
        ) from None
