"""Regenerate results/reference: a summary and a figure for each experiment."""

import time
from pathlib import Path

from matplotlib import pyplot

import simdiv

HERE = Path(__file__).parent
OUT = HERE.parent / "results" / "reference"


def along(measure, label):
    def draw(results):
        ax = results.plot_sweep(measure)
        ax.set_xlabel(label)
        return ax

    return draw


FIGURES = {
    "quickstart": simdiv.Results.plot_tradeoff,
    "score-gaps": along("merit_loss", "Gap between the types' mean scores (standard deviations)"),
    "scarcity": along("on_frontier", "Share of type d among applicants"),
    "small-committees": along("quadratic", "Seats"),
    "penalty-curve": simdiv.Results.plot_tradeoff,
    "biased-scores": along("merit_loss", "Bias in the scores of type b (standard deviations)"),
    "precedence": simdiv.Results.plot_composition,
    "college": simdiv.Results.plot_composition,
    "season": lambda results: results.plot_timeline(type="c"),
    "turnover": along("time_on_frontier", "Applicants for each vacancy"),
}

if __name__ == "__main__":
    pyplot.switch_backend("agg")
    OUT.mkdir(parents=True, exist_ok=True)
    for name, draw in FIGURES.items():
        began = time.perf_counter()
        results = simdiv.run(HERE / f"{name}.toml")
        results.summary().to_csv(OUT / f"{name}.csv", index=False, float_format="%.6g")
        draw(results).figure.savefig(OUT / f"{name}.png", dpi=130)
        print(f"{name}: {time.perf_counter() - began:.0f} s")
