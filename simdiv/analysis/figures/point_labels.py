"""Small labels inside the axes: beside the points of a curve, and in the cells of a heatmap."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from simdiv.analysis.figures.fonts import literal

_OWN_LABEL = "simdiv-label"
_EIGHTHS_OF_A_TURN = (7, 3, 1, 5, 6, 2, 0, 4)
"""The directions from a point in which its label is tried, the best first."""


def label_points(ax: Axes, labels: Sequence[str], points: Any, colour: str) -> None:
    """Each goes where it hides nothing when the figure is drawn, or else is left out."""
    for label, point in zip(labels, points, strict=True):
        if np.isfinite(point).all():
            ax.annotate(
                literal(label, 16, 2),
                tuple(point),
                (0, 0),
                textcoords="offset points",
                color=colour,
                in_layout=False,
                gid=_OWN_LABEL,
            )


def label_cell(ax: Axes, text: str, point: tuple[float, float], colour: str) -> None:
    ax.text(*point, text, color=colour, ha="center", va="center", in_layout=False, gid=_OWN_LABEL)


def own_labels(ax: Axes) -> list[Text]:
    """Those that were made here, and not by the user."""
    return [text for text in ax.texts if text.get_gid() == _OWN_LABEL]


def place_labels(ax: Axes, renderer: Any) -> None:
    """Move each point's label clear of all markers and other labels, and if possible of lines."""
    unit = renderer.points_to_pixels(1)
    marked = [np.asarray(line.get_xydata()) for line in ax.lines if line.get_marker() != "None"]
    points = ax.transData.transform(np.concatenate([np.empty((0, 2)), *marked]))
    taken = [Bbox([point - 3 * unit, point + 3 * unit]) for point in points]
    lines = [
        line.get_transform().transform_path(line.get_path())
        for line in ax.lines
        if line.get_linestyle() != "None"
    ]
    for label in own_labels(ax):
        if not isinstance(label, Annotation):
            continue
        label.set_visible(True)
        for avoided, eighths in itertools.product((lines, []), _EIGHTHS_OF_A_TURN):
            _turn(label, eighths)
            box = label.get_window_extent(renderer)
            is_inside = all(ax.bbox.contains(*corner) for corner in box.get_points())
            is_struck = any(line.intersects_bbox(box, filled=False) for line in avoided)
            if is_inside and not is_struck and not box.count_overlaps(taken):
                taken.append(box.padded(unit))
                break
        else:
            label.set_visible(False)


def _turn(label: Annotation, eighths: int) -> None:
    right = math.cos(eighths * math.pi / 4)
    up = math.sin(eighths * math.pi / 4)
    label.xyann = 6 * right, 6 * up
    label.set_horizontalalignment(("center", "left", "right")[round(right)])
    label.set_verticalalignment(("center", "bottom", "top")[round(up)])
