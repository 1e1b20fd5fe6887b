"""What simdiv raises and warns, and how several problems become one message."""

import difflib
import os
import re
import shlex
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

PACKAGE = f"{Path(__file__).parent}{os.sep}"

_MOST_LISTED = 25
# A problem such as ".size: ..." or "[2]: ..." continues its place's path; "../a.csv: ..." does not.
_CONTINUES = re.compile(r"\[|\.(?!\.?[/\\])")


class SimdivError(Exception):
    """The base of every error that simdiv raises on purpose."""

    row: int | None = None
    """The row of the batch on which it failed, if that is known."""
    replication: tuple[int, int] | None = None
    """The scenario and the replication in which it failed, if that is known."""


class InputError(SimdivError, ValueError):
    """A setting, an argument or a file is wrong."""

    problems: tuple[str, ...] = ()
    """The separate complaints, when the message gathers several."""
    hint: str = ""
    """A closing line about them all."""
    advises_flag: bool = False
    """Whether the message advises a command-line flag, which not every caller can pass on."""
    advises_encoding: bool = False
    """Whether that flag is `--encoding`, because a file's encoding is unclear."""

    def __init__(
        self, *args: object, advises_flag: bool = False, advises_encoding: bool = False
    ) -> None:
        super().__init__(*args)
        self.advises_flag = advises_flag
        self.advises_encoding = advises_encoding


class PluginError(SimdivError):
    """A plugin failed, or broke its contract."""


class RunError(SimdivError):
    """The machine stopped a run: a full disk, a dead worker."""


class SimdivWarning(UserWarning):
    """Something that simdiv did or noticed, and that the user should know."""


class _Listener(NamedTuple):
    heard: list[str]
    is_quiet: bool


_listener: ContextVar[_Listener | None] = ContextVar("listener", default=None)


@contextmanager
def collecting_notes(*, quietly: bool = False) -> Iterator[list[str]]:
    """Gather the notes of a `with` block. Unless quietly, they are still warnings too."""
    token = _listener.set(_Listener(heard := list[str](), quietly))
    try:
        yield heard
    finally:
        _listener.reset(token)


def note(message: str) -> None:
    """Warn, pointing at the nearest caller outside simdiv."""
    if (listener := _listener.get()) is not None:
        listener.heard.append(message)
        if listener.is_quiet:
            return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SimdivWarning, stacklevel=level)


def at(place: str) -> "_Place":
    """Name the place of any bad input found inside a `with` block."""
    return _Place(place, None)


class _Place:
    """A class rather than a generator, as planning enters many thousands of these."""

    def __init__(self, place: str, errors: "ErrorCollector | None") -> None:
        self._place, self._errors = place, errors

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> Any:
        if not isinstance(error, InputError):
            return False
        errors = ErrorCollector() if self._errors is None else self._errors
        errors.hint = error.hint or errors.hint
        errors._advises_encoding |= error.advises_encoding
        for problem in error.problems or (str(error),):
            joint = "" if not self._place or _CONTINUES.match(problem) else ": "
            errors.add(f"{self._place}{joint}{problem}", advises_flag=error.advises_flag)
        if self._errors is None:
            errors.report()
        return True


class ErrorCollector:
    """Gathers complaints, so that the user can fix them all in one go."""

    def __init__(self, source: str = "") -> None:
        self._source, self.hint = source, ""
        self._found: dict[str, bool] = {}
        self._advises_encoding = False

    def __len__(self) -> int:
        return len(self._found)

    def add(self, problem: str, *, advises_flag: bool = False) -> None:
        self._found[problem] = advises_flag

    def at(self, place: str = "") -> _Place:
        """Record bad input found inside a `with` block, and carry on after it."""
        return _Place(place, self)

    def report(self) -> None:
        """Raise everything gathered, if there is anything."""
        if not self._found:
            return
        found = tuple(p.removeprefix(".") if _CONTINUES.match(p) else p for p in self._found)
        message = found[0]
        if len(found) > 1:
            message = "\n  ".join([f"{len(found):,} problems", *found[:_MOST_LISTED]])
            if len(found) > _MOST_LISTED:
                message += f"\n  and {len(found) - _MOST_LISTED:,} more"
        message = "\n".join(filter(None, [message, self.hint]))
        error = InputError(f"{named(self._source)}: {message}" if self._source else message)
        error.advises_flag = any(list(self._found.values())[:_MOST_LISTED])
        error.advises_encoding = self._advises_encoding
        if not self._source:
            error.problems, error.hint = tuple(self._found), self.hint
        raise error from None


def shown(value: object) -> str:
    """A user's value as it should appear in a message."""
    text = f'"{value}"' if isinstance(value, str) else " ".join(str(value).split())
    return text if len(text) <= 80 else text[:77] + "..."


def named(file: object) -> str:
    """A file's name at the head of a message, where ".old.csv" must not pass for a setting."""
    return f'"{file}"' if _CONTINUES.match(str(file)) else str(file)


def as_argument(path: object) -> str:
    """A path as this system's shell wants it, in a command to be copied."""
    if sys.platform == "win32":
        return f'"{path}"' if re.search(r"[^\w.:/\\-]", str(path)) else str(path)
    return shlex.quote(str(path))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def listed(values: Iterable[object], most: int = 12) -> str:
    texts = [shown(value) for value in values]
    return abridged(texts[:most], len(texts))


def abridged(first: Iterable[str], total: int, joint: str = ", ") -> str:
    """The first few of a list, and how many more there are."""
    texts = list(first)
    return joint.join(texts) + (f" and {total - len(texts):,} more" if total > len(texts) else "")


def closest(word: object, known: Iterable[object], likeness: float = 0.6) -> str | None:
    names = {str(name).casefold(): str(name) for name in known}
    close = difflib.get_close_matches(str(word).casefold(), names, n=1, cutoff=likeness)
    return names[close[0]] if close else None


def suggestion(word: object, known: Iterable[object]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    if isinstance(word, str) and (close := closest(word, names)):
        return f"; did you mean {shown(close)}?"
    return f"; known: {listed(names) or 'none'}"
