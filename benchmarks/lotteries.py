"""`fair_lottery` against the maximin lottery of the package `sortition-algorithms`."""

import contextlib
import io
import logging
import re

import numpy as np
from harness import Figure, seconds
from margins import CATEGORIES, crowd
from scipy import optimize, sparse

import simdiv
from simdiv.builtin.policies.leximin import leximin_lottery


def volunteers(size, columns):
    return crowd(size, columns).drop(columns="score").astype(str)


def bounds_for(sheet, seats):
    """Each category is within a seat of an even share."""
    return {
        column: {
            str(each): {"min": seats // count, "max": -(-seats // count)} for each in range(count)
        }
        for column, count in zip(sheet, CATEGORIES, strict=False)
    }


def ours(sheet, seats, margins):
    leximin_lottery.cache_clear()
    return simdiv.select(sheet, seats=seats, margins=margins, policy="fair_lottery", seed=0)


def their_lowest_chance(sheet, seats, margins):
    """It is read from their report, which gives percentages to four decimals."""
    import sortition_algorithms as theirs

    rows = [
        {"feature": column, "value": category, "min": str(each["min"]), "max": str(each["max"])}
        for column, bounds in margins.items()
        for category, each in bounds.items()
    ]
    features, *_ = theirs.read_in_features(list(rows[0]), rows, seats)
    settings = theirs.Settings(id_column="id", columns_to_keep=[], selection_algorithm="maximin")
    table = sheet.assign(id=sheet.index.astype(str))
    people, _ = theirs.read_in_people(list(table), table.to_dict("records"), features, settings)
    logging.disable(logging.WARNING)
    with contextlib.redirect_stdout(io.StringIO()):
        *_, report = theirs.run_stratification(features, people, seats, settings)
    chances = re.findall(r"(?m)^\s*\d+\s+([\d.]+)%\s+\d+\s*$", report.as_text())
    assert len(chances) == len(sheet)
    return min(map(float, chances)) / 100


def bound_on_the_lowest_chance(sheet, seats, margins):
    """If people could be divided. The variables are each person's chance, and then the lowest."""
    size = len(sheet)
    rows = [np.ones(size)]
    limits = [{"min": seats, "max": seats}]
    for column, bounds in margins.items():
        rows += [sheet[column] == category for category in bounds]
        limits += bounds.values()
    within_bounds = optimize.LinearConstraint(
        np.pad(np.array(rows, dtype=float), [(0, 0), (0, 1)]),
        [each["min"] for each in limits],
        [each["max"] for each in limits],
    )
    above_the_lowest = sparse.hstack([sparse.eye_array(size), -np.ones((size, 1))])
    solution = optimize.milp(
        np.append(np.zeros(size), -1),
        constraints=[within_bounds, optimize.LinearConstraint(above_the_lowest, lb=0)],
        bounds=optimize.Bounds(0, 1),
    )
    return -solution.fun


def fair_lottery():
    sheet = volunteers(300, 5)
    margins = bounds_for(sheet, 30)
    lowest = {}
    our_time, their_time = seconds(
        lambda: lowest.update(ours=ours(sheet, 30, margins).applicants["chance"].min()),
        lambda: lowest.update(theirs=their_lowest_chance(sheet, 30, margins)),
        repeats=2,
    )
    yield Figure("30 of 300, 5 attributes", our_time, "s")
    yield Figure("that / their maximin", our_time / their_time, at_most=0.2)
    yield Figure("our lowest chance", 100 * lowest["ours"], "%")
    yield Figure("that / theirs", lowest["ours"] / lowest["theirs"], at_least=0.9999, at_most=1.001)

    sheet = volunteers(2000, 7)
    margins = bounds_for(sheet, 110)
    found = []
    (our_time,) = seconds(lambda: found.append(ours(sheet, 110, margins)), repeats=1)
    lowest_chance = found[0].applicants["chance"].min()
    yield Figure("110 of 2,000, 7 attributes", our_time, "s")
    yield Figure("that / the default `seconds`", our_time / 60, at_most=1)
    bound = bound_on_the_lowest_chance(sheet, 110, margins)
    yield Figure("its lowest chance / the bound on that", lowest_chance / bound, at_least=0.999999)
    print(f"  {repr(found[0]).splitlines()[-1]}")
