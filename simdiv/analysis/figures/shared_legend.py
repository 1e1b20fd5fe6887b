"""One legend for all the panels of a figure."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from simdiv.analysis.figures.axes_layout import LabelFitter, make_room_for_labels
from simdiv.analysis.figures.fonts import give_glyphs
from simdiv.analysis.figures.legends import legend_arguments, plan_legend
from simdiv.errors import InputError, shown

_SHARED = "simdiv-legend"


def share_legend(figure: Figure) -> Legend:
    """Replace the legends of a figure's panels with one legend, under them all.

    Call it after you have drawn all the panels. A policy that is in several panels is listed once.

    Parameters
    ----------
    figure
        A Matplotlib figure, on whose axes simdiv's plots have been drawn with `ax=`.

    Returns
    -------
    matplotlib.legend.Legend
        The figure's new legend.

    Examples
    --------
    >>> import simdiv
    >>> from matplotlib import pyplot
    >>> figure, (left, right) = pyplot.subplots(1, 2, figsize=(7, 2.8))
    >>> _ = simdiv.plot_lorenz((2, 3, 4), (1, 4, 4), "uniform", ax=left)
    >>> _ = simdiv.plot_lorenz((2, 3, 4), (1, 4, 4), (1, 2, 2), ax=right)
    >>> [text.get_text() for text in simdiv.share_legend(figure).get_texts()]
    ['A', 'B', 'the target']
    >>> pyplot.close(figure)
    """
    if not isinstance(figure, Figure):
        raise InputError(f"expected a Matplotlib figure, such as `ax.figure`, not {shown(figure)}")
    panels = figure.findobj(LabelFitter)
    entries: dict[str, Any] = {}
    for number, panel in enumerate(panels, start=1):
        for name, handle in panel.legend_entries.items():
            if _look(entries.setdefault(name, handle)) != _look(handle):
                entries[f"{name} (panel {number})"] = handle
    if not entries:
        raise InputError("the figure has no panel with a legend from simdiv; draw the panels first")

    make_room_for_labels(figure)
    for earlier in list(figure.legends):
        if earlier.get_gid() == _SHARED:
            earlier.remove()

    size = min(panel.sizes().small for panel in panels)
    plan = plan_legend(entries, size, figure.get_figwidth())
    for panel in panels:
        panel.give_up_legend(plan.height)
    legend = figure.legend(loc="outside lower center", **legend_arguments(entries, plan, size))
    legend.set_gid(_SHARED)
    for text in legend.get_texts():
        give_glyphs(text)
    return legend


def _look(line: Line2D) -> tuple[Any, ...]:
    return line.get_color(), line.get_marker(), line.get_fillstyle()
