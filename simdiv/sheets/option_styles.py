"""How the reader's options are written, which in advice depends on where the file was named."""

import json
from collections.abc import Sequence
from enum import Enum, auto
from typing import Literal

from simdiv.errors import as_argument, shown

HIDDEN = "hidden"
SkipRows = Sequence[int | Literal["hidden"]] | Literal["hidden"]
"""The option `skip_rows`."""


class OptionStyle(Enum):
    """The way in which the user can give the options for one file."""

    flags = auto()
    """As for the sheet of a decision."""
    keys = auto()
    """As for the population of an experiment, or the arguments of `read_sheet`."""
    none = auto()
    """No option reaches the file, so advice must be to change the file itself."""

    def option(self, name: str, value: str | int | Sequence[int | str] | None = None) -> str:
        """An option as the user would write it.

        >>> OptionStyle.flags.option("skip_rows", [7]), OptionStyle.keys.option("skip_rows", [7])
        ('--skip-rows 7', 'skip_rows = [7]')
        """
        if self is not OptionStyle.flags:
            written = json.dumps(value) if isinstance(value, list) else shown(value)
            return f"`{name}`" if value is None else f"{name} = {written}"
        flag = f"--{name.replace('_', '-')}"
        if value is None:
            return flag
        if not isinstance(value, str | int):
            return f"{flag} {','.join(map(str, value))}"
        return f"{flag} {as_argument(value)}"
