"""Regenerate results/reference: a summary and a figure for each experiment, or those named."""

import sys
import time
from pathlib import Path

from matplotlib import pyplot

import simdiv

HERE = Path(__file__).parent
OUT = HERE.parent / "results" / "reference"


def along(measure):
    return lambda results: results.plot_sweep(measure)


def by_attributes(results):
    ax = results.plot_sweep("merit_loss")
    ax.set_xticks(range(5), list("12345"))
    return ax


def level_by_level(results):
    """A panel for each level at which the rule may apply."""
    figure, panels = pyplot.subplots(2, 2, figsize=(7, 5.5), sharex=True, layout="constrained")
    for scenario, ax in enumerate(panels.flat):
        results.plot_institutions(scenario, ax=ax)
    simdiv.share_legend(figure)
    return ax


FIGURES = {
    "quickstart": simdiv.Results.plot_tradeoff,
    "score-gaps": along("merit_loss"),
    "scarcity": along("on_frontier"),
    "small-committees": along("quadratic"),
    "penalty-curve": simdiv.Results.plot_tradeoff,
    "biased-scores": along("merit_loss"),
    "precedence": simdiv.Results.plot_composition,
    "college": simdiv.Results.plot_composition,
    "season": lambda results: results.plot_timeline(type="c"),
    "turnover": along("time_on_frontier"),
    "hierarchy": level_by_level,
    "margins": by_attributes,
    "proxies": lambda results: results.plot_tradeoff(y="swaps_to_frontier"),
    "college-proxies": lambda results: results.plot_tradeoff(y="swaps_to_frontier"),
    "procedures": lambda results: results.plot_tradeoff(y="swaps_to_frontier"),
    "reserves-or-caps": lambda results: results.plot_distribution("worse_off"),
    "segregation": along("segregation"),
    "lotteries": along("first_choice"),
    "test-weights": lambda results: results.plot_tradeoff(y="impact_ratio"),
}

if __name__ == "__main__":
    pyplot.switch_backend("agg")
    OUT.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[1:] or FIGURES:
        began = time.perf_counter()
        results = simdiv.run(HERE / f"{name}.toml")
        results.summary().to_csv(OUT / f"{name}.csv", index=False, float_format="%.6g")
        FIGURES[name](results).figure.savefig(OUT / f"{name}.png", dpi=130)
        print(f"{name}: {time.perf_counter() - began:.0f} s")
