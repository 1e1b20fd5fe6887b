"""Experiments: speed against the baselines, workers, memory and growth."""

import tempfile
from pathlib import Path

import baselines
import numpy as np
from harness import STANDARD, Figure, peak_megabytes, python, seconds, stored

import simdiv
from simdiv.analysis.report import render
from simdiv.runner.run import open_run

STORED_RUN = "with tempfile.TemporaryDirectory() as out: simdiv.run(values[0], out, workers=1)"


def check_baselines():
    """On simdiv's own pools, some of them short of a type, every baseline gives simdiv's rows."""
    pools = []

    def spy(problem):
        pools.append((problem.types[::-1], problem.scores[::-1]))
        return []

    for share in 0.05, 0.005:
        types = STANDARD["population"]["types"] | {"a": {"weight": 1}, "d": {"share": share}}
        population = STANDARD["population"] | {"types": types}
        settings = STANDARD | {"replications": 20, "population": population}
        expected = simdiv.run(settings).runs
        pools.clear()
        simdiv.run(settings | {"policies": [spy]}, workers=1)
        for loop in baselines.numpy_loop, baselines.pandas_loop:
            rows = [row for pool in pools for row in loop(*pool)]
            np.testing.assert_allclose(rows, expected[baselines.MEASURES].astype(float), atol=1e-9)
        solved = [baselines.milp(*pool) for pool in pools]
        np.testing.assert_allclose(solved, expected["mean_score"][::4])


def speed():
    check_baselines()
    # Each takes about as long as the others, or a short one would more often catch a quiet spell.
    rng, counts = np.random.default_rng(0), [200_000, 10_000, 500, 10]

    def loop(function, count):
        return lambda: [function(*baselines.draw(rng)) for _ in range(count)]

    functions = baselines.numpy_loop, baselines.pandas_loop, baselines.milp
    short, long, *others = seconds(
        stored(5_000),
        stored(55_000),
        lambda: baselines.floor(counts[0]),
        *map(loop, functions, counts[1:]),
        repeats=4,
    )
    ours = (long - short) / 50_000
    floor, numpy, pandas, milp = np.divide(others, counts)
    yield Figure("one replication, marginal", 1e6 * ours, "µs")
    yield Figure("the floor", 1e6 * floor, "µs")
    yield Figure("simdiv / the floor", ours / floor, at_most=6)
    yield Figure("NumPy loop / simdiv", numpy / ours, at_least=2.5)
    yield Figure("pandas loop / simdiv", pandas / ours, at_least=75)
    yield Figure("milp, one choice / simdiv, everything", milp / ours)


def workers():
    one, two = seconds(stored(1_000_000), stored(1_000_000, workers=2), repeats=2)
    yield Figure("a million replications, one worker", one, "s")
    yield Figure("one worker / two workers", one / two, at_least=1.7)


def start_up():
    helping, pandas, importing = seconds(
        lambda: python("-m", "simdiv", "--help"),
        lambda: python("-c", "import pandas"),
        lambda: python("-c", "from simdiv import run"),
        repeats=7,
    )
    yield Figure("simdiv --help / import pandas", helping / pandas, at_most=0.5)
    yield Figure("importing the engine", importing, "s")


def report():
    sweep = {"seats": range(10, 110, 10), "population.types.a.score.loc": np.linspace(0, 1, 100)}
    for name, changes in [
        ("a million replications", {"replications": 10**6}),
        ("1,000 scenarios", {"replications": 20, "sweep": sweep}),
    ]:
        with tempfile.TemporaryDirectory() as out:
            simdiv.run(STANDARD | changes, out)
            (time,) = seconds(lambda: render(open_run(Path(out))), repeats=1)
            yield Figure(f"summary and report of {name}", time, "s")
            yield Figure("its size", Path(out, "report.html").stat().st_size / 1e3, "kB")


def memory():
    small, large = (
        peak_megabytes(STORED_RUN, STANDARD | {"replications": n}) for n in (10**5, 10**6)
    )
    yield Figure("peak for a million replications", large, "MB", at_most=600)
    yield Figure("that / the peak for 100,000", large / small, at_most=1.3)

    def crowd(kinds):
        types = {f"t{i}": {"weight": 1} for i in range(kinds)}
        population = {"name": "synthetic", "size": 100_000, "types": types}
        changes = {"population": population, "target": "uniform", "seats": 5000, "replications": 6}
        return peak_megabytes("simdiv.run(values[0], workers=1)", STANDARD | changes)

    # One applicants × types array of single bytes would take 100 MB for each pool.
    yield Figure(
        "1,000 types less 4 types, pool of 100,000", crowd(1000) - crowd(4), "MB", at_most=50
    )


def growth():
    def sized(size, replications, **more):
        return stored(replications, population=STANDARD["population"] | {"size": size}, **more)

    small, large = seconds(sized(1000, 10_000), sized(10_000, 10_000))
    yield Figure("10,000 applicants / 1,000", large / small, at_most=13)
    season = {
        "name": "season",
        "arrivals": {"distribution": "uniform", "scale": 30},
        "reply": {"distribution": "expon", "scale": 2},
        "patience": {"distribution": "expon", "scale": 40},
        "accept": 0.7,
        "rounds": [{"at": 15, "release": "50%"}, {"at": 30, "release": "100%"}],
        "closes": 60,
    }
    small, large = seconds(sized(1000, 48, process=season), sized(10_000, 48, process=season))
    yield Figure("season: 10,000 applicants / 1,000", large / small, at_most=13)
    turnover = {"name": "turnover", "term": {"distribution": "expon"}}
    small, large = seconds(
        *(sized(30, 20, seats=10, process=turnover | {"horizon": h}) for h in (20, 200))
    )
    yield Figure("turnover: horizon 200 / 20", large / small, at_most=13)


def plugin_calls():
    answer, count = np.arange(100), 20_000

    def idle(problem):
        return answer

    def curious(problem):
        _ = problem.types, problem.scores, problem.available, problem.entitlements, problem.rng
        return answer

    base, *times = seconds(*(stored(count, policies=[each]) for each in ("merit", idle, curious)))
    for name, time in zip(("nothing", "its arrays and its rng"), times, strict=True):
        yield Figure(
            f"a plugin call that reads {name}", 1e6 * (time - base) / count, "µs", at_most=30
        )
