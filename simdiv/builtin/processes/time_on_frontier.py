"""For how much of the time a standing body is full, and within its reserves and quotas."""

from collections.abc import Iterable, Sequence

from attrs import define

from simdiv.builtin.processes.timeline import Change
from simdiv.extension.problem import Margin
from simdiv.extension.process import Trial


@define
class _Category:
    """One category of one column: its bounds, and how many members it has at the moment."""

    reserve: int
    quota: int
    members: int = 0


def time_on_frontier(trial: Trial, changes: Sequence[Change], *, start: float, end: float) -> float:
    """The share of the time from `start` to `end` that the body spends on the frontier.

    The body begins empty at time 0, and `changes` has every later change, in order.
    """
    margins = trial.margins.values()
    categories_of_type = _categories_by_type(margins, len(trial.labels))
    out_of_bounds = sum(reserve > 0 for margin in margins for reserve in margin.reserves.tolist())
    vacancies = trial.seats

    time_off = 0.0
    counted_until = start
    for time, type_index, step in changes:
        if time > counted_until:
            if vacancies or out_of_bounds:
                time_off += time - counted_until
            counted_until = time
        vacancies -= step
        for category in categories_of_type[type_index]:
            was_within = category.reserve <= category.members <= category.quota
            category.members += step
            is_within = category.reserve <= category.members <= category.quota
            out_of_bounds += was_within - is_within
    if end > counted_until and (vacancies or out_of_bounds):
        time_off += end - counted_until

    share_off = time_off / (end - start)
    return max(0.0, round(1 - share_off, 12))  # without the rounding errors of the sum


def _categories_by_type(margins: Iterable[Margin], type_count: int) -> list[list[_Category]]:
    """For each type, its category in every column. Types in one category share its object."""
    categories_of_type: list[list[_Category]] = [[] for _ in range(type_count)]
    for margin in margins:
        categories = list(map(_Category, margin.reserves.tolist(), margin.quotas.tolist()))
        for type_index, category_index in enumerate(margin.of_types.tolist()):
            categories_of_type[type_index].append(categories[category_index])
    return categories_of_type
