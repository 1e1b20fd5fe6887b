"""Finding the header among the first rows of a sheet."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import pandas as pd
from attrs import frozen

from simdiv.common.labels import fold, tidy
from simdiv.common.older_versions import has_old_defaults
from simdiv.errors import InputError, listed
from simdiv.sheets.sheet import OptionStyle

HEAD = 100
"""How many rows are looked at."""

_NUMBER = re.compile(r"[+-]?[\d.,/]*\d[\d.,]* ?%?")
_PERIOD = re.compile(
    r"(19|20)\d\d([/-](19|20)?\d\d)?|\d\d?([./-])\d\d?\4(\d\d){1,2}|\d{4}-\d\d-\d\d( [\d:]+)?"
)

_USUAL_HEADER = re.compile(r"((first|last|full|\w+'s) )?name|surname|id|e-?mail( address)?")

_Rows = Sequence[Sequence[object]]


class Cells(NamedTuple):
    """A sheet cut at its header. The body's index holds row numbers, as a spreadsheet shows."""

    above: _Rows
    header: Sequence[object]
    body: pd.DataFrame
    """Its columns are numbered as in the file, from 0."""
    delimiter: str | None = None
    hidden_rows: Collection[int] = ()
    """These three are numbered as the body is."""
    hidden_columns: Collection[int] = ()
    percent_columns: Collection[int] = ()


@frozen
class Header:
    """What is known about the header: its row (0 for none), or names that it holds."""

    row: int | None = None
    names: tuple[str, ...] = ()
    option_style: OptionStyle = OptionStyle.flags
    """How the user could say more about the file, for advice."""
    may_be_pairs: bool = False
    """See `Dialect.may_be_pairs`."""
    grid_headers: Collection[str] = ()
    """See `Dialect.grid_headers`."""

    def holds_names(self, cells: Sequence[object]) -> bool:
        return bool(self.names) and set(map(fold, self.names)) <= set(map(fold, cells))

    def find(self, rows: _Rows, first_row: int = 1) -> tuple[int, Sequence[object]]:
        """The header's index in `rows`, or -1 if there is none, and its cells."""
        texts = [list(map(tidy, row)) for row in rows]
        if not any(map(any, texts)):
            raise InputError("it is empty")
        if self.row == 0:
            return -1, [""] * max(map(len, rows))
        if self.row is not None:
            index = self.row - first_row
            if not (0 <= index < len(rows) and any(texts[index])):
                raise InputError(f"row {self.row} is empty, so it cannot be the header")
            return index, rows[index]
        for index, cells in enumerate(texts):
            if self.holds_names(cells) and not _goes_on_below(texts, index, self):
                return index, _with_tier_above(texts, index)
            if self.holds_names(both := _with_tier_above(texts, index)) and both != cells:
                return index, both
        index = _first_full_row(texts)
        # A grid often leaves its corner empty, and then the first full row is already data.
        for above, cells in enumerate(texts[:index]):
            if self._are_grid_headers(list(filter(None, cells))) and not cells[0]:
                return above, cells
        if self.may_be_pairs and _is_a_pair_of_data(texts, index):
            return index - 1, [""] * len(texts[index])
        if not has_old_defaults():
            index = self._one_of(_headers_that_may_stop_short(texts, index), first_row)
        figures = list(filter(is_number, texts[index]))
        if _is_data(texts, index) and not self._are_grid_headers(figures):
            row = first_row + index
            cells_shown = listed(filter(None, texts[index]), 4)
            advice = self._advice_for_no_header(row)
            raise InputError(f"row {row} ({cells_shown}) looks like data, not a header. {advice}")
        return index, _with_tier_above(texts, index)

    def _one_of(self, indices: Sequence[int], first_row: int) -> int:
        if len(indices) == 1:
            return indices[0]
        upper, lower = (first_row + index for index in indices)
        advice = "Fill in the header's last cell, or delete the title"
        if (style := self.option_style) is not OptionStyle.none:
            advice = "Give " + " or ".join(style.option("header_row", n) for n in (upper, lower))
        raise InputError(f"row {upper} may be a header that lacks a cell, or a title. {advice}")

    def _are_grid_headers(self, cells: Sequence[str]) -> bool:
        if not (cells and self.grid_headers):
            return False
        distinct = set(map(fold, cells))
        return len(distinct) == len(cells) and distinct <= self._folded_grid_headers

    @cached_property
    def _folded_grid_headers(self) -> set[str]:
        return set(map(fold, self.grid_headers))

    def _advice_for_no_header(self, row: int) -> str:
        style = self.option_style
        if style is OptionStyle.none:
            return "Put a row of headers above it"
        return (
            f"With {style.option('header_row', 0)} there is none, and the columns are called "
            f'"column 1" and so on; with {style.option("header_row", row)} that row is the header'
        )


def titles_above(rows: _Rows, index: int, header: Sequence[object]) -> _Rows:
    """The rows above the header, less one that is its upper row."""
    if index < 1:
        return []
    pairs = itertools.zip_longest(header, rows[index], fillvalue="")
    has_two_rows = any(tidy(name) not in ("", tidy(cell)) for name, cell in pairs)
    return rows[: index - has_two_rows]


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def is_period(text: str) -> bool:
    """A year or a date, such as may head a column."""
    return _PERIOD.fullmatch(text) is not None


