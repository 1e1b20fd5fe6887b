"""What simdiv raises and warns, and how several problems become one message."""

import contextlib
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
"""How the path of each of simdiv's own source files begins."""

_MOST_PROBLEMS_LISTED = 25
_LONGEST_VALUE_SHOWN = 80
# A problem such as ".size: ..." or "[2]: ..." continues its place's path; "../a.csv: ..." does not.
_CONTINUES_A_PATH = re.compile(r"\[|\.(?!\.?[/\\])")


# Errors


class SimdivError(Exception):
    """The base class of every error that simdiv raises on purpose.

    Catch it to handle them all: an `InputError`, a `PluginError`, and a run that the machine
    stopped, as when the disk is full.

    Attributes
    ----------
    row
        If the failure occurred in one pool of a `Batch`, that pool's row. It is None if the row is
        not known.
    replication
        If the failure occurred in one replication of an experiment, the pair
        `(scenario, replication)`, which you can pass on to `simdiv.replay`. Otherwise it is None.
    """

    row: int | None = None
    replication: tuple[int, int] | None = None


class InputError(SimdivError, ValueError):
    """The error for a setting, an argument or a file that is wrong.

    The message says where the problem is and what it is. If there are several problems, the
    message lists them, so that you can fix them in one go. An `InputError` is a `ValueError` too.
    A plugin's `precheck` raises it to refuse the user's options.

    Attributes
    ----------
    problems
        The separate problems that the message gathers. It may be empty, as it is when the message
        is headed by a file's name, so use `str(error)` to see everything.
    hint
        A closing line of advice about all the `problems`, or else empty text.

    Examples
    --------
    >>> import simdiv
    >>> try:
    ...     simdiv.frontier({"a": 2, "b": 1}, seats=5, target="uniform")
    ... except simdiv.InputError as error:
    ...     print(error)
    seats: 5 cannot be filled from 3 applicants
    """

    problems: tuple[str, ...] = ()
    hint: str = ""


class PluginError(SimdivError):
    """The error for a plugin that failed, or that returned something it must not.

    For example, a policy raised an exception, or selected more people than there are seats. The
    message names the plugin. If the plugin raised an exception, the message gives that too.
    """


class RunError(SimdivError):
    """The machine stopped a run: a full disk, a dead worker."""


# Notes


class SimdivWarning(UserWarning):
    """The warning for something that simdiv did or noticed, and that you should know.

    For example, simdiv skipped a title above the header of a sheet, or a tie decided a seat. The
    manual calls these warnings *notes*. To silence them, write
    `warnings.simplefilter("ignore", simdiv.SimdivWarning)`.
    """


class _NoteCollector(NamedTuple):
    notes: list[str]
    is_quiet: bool


_note_collector: ContextVar[_NoteCollector | None] = ContextVar("note_collector", default=None)


@contextmanager
def collecting_notes(*, quietly: bool = False) -> Iterator[list[str]]:
    """Gather the notes of a `with` block in a list. Unless `quietly`, each is a warning too.

    A block within a quiet one is quiet too.
    """
    notes: list[str] = []
    outer = _note_collector.get()
    is_quiet = quietly or (outer is not None and outer.is_quiet)
    token = _note_collector.set(_NoteCollector(notes, is_quiet))
    try:
        yield notes
    finally:
        _note_collector.reset(token)


def note(message: str) -> None:
    """Tell the user something, in a warning that points at the nearest caller outside simdiv."""
    collector = _note_collector.get()
    if collector is not None:
        collector.notes.append(message)
        if collector.is_quiet:
            return
    frame = sys._getframe()
    stack_level = 1
    while frame.f_back and frame.f_code.co_filename.startswith((PACKAGE, contextlib.__file__)):
        frame = frame.f_back
        stack_level += 1
    warnings.warn(message, SimdivWarning, stacklevel=stack_level)


# Saying where a problem is, and gathering several


def at(place: str) -> "_Place":
    """Name the place of any bad input found inside a `with` block.

    >>> with at("population"), at(".size"):
    ...     raise InputError("it is too small")
    Traceback (most recent call last):
    simdiv.errors.InputError: population.size: it is too small
    """
    return _Place(place, None)


class _Place:
    """A `with` block that puts a place before the message of any InputError raised in it.

    The error goes to a collector if there is one, and is raised again if not. This is a class
    rather than a generator, as planning enters many thousands of these.
    """

    def __init__(self, place: str, errors: "ErrorCollector | None") -> None:
        self._place = place
        self._errors = errors

    def __enter__(self) -> None:
        pass

    def __exit__(self, error_type: object, error: BaseException | None, traceback: object) -> Any:
        if not isinstance(error, InputError):
            return False
        errors = ErrorCollector() if self._errors is None else self._errors
        errors._add_error(error, self._place)
        if self._errors is None:
            errors.report()
        return True


