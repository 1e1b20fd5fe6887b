"""A market's institutions: their names, their seats, and anything of their own."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from attrs import frozen

from simdiv.arrays import Bools, Ints
from simdiv.errors import ErrorCollector, InputError, abridged, counted, shown
from simdiv.sheets.option_cells import as_option_values
from simdiv.sheets.sheet import Sheet

_MOST_NAMED = 5


@frozen(eq=False, kw_only=True)
class Institutions:
    names: list[str]
    seats: Ints
    targets: list[object]
    """Each one's own as it was written, or None."""
    places: list[str]
    """Where each is written, for a message."""
    folder: Path
    """What the paths among those targets are relative to."""
    sheet: Sheet | None
    further_keys: Sequence[Mapping[str, object]]
    """Without a sheet: what else each was given, for a policy's options."""

    @property
    def most_seats(self) -> int:
        """The size that options are checked against: the largest institution's, and at least 1."""
        return max(int(self.seats.max()), 1)

    @property
    def largest(self) -> int:
        return int(self.seats.argmax())

    def _error_collector(self) -> ErrorCollector:
        return ErrorCollector(self.sheet.name if self.sheet else "")

    def raise_faults(self, faults: Mapping[int, InputError], tried: int) -> None:
        """Raise the faults in some institutions' options. One that all share is in the settings."""
        texts = set(map(str, faults.values()))
        if len(faults) == tried > 1 and len(texts) == 1:
            raise next(iter(faults.values()))
        errors = self._error_collector()
        for institution, fault in faults.items():
            with errors.at(self.places[institution]):
                raise fault
        errors.report()

    def smallest_first(self, which: Bools) -> str:
        """Some of them by name, for a message."""
        found = np.flatnonzero(which)
        smallest = found[np.argsort(self.seats[found], kind="stable")][:_MOST_NAMED]
        texts = [f"{shown(self.names[i])} ({counted(self.seats[i], 'seat')})" for i in smallest]
        return abridged(texts, len(found))

    def has_column(self, name: str) -> bool:
        if self.sheet:
            return self.sheet.has_column(name)
        return any(name in keys for keys in self.further_keys)

    def values_in(self, name: str) -> list[object]:
        """Each one's value in a column, as it would be written in the settings."""
        errors = self._error_collector()
        if self.sheet:
            with errors.at():
                values = as_option_values(self.sheet, self.sheet.locate(name))
            errors.report()
        else:
            values = [keys.get(name) for keys in self.further_keys]
        for place, value in zip(self.places, values, strict=True):
            if value is None:
                errors.add(f"{place}: there is no value for {shown(name)}; for none, write 0")
        errors.report()
        return values