def _with_tier_above(texts: list[list[str]], index: int) -> list[str]:
    """In a header of two rows, a column with a name in the upper one alone goes by that name.

    A name that the lower row repeats gets the one that spans it too, as in "Maths score".
    """
    cells, above = texts[index], texts[index - 1] if index else []
    is_tier = sum(map(bool, above)) > 1 and any(cells) and not _has_figures(cells)
    pairs = list(itertools.zip_longest(cells, above if is_tier else [], fillvalue=""))
    names = [own or upper for own, upper in pairs]
    uses = Counter(cells)
    joined = []
    spanning = ""
    for name, (_, upper) in zip(names, pairs, strict=True):
        spanning = upper or spanning
        joined.append(f"{spanning} {name}".strip() if name and uses[name] > 1 else name)
    return joined if len(set(joined)) > len(set(names)) else names


def _goes_on_below(texts: list[list[str]], index: int, header: Header) -> bool:
    """Whether the next row is a second tier: words alone, under some of the unnamed columns."""
    if index + 1 == len(texts) or _has_figures(below := texts[index + 1]):
        return False
    names_the_unnamed = any(low and not high for high, low in zip(texts[index], below))  # noqa: B905
    both = _with_tier_above(texts, index + 1)
    return names_the_unnamed and both != below and header.holds_names(both)


def _has_figures(cells: Sequence[str]) -> bool:
    return any(is_number(text) and not is_period(text) for text in cells)


def _first_full_row(texts: list[list[str]]) -> int:
    """A title fills fewer cells than the rows of the table do."""
    filled = [list(filter(None, cells)) for cells in texts]
    widths = Counter(len(cells) for cells in filled if cells)
    usual = max(widths, key=lambda width: (width > 1, widths[width], width))
    full = next(index for index, cells in enumerate(filled) if len(cells) >= usual)
    above = filled[full - 1] if full else []
    # A header may leave a column unnamed, and then the first full row is already data.
    if len(above) > 1 and any(map(is_number, filled[full])) and not _has_figures(above):
        is_title = any(map(is_number, above)) and texts[full - 1][0]
        if not is_title:
            return full - 1
    # A title with a date or a year may be as wide as the header under it.
    numeric = [
        (i, any(map(is_number, cells))) for i, cells in enumerate(filled) if cells and i >= full
    ]
    if [has for _, has in numeric[:3]] == [True, False, True]:
        second = numeric[1][0]
        return second if len(filled[second]) >= usual else full
    return full


def _headers_that_may_stop_short(texts: list[list[str]], found: int) -> list[int]:
    """If the last column has no name, the row that was found may be data, with the header above.

    Both rows are returned if nothing tells which is the header.
    """
    width = max(sum(map(bool, cells)) for cells in texts[found : found + 2])

    def lacks_one_cell(cells: list[str]) -> bool:
        return len(cells) >= width and bool(cells[0]) and sum(map(bool, cells)) == width - 1

    top = found
    while top and lacks_one_cell(texts[top - 1]) and (width > 2 or top == found):
        top -= 1
    cells = texts[found]
    if top == found or not (cells[0] and all(texts[top][: width - 1])) or _has_figures(texts[top]):
        return [found]
    if len(usual := [i for i in (top, found) if _has_a_usual_header(texts[i])]) == 1:
        return usual

    # A header that is on every page recurs in full.
    columns = zip(*filter(any, texts[found:]), strict=False)
    recurs = [bool(first) and first in rest for first, *rest in columns]
    signs_of_data = (
        any(recurs) and not all(recurs),
        not all(cells[: width - 1]) or _is_data(texts, found),
        lacks_one_cell(cells) and _has_figures(cells),
    )
    if any(any(map(is_number, row)) for row in texts[top:]):
        return [top] if any(signs_of_data) else [found]
    return [top, found] if width > 2 or any(signs_of_data) else [found]


def _has_a_usual_header(cells: Sequence[str]) -> bool:
    return any(_USUAL_HEADER.fullmatch(fold(text)) for text in cells)


def _is_a_pair_of_data(texts: list[list[str]], index: int) -> bool:
    """As in "Oak,20", where the second cell is no year that could head a column."""
    filled = list(filter(None, texts[index]))
    return len(filled) == 2 and is_number(filled[1]) and not is_period(filled[1])


def _is_data(texts: list[list[str]], index: int) -> bool:
    """It has numbers just where the rows under it do, and they are not years or 1, 2, 3."""
    cells, below = texts[index], [row for row in texts[index + 1 :] if any(row)]
    columns = list(itertools.zip_longest(cells, *below, fillvalue=""))
    numeric = [(top, rest) for top, *rest in columns if any(map(is_number, rest))]
    if not numeric or not all(is_number(top) for top, _ in numeric):
        return False
    if any(top in rest for top, *rest in columns if top and not is_number(top)):
        return True
    first_steps = [top for top, _ in numeric]
    counting = len(first_steps) > 1 and any(
        first_steps == [str(start + i) for i in range(len(first_steps))] for start in (0, 1)
    )
    return not counting and not all(
        is_period(top) and not all(map(is_period, rest)) for top, rest in numeric
    )