class ErrorCollector:
    """Gathers problems with the input, so that the user can fix them all in one go.

    source: the name of the file that the problems are in, to head the message.
    """

    def __init__(self, source: str = "") -> None:
        self.hint = ""
        """A closing line about all the problems."""
        self._source = source
        self._problems: dict[str, None] = {}
        """Each problem once, in order."""

    def __len__(self) -> int:
        return len(self._problems)

    def add(self, problem: str) -> None:
        """Record a problem."""
        self._problems[problem] = None

    def at(self, place: str = "") -> _Place:
        """Record bad input found inside a `with` block, and carry on after the block."""
        return _Place(place, self)

    def report(self) -> None:
        """Raise one InputError with all the problems, if there are any."""
        if not self._problems:
            return
        error = InputError(self._message())
        # Under a file's name the message stays whole. Otherwise an outer place goes on each part.
        if not self._source:
            error.problems = tuple(self._problems)
            error.hint = self.hint
        raise error from None

    def _add_error(self, error: InputError, place: str) -> None:
        if error.hint:
            self.hint = error.hint
        for problem in error.problems or (str(error),):
            self.add(_with_place(problem, place))

    def _message(self) -> str:
        problems = [_without_leading_dot(problem) for problem in self._problems]
        body = problems[0] if len(problems) == 1 else _as_list(problems)
        message = "\n".join(part for part in (body, self.hint) if part)
        if self._source:
            return f"{named(self._source)}: {message}"
        return message


def _with_place(problem: str, place: str) -> str:
    if not place or _CONTINUES_A_PATH.match(problem):
        return f"{place}{problem}"
    return f"{place}: {problem}"


def _without_leading_dot(problem: str) -> str:
    """At the start of a line, ".size: ..." has no path to continue, and reads "size: ..."."""
    if _CONTINUES_A_PATH.match(problem):
        return problem.removeprefix(".")
    return problem


def _as_list(problems: list[str]) -> str:
    lines = [f"{len(problems):,} problems", *problems[:_MOST_PROBLEMS_LISTED]]
    if len(problems) > _MOST_PROBLEMS_LISTED:
        lines.append(f"and {len(problems) - _MOST_PROBLEMS_LISTED:,} more")
    return "\n  ".join(lines)


# The wording of messages


def shown(value: object) -> str:
    """A user's value as it should appear in a message: text in quotes, and nothing long."""
    text = f'"{value}"' if isinstance(value, str) else " ".join(str(value).split())
    if len(text) <= _LONGEST_VALUE_SHOWN:
        return text
    return text[: _LONGEST_VALUE_SHOWN - len("...")] + "..."


def named(file: object) -> str:
    """A file's name at the head of a message, where ".old.csv" must not pass for a setting."""
    name = str(file)
    return f'"{name}"' if _CONTINUES_A_PATH.match(name) else name


def as_argument(path: object) -> str:
    """A path as this system's shell wants it, in a command to be copied."""
    text = str(path)
    if text.startswith("-"):  # or it would be taken for a flag
        text = f"./{text}"
    if sys.platform == "win32":
        needs_quotes = re.search(r"[^\w.:/\\-]", text)
        return f'"{text}"' if needs_quotes else text
    return shlex.quote(text)


def counted(number: int, noun: str) -> str:
    """A number with its noun, as in "1 row" and "1,200 rows"."""
    ending = "" if number == 1 else "s"
    return f"{number:,} {noun}{ending}"


def listed(values: Iterable[object], most: int = 12) -> str:
    """A user's values for a message, with commas between. Any beyond `most` are only counted."""
    texts = [shown(value) for value in values]
    return abridged(texts[:most], len(texts))


def abridged(first: Iterable[str], total: int, joint: str = ", ") -> str:
    """The first few of `total` things, and how many more there are.

    >>> abridged(["row 2", "row 5"], 9)
    'row 2, row 5 and 7 more'
    """
    texts = list(first)
    beginning = joint.join(texts)
    if total > len(texts):
        return f"{beginning} and {total - len(texts):,} more"
    return beginning


def closest(word: object, known: Iterable[object], likeness: float = 0.6) -> str | None:
    """The known name that is most like a word, ignoring case, if any is alike enough.

    `likeness` runs from 0, at which any name will do, to 1, at which only the same one will.
    """
    by_folded_name = {str(name).casefold(): str(name) for name in known}
    matches = difflib.get_close_matches(str(word).casefold(), by_folded_name, n=1, cutoff=likeness)
    return by_folded_name[matches[0]] if matches else None


def suggestion(word: object, known: Iterable[object]) -> str:
    """The end of a message about an unknown name: the nearest known name, or else all of them."""
    names = list(known)
    nearest = closest(word, names) if isinstance(word, str) else None
    if nearest:
        return f"; did you mean {shown(nearest)}?"
    return f"; known: {listed(names) or 'none'}"
