"""Repeating a record or a run as the version that stored it would have."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

VERSIONS_WITH_OLD_DEFAULTS = ("0.1.0", "0.2.0", "0.3.0")

_stored_by: ContextVar[str | None] = ContextVar("stored_by", default=None)


@contextmanager
def as_stored_by(version: str | None) -> Iterator[None]:
    """For repeating what that version stored, which must give the people that it gave then."""
    token = _stored_by.set(version)
    try:
        yield
    finally:
        _stored_by.reset(token)


def has_old_defaults() -> bool:
    """If so, nothing that came with version 0.4 may refuse the input, or read it otherwise."""
    return _stored_by.get() in VERSIONS_WITH_OLD_DEFAULTS


def draws_by_position() -> bool:
    """Version 0.2 drew a market's lots by the positions of institutions, and not by their names."""
    return _stored_by.get() == "0.2.0"
