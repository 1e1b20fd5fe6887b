"""A policy's own order of priority, from any columns of the sheet."""

from collections.abc import Iterator, Mapping

import numpy as np

from simdiv.arrays import Bools, Floats, Ints, read_only
from simdiv.decisions.ranking import RankedApplicants, levels_of
from simdiv.engine.drawing_pools import ranking_of
from simdiv.engine.random_streams import stream
from simdiv.errors import InputError, at, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.priority import Applicants
from simdiv.sheets.sheet import Sheet


class Signals(Mapping[str, Floats]):
    """Any column of the sheet, read when a priority asks for it."""

    def __init__(self, sheet: Sheet, rows: Ints, seated: Bools | bool = False) -> None:
        self._sheet, self._rows, self._seated = sheet, rows, seated

    def __iter__(self) -> Iterator[str]:
        return map(str, self._sheet.frame.columns)

    def __len__(self) -> int:
        return self._sheet.frame.shape[1]

    def __getitem__(self, name: str) -> Floats:
        sheet, rows = self._sheet, self._rows
        with at(f"{sheet.name}, column {shown(name)}"):
            values = sheet.scores(sheet.locate(name))[rows]
            values[np.isnan(values) & self._seated] = np.nanmin(values, initial=0)
            if len(gaps := np.sort(rows[np.isnan(values)])):
                raise InputError(
                    f"there is no number in {sheet.rows(gaps)}; fill them in, or use --skip-rows"
                )
        return read_only(values[None])


def as_on_paper(scores: Floats) -> Floats:
    """To 12 digits of the largest, so that sums which are equal on paper tie."""
    return scores.round(11 - int(np.log10(np.abs(scores).max(initial=0) or 1)))


def own_order(
    priority: ConfiguredPlugin, lineup: RankedApplicants
) -> tuple[Ints, Floats | None, Ints]:
    """Positions in the lineup, best first; the scores seen; and their levels."""
    types, scores = lineup.common.types, lineup.scores
    known = np.full(len(lineup.types), np.nan) if scores is None else np.nan_to_num(scores)
    rng = stream(lineup.asked.seed, "priority")
    applicants = Applicants(
        types.labels,
        rng,
        lineup.types[None],
        known[None],
        Signals(lineup.sheet, lineup.rows, lineup.seated),
        types.columns,
    )
    with at(str(priority)):
        seen, order = ranking_of(priority, applicants)
    everyone = np.arange(len(known))
    if seen is None:
        return (everyone, scores, lineup.levels) if order is None else (order[0], scores, everyone)
    seen = as_on_paper(seen[0])
    order = np.lexsort((lineup.lots, -seen))
    return order, seen[order], levels_of(seen[order])
