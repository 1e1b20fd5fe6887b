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
    lowest, highest = as_percentage(chances.min()), as_percentage(chances.max())
    if lowest == highest:
        yield f"The chance was {lowest} for each of the {everyone} in the draw."
    else:
        yield (
            f"The chances of the {everyone} in the draw ran from {lowest} to {highest}. Equal "
            f"chances would be {as_percentage(chances.mean())}."
        )
    if 0 < (without := int((chances == 0).sum())) < len(chances):
        lowest = as_percentage(chances[chances > 0].min())
        yield f"{without:,} had no chance. The lowest among the others was {lowest}."
    assert decision.explained.chances
    yield from decision.explained.chances.remarks


def picture(decision: SelectionDecision) -> "Picture | None":
    """A plain lottery gets none, since it would only show a level line."""
    chances = _of_those_in_the_draw(decision)
    if chances is None or not decision.run.policy.declared.chances:
        return None
    from simdiv.analysis.figures import chances as figure
    from simdiv.analysis.figures.pictures import Picture

    caption = "Everyone's chance of a seat. Those who were already seated are left out."
    if not decision.given.ranked.is_seated.any():
        caption = "Everyone's chance of a seat."
    return Picture.of(caption, partial(figure.chances, values=chances))


def _of_those_in_the_draw(decision: SelectionDecision) -> Floats | None:
    is_in_the_draw = ~decision.given.ranked.is_seated
    if decision.explained.chances is None or not is_in_the_draw.any():
        return None
    return decision.explained.chances.values[is_in_the_draw]


def as_percentage(chance: float) -> str:
    """To four digits. It is rounded twice, so that 1/32 and 1/32 − 10⁻¹⁰ come out alike."""
    return f"{float(f'{100 * chance:.7g}'):.4g}%"
