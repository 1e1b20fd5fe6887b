"""A lottery's chances, in a few sentences and a figure."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from simdiv.arrays import Floats
from simdiv.decisions.selection_decision import SelectionDecision
from simdiv.errors import counted

if TYPE_CHECKING:
    from simdiv.analysis.figures.pictures import Picture


def sentences(decision: SelectionDecision) -> Iterator[str]:
    chances = _of_those_in_the_draw(decision)
    if chances is None:
        return
    everyone = counted(len(chances), "applicant")
    lowest = as_percentage(chances.min())
    highest = as_percentage(chances.max())
    if lowest == highest:
        yield f"The chance was {lowest} for each of the {everyone} in the draw."
    else:
        yield (
            f"The chances of the {everyone} in the draw ran from {lowest} to {highest}. Equal "
            f"chances would be {as_percentage(chances.mean())}."
        )
    without_chance = int((chances == 0).sum())
    if 0 < without_chance < len(chances):
        next_lowest = as_percentage(chances[chances > 0].min())
        yield f"{without_chance:,} had no chance. The lowest among the others was {next_lowest}."
    assert decision.explained.chances
    yield from decision.explained.chances.remarks


def picture(decision: SelectionDecision) -> "Picture | None":
    """A plain lottery gets none, since it would only show a level line."""
    chances = _of_those_in_the_draw(decision)
    if chances is None or not decision.run.policy.traits.chances:
        return None
    from simdiv.analysis.figures import chances as figure
    from simdiv.analysis.figures.pictures import Picture

    caption = "Everyone's chance of a seat."
    if decision.given.ranked.is_seated.any():
        caption += " Those who were already seated are left out."
    return Picture.of(caption, partial(figure.chances, values=chances))


def _of_those_in_the_draw(decision: SelectionDecision) -> Floats | None:
    is_in_the_draw = ~decision.given.ranked.is_seated
    if decision.explained.chances is None or not is_in_the_draw.any():
        return None
    return decision.explained.chances.values[is_in_the_draw]


def as_percentage(chance: float) -> str:
    """To four digits. It is rounded twice, so that 1/32 and 1/32 − 10⁻¹⁰ come out alike."""
    without_rounding_errors = float(f"{100 * chance:.7g}")
    return f"{without_rounding_errors:.4g}%"
