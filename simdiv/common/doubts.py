"""Doubts: input that can be read, but is probably a mistake that would change who gets a seat."""

import json
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple

from simdiv.common.older_versions import has_old_defaults
from simdiv.errors import ErrorCollector, InputError, note

Doubt = Literal[
    "unused-score",
    "unused-status",
    "same-person",
    "odd-label",
    "hidden-rows",
    "units",
    "ranks-as-scores",
    "form-order",
    "missed-totals",
]


def allow_as_flag(names: list[Doubt]) -> str:
    return f"--allow {','.join(names)}"


def allow_as_key(names: list[Doubt]) -> str:
    return f"allow = {json.dumps(names)}"


class _Gathering(NamedTuple):
    allowed: Collection[Doubt]
    how_to_allow: Callable[[list[Doubt]], str]
    errors: ErrorCollector


_gathering: ContextVar[_Gathering | None] = ContextVar("gathering_doubts", default=None)


@contextmanager
def refusing_doubts(
    allowed: Collection[Doubt], how_to_allow: Callable[[list[Doubt]], str] = allow_as_flag
) -> Iterator[None]:
    """End a `with` block in one error for all its doubts, and for any bad input that stopped it."""
    errors = ErrorCollector()
    token = _gathering.set(_Gathering(allowed, how_to_allow, errors))
    try:
        yield
    except InputError as error:
        if not errors:
            raise
        errors.add(str(error).replace("\n", "\n  "))
    finally:
        _gathering.reset(token)
    errors.report()


def doubt(name: Doubt, message: str) -> None:
    """The message gives the place, the cause and the remedy.

    It is only a note if the user has allowed it, if an older version's work is being repeated, or
    outside `refusing_doubts`, where no seat is at stake.
    """
    gathering = _gathering.get()
    if gathering is None or name in gathering.allowed or has_old_defaults():
        note(message)
    else:
        allow = gathering.how_to_allow([*gathering.allowed, name])
        gathering.errors.add(f"{message}. If it is meant as it is, give {allow}")
