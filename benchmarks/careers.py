"""The process `ladder`, against a plain NumPy script of the same organisation."""

import tomllib
from functools import partial
from pathlib import Path

import numpy as np
from harness import Figure, seconds

import simdiv

STUDY = Path(__file__).parents[1] / "experiments" / "published" / "male-female-differences.toml"
SIZES = [500, 350, 200, 150, 100, 75, 40, 10]
BIAS = 2.01
REPLICATIONS = 500


def share_of_women_at_top(rng, periods):
    """One replication. It keeps no timeline and checks nothing, which favours it."""

    def newcomers(count):
        is_woman = rng.random(count) < 0.5
        return is_woman, rng.normal(50, 10, count) + BIAS * ~is_woman

    levels = [newcomers(size) for size in SIZES]
    for _ in range(periods):
        for level, (is_woman, scores) in enumerate(levels):
            stays = rng.random(len(scores)) >= 0.15
            levels[level] = is_woman[stays], scores[stays]
        for level in reversed(range(len(SIZES))):
            is_woman, scores = levels[level]
            vacancies = SIZES[level] - len(scores)
            if level == 0:
                joining = newcomers(vacancies)
            else:
                is_woman_below, scores_below = levels[level - 1]
                order = np.argsort(-scores_below)
                best, rest = order[:vacancies], order[vacancies:]
                joining = is_woman_below[best], scores_below[best]
                levels[level - 1] = is_woman_below[rest], scores_below[rest]
            levels[level] = (
                np.concatenate([is_woman, joining[0]]),
                np.concatenate([scores, joining[1]]),
            )
    return levels[-1][0].mean()


def by_script(replications, periods=50):
    rng = np.random.default_rng(0)
    return np.array([share_of_women_at_top(rng, periods) for _ in range(replications)])


def by_simdiv(replications, periods=50):
    """The row of the summary that has the share of women at the top."""
    experiment = tomllib.loads(STUDY.read_text(encoding="utf-8"))
    experiment |= {"replications": replications, "sweep": {}}
    experiment["process"]["periods"] = periods
    summary = simdiv.run(experiment, workers=1).summary(by_type=True)
    return summary.set_index(["type", "measure"]).loc["women", "share"]


def ladder():
    ours = by_simdiv(2000)
    theirs = by_script(2000)
    their_error = theirs.std() / np.sqrt(len(theirs))
    assert abs(ours["mean"] - theirs.mean()) < 4 * np.hypot(ours["se"], their_error)

    ours, script = seconds(partial(by_simdiv, REPLICATIONS), partial(by_script, REPLICATIONS))
    yield Figure(f"{REPLICATIONS} organisations of 1,425 people", ours, "s")
    yield Figure("that / a plain NumPy script", ours / script, at_most=2)
    short, long = seconds(partial(by_simdiv, 100), partial(by_simdiv, 100, periods=500))
    yield Figure("ten times the periods", long / short, at_most=13)
