"""Make the manual's pictures again. `make pictures` runs it. The screenshots need Chromium."""

import contextlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
from examples import ROOT, follow
from matplotlib import pyplot
from matplotlib.axes import Axes

import simdiv
from simdiv.analysis.figures.curves import chances_figure
from simdiv.analysis.figures.layout import figure_of

DOCS = ROOT / "docs"
PICTURES = DOCS / "pictures"

# The example in `explanation/diversity.md`.
SEATS = 6
AVAILABLE = {"city": 4, "suburbs": 2, "villages": 1, "islands": 1}
TARGET = {"city": "5/12", "suburbs": "1/4", "villages": "1/4", "islands": "1/12"}
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7")
MARKERS = "os^D"
GREY = "#59636e"


def draw_robin_hood() -> None:
    figure, panels = pyplot.subplots(1, 2, figsize=(8, 3.2), sharey=True, layout="constrained")
    _draw_seats(panels[0], (4, 1, 1, 0), "Before")
    _draw_seats(panels[1], (3, 1, 1, 1), "After: more diverse")
    panels[0].set_ylabel("Seats")
    panels[1].legend(frameon=False)
    arrow = {"arrowstyle": "-|>", "color": "black", "connectionstyle": "arc3,rad=-0.4"}
    panels[0].annotate("", xy=(3, 1.0), xytext=(0.35, 3.5), arrowprops=arrow)
    panels[0].text(2.3, 3.3, "one seat moves")
    figure.savefig(PICTURES / "robin-hood.png", dpi=130)


def _draw_seats(ax: Axes, group: Sequence[int], title: str) -> None:
    due = [float(SEATS * Fraction(share)) for share in TARGET.values()]
    ax.bar(list(TARGET), group, color=COLOURS, width=0.6)
    places = range(len(due))
    starts = [place - 0.4 for place in places]
    ends = [place + 0.4 for place in places]
    ax.hlines(due, starts, ends, color="black", linestyle="--", label="seats due")
    for place, seats, seats_due in zip(places, group, due, strict=True):
        deviation = f"{seats - seats_due:+}".replace("-", "−")
        ax.text(place, max(seats, seats_due) + 0.1, deviation, ha="center")
    ax.set(title=title, ylim=(0, 4.5), yticks=range(5))
    ax.spines[["top", "right"]].set_visible(False)


def draw_frontier() -> None:
    """Each group stands in a row below those that are more diverse."""
    groups = list(simdiv.budget_set(AVAILABLE, SEATS))
    rows: dict[int, list[tuple[int, ...]]] = {}
    for group in groups:
        beaten_by = sum(simdiv.compare(other, group, TARGET) == "more" for other in groups)
        rows.setdefault(beaten_by, []).append(group)

    figure, ax = pyplot.subplots(figsize=(8, 3.8), layout="constrained")
    for height, beaten_by in enumerate(sorted(rows, reverse=True)):
        row = rows[beaten_by]
        for place, group in enumerate(row):
            _draw_group(ax, group, x=place - (len(row) - 1) / 2, y=height)
        comparison = simdiv.compare(row[0], row[1], TARGET)
        caption = "cannot be compared" if comparison == "incomparable" else "equally diverse"
        if not beaten_by:
            caption = f"The frontier:\n{caption}"
            ax.axhspan(height - 0.45, height + 0.35, xmin=0.08, color="#e8f1f8", zorder=0)
        ax.text(1.5, height - 0.05, caption, va="center")
    ax.annotate("", xy=(-1.65, 2.3), xytext=(-1.65, -0.4), arrowprops={"arrowstyle": "-|>"})
    ax.text(-1.76, 0.95, "more diverse", rotation=90, ha="center", va="center")
    for name, colour, marker in zip(TARGET, COLOURS, MARKERS, strict=True):
        ax.plot([], [], marker, color=colour, markersize=10, label=name)
    figure.legend(loc="outside lower center", ncols=len(TARGET), frameon=False)
    ax.set(xlim=(-1.85, 2.4), ylim=(-0.5, 2.4))
    ax.set_axis_off()
    figure.savefig(PICTURES / "frontier.png", dpi=130)


def _draw_group(ax: Axes, group: Sequence[int], x: float, y: float) -> None:
    people = [type_index for type_index, count in enumerate(group) for _ in range(count)]
    for seat, type_index in enumerate(people):
        offset = 0.125 * (seat - (len(people) - 1) / 2)
        ax.plot(x + offset, y + 0.08, MARKERS[type_index], color=COLOURS[type_index], markersize=11)
    ax.text(x, y - 0.22, str(tuple(group)), ha="center", va="center", color=GREY)


def draw_chances() -> None:
    """In each of five columns the later categories are rarer, and yet all are due equal seats."""
    rng = np.random.default_rng(0)
    volunteers = pd.DataFrame()
    for column, count in enumerate([2, 4, 5, 3, 3]):
        shares = np.linspace(2, 1, count)
        volunteers[f"c{column}"] = rng.choice(count, 300, p=shares / shares.sum())
    margins = dict.fromkeys(volunteers, "uniform")
    table = simdiv.select(
        volunteers, seats=30, margins=margins, policy="fair_lottery", seed=0
    ).applicants
    figure = figure_of(lambda place: chances_figure(place, table["chance"].to_numpy()))
    figure.savefig(PICTURES / "chances.png", dpi=110)


@contextlib.contextmanager
def after_following(page: str, until: str | None = None) -> Iterator[None]:
    """In the folder that a reader has at the end of that page, or at the heading `until`."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        follow(DOCS / page, until)
        yield


def screenshot(page: str, picture: str, height: int) -> None:
    command = [
        "chromium",
        "--headless",
        "--hide-scrollbars",
        f"--window-size=1060,{height}",
        f"--screenshot={PICTURES / picture}",
        Path(page).absolute().as_uri(),
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # as root, Chromium starts no other way
        command.append("--no-sandbox")
    subprocess.run(command, check=True, capture_output=True)


if __name__ == "__main__":
    pyplot.switch_backend("agg")
    draw_robin_hood()
    draw_frontier()
    draw_chances()
    with after_following("tutorials/office.md"):
        screenshot("round-2.html", "office-record.png", height=755)
    with after_following("how-to/make-figures-and-tables.md"):
        shutil.copy("panels.png", PICTURES / "two-panels.png")
    with after_following("tutorials/researcher.md", until="## Vary an assumption"):
        screenshot("results/programme/report.html", "researcher-report.png", height=1330)
    with after_following("tutorials/researcher.md"):
        shutil.copy("figure.png", PICTURES / "researcher-figure.png")
