"""`{ column = "name" }`, which stands for each institution's own value of an option."""

from collections.abc import Callable, Mapping

NO_COLUMN_HERE = (
    "{ column = ... } takes each institution's own value from the sheet of institutions, so it "
    "works only in `match`, and only in the options of a policy"
)


def names_a_column(written: object) -> bool:
    if not isinstance(written, Mapping) or list(written) != ["column"]:
        return False
    return isinstance(written["column"], str)


def with_values(written: object, value_of: Callable[[str], object]) -> object:
    """A copy of a setting in which each column that is named, at any depth, has become a value.

    >>> with_values({"reserves": {"low": {"column": "kept"}}}, {"kept": 3}.get)
    {'reserves': {'low': 3}}
    """
    if isinstance(written, Mapping):
        if names_a_column(written):
            return value_of(written["column"])
        return {key: with_values(item, value_of) for key, item in written.items()}
    if isinstance(written, list | tuple):
        return [with_values(item, value_of) for item in written]
    return written


def columns_named_in(written: object) -> list[str]:
    """Each once, in order."""
    names: list[str] = []
    with_values(written, names.append)
    return list(dict.fromkeys(names))
