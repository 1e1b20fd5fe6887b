"""Bytes in and out: decoding text as people save it, and writing files whole or not at all."""

import codecs
import errno
import os
import re
import shutil
import stat
import sys
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from simdiv.common.older_versions import has_old_defaults
from simdiv.errors import InputError, RunError, at, named, note, shown

DRAFT_PATTERN = ".*.simdiv-draft"
_ACCESS_LIST = "system.posix_acl_access"
"""The attribute in which Linux keeps what `setfacl` grants."""

_WITH_A_MARK = ("utf-8-sig", "utf-16", "utf-32")
"""A file in one of these says so in its first bytes."""
_PRIOR_ODDS = {"Windows-1252": 2}
"""A few names are thin evidence: at even odds, Tromsø is read as Baltic."""
_LATIN_IN_UTF_8 = rb"\A\xef\xbb\xbf|[A-Za-z][\xc3-\xc5][\x80-\xbf]|\xc3[\x80-\xbf][a-z]"
_SYMBOL_IN_A_WORD = r"[^\0-\x7f\w\s’–](?<=\w.)\w"
"""As in "D±browski". The letter before it is tested second, so that the search can skip ahead."""
_NOT_WESTERN_TO_0_3 = (
    rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]|\xe2\x80|[\x81\x8d\x8f\x90\x9d]"
    rb"|(?<![A-Za-z])[\x80-\xff]{2,}(?![A-Za-z])|[A-Za-z][\xa1-\xa8\xb1\xb3\xb6\xb9-\xbf][a-z]"
)
"""Version 0.3.0 read every other file as Windows-1252, and its records are read as it read them."""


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


def decode(
    path: Path, data: bytes, encoding: str | None = None, *, likely: str | None = None, advice: str
) -> str:
    """Text with "\\n" line ends. `likely` is another file's encoding, for one that is not Unicode.

    `advice` says what to do if the text comes out wrong.
    """
    try:
        text, first_fault = data.decode(), None
    except UnicodeDecodeError as error:
        text, first_fault = "", error.start
    try:
        if encoding or first_fault is not None or "\0" in text:
            encoding = _encoding_of(path, data, first_fault, encoding, likely, advice)
            text = data.decode(encoding)
    except LookupError:
        raise InputError(f"{shown(encoding)} is not an encoding") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not valid {encoding}; {advice}") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"it holds NUL characters, from line {line}, so it is not text as it stands. Delete "
            f"any stray one, or else {advice}"
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _encoding_of(
    path: Path,
    data: bytes,
    first_fault: int | None,
    given: str | None,
    likely: str | None,
    advice: str,
) -> str:
    """`first_fault` is where the bytes stop being UTF-8, if they do."""
    if first_fault is None and b"\0" not in data:
        return "utf-8" if data.startswith(codecs.BOM_UTF8) else given or "utf-8"

    found = _guessed_encoding(data)
    if given and found not in _WITH_A_MARK:
        return given
    if not found.startswith(("utf-16", "utf-32")):
        if first_fault is None:
            return "utf-8"
        if has_old_defaults():
            return likely if likely and re.search(_NOT_WESTERN_TO_0_3, data) else "cp1252"
        if _is_partly_utf_8(data):
            line = data.count(b"\n", 0, first_fault) + 1
            raise InputError(
                f"line {line} is not UTF-8, though other text in the file seems to be. Retype "
                f"what is garbled, or else {advice}"
            )
        if likely and not codecs.lookup(likely).name.startswith("utf"):
            return likely
    sample = _sample(data.decode(found, "replace"))
    says = f", where it says {shown(sample)}" if sample else ""
    note(f"{named(path)} is not UTF-8, and is read as {found}{says}. If that is wrong, {advice}")
    return found


def _sample(text: str) -> str | None:
    """From where a wrong guess would show: at a symbol inside a word, or else at any accent."""
    odd = re.search(_SYMBOL_IN_A_WORD, text) or re.search(r"[^\0-\x7f]", text)
    if odd is None:
        return None
    start = odd.start()
    before, after = text[max(start - 12, 0) : start], text[start : start + 12]
    return re.split("[\r\n]", before)[-1] + re.split("[\r\n]", after)[0]


def _guessed_encoding(data: bytes) -> str:
    import chardet

    guesses = chardet.detect_all(
        data,
        ignore_threshold=True,
        encoding_era=chardet.EncodingEra.MODERN_WEB,
        max_bytes=len(data) + 1,
    )
    guess = max(guesses, key=lambda g: g["confidence"] * _PRIOR_ODDS.get(g["encoding"] or "", 1))
    return (guess["encoding"] or "Windows-1252").lower()


def _is_partly_utf_8(data: bytes) -> bool:
    """In any one encoding, such a file would spell one label in two ways, and so split a type."""
    text = data.decode(errors="replace")
    faults = text.count("\ufffd")
    not_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return not_ascii > 2 * faults or bool(re.search(_LATIN_IN_UTF_8, data))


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
def atomic(path: Path, like: Path | None = None, inputs: Sequence[Path] = ()) -> Iterator[Path]:
    """A hidden draft to write to, which replaces `path` once it is whole and on disk.

    It takes the permissions of the file that it replaces, or else of the file `like`. Otherwise it
    takes the usual ones, for those who may read all the `inputs`.
    """
    model = next(filter(has_permissions, [path, like]), None)
    draft = path.with_name(DRAFT_PATTERN.replace("*", uuid.uuid4().hex))
    try:
        if model:
            draft.touch(mode=0o600, exist_ok=False)
        else:
            _create_as_private_as(filter(has_permissions, inputs), draft)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if model:
            _copy_permissions(model, draft)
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


# Permissions


def has_permissions(path: Path | None) -> bool:
    """On Windows, a new file follows its folder."""
    return path is not None and os.name != "nt" and os.path.isfile(path)  # noqa: PTH113


def has_access_list(path: Path) -> bool:
    with suppress(OSError):
        return sys.platform == "linux" and _ACCESS_LIST in os.listxattr(path)
    return False


def _copy_permissions(model: Path, path: Path) -> None:
    """To a file that only its owner can read. If the system refuses a step, it stays so."""
    status = model.stat()
    with suppress(OSError):
        if path.stat().st_gid != status.st_gid:
            shutil.chown(path, group=status.st_gid)
        if sys.platform == "linux" and has_access_list(model):  # `copystat` would hide a failure
            os.setxattr(path, _ACCESS_LIST, os.getxattr(model, _ACCESS_LIST))
        elif sys.platform == "linux" and has_access_list(path):  # as it inherits its folder's
            os.removexattr(path, _ACCESS_LIST)
        shutil.copystat(model, path)
        os.utime(path)
        shutil.chown(path, user=status.st_uid)


def _create_as_private_as(inputs: Iterable[Path], path: Path) -> None:
    """Create an empty file with the usual permissions, less those of anyone an input shuts out."""
    path.touch(exist_ok=False)
    own = path.stat()
    mode = own.st_mode
    for each in inputs:
        status = each.stat()
        for_group, for_others = status.st_mode & stat.S_IRGRP, status.st_mode & stat.S_IROTH
        if has_access_list(each) or (
            status.st_gid != own.st_gid and not (for_group and for_others)
        ):
            for_group = for_others = 0
        mode &= ~(0 if for_group else stat.S_IRWXG) & ~(0 if for_others else stat.S_IRWXO)
    if mode != own.st_mode:  # made anew, since whoever has opened a file can go on reading it
        path.unlink()
        path.touch(mode=stat.S_IMODE(mode), exist_ok=False)
