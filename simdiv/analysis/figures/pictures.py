"""A figure as a page holds it."""

import base64
import io
import re
import warnings
from collections.abc import Callable
from typing import NamedTuple

import matplotlib

from simdiv.analysis.figures import axes_layout

Draw = Callable[[axes_layout.Placement], object]


class Picture(NamedTuple):
    caption: str
    svg: str
    """In base 64. As an image, nothing in it can act on the page."""

    @classmethod
    def of(cls, caption: str, draw: Draw) -> "Picture":
        return cls(caption, _svg(draw))


def _svg(draw: Draw) -> str:
    image = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "", "text.usetex": False}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings(
            "ignore", "Glyph|no installed font"
        )  # the browser's fonts draw the text, not ours
        axes_layout.figure_of(draw).savefig(image, format="svg", metadata={"Date": None})
    svg = re.sub(rb"(?s)<metadata>.*</metadata>|(?<=>)\s+(?=<)", b"", image.getvalue())
    return base64.b64encode(svg).decode()
