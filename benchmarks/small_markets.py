"""Many small simulated markets, against the loop with heaps that people write for themselves."""

import heapq
from functools import partial
from typing import NamedTuple

import numpy as np
from harness import Figure, seconds

import simdiv

REPLICATIONS = 1000


class Shape(NamedTuple):
    applicants: int
    institutions: int
    seats_each: int
    common_priority: int
    """1 if all institutions go by one score, and 0 if each has opinions of its own."""
    policy: str


MARKETS = {
    "100 applicants, 99 single places": Shape(100, 99, 1, 0, "merit"),
    "100 applicants, 110 single places": Shape(100, 110, 1, 0, "merit"),
    "200 applicants, 10 schools of 15": Shape(200, 10, 15, 1, "reserve_and_quota"),
    "1,000 applicants, 20 schools of 40": Shape(1000, 20, 40, 1, "reserve_and_quota"),
}


def with_heaps(shape, rng):
    """Draw one market, and match it by merit. The result is the mean choice of those matched."""
    applicants, institutions, seats, common_priority, _ = shape
    lists = rng.random((applicants, institutions)).argsort(axis=1).tolist()
    if common_priority:
        scores = [rng.standard_normal(applicants).tolist()] * institutions
    else:
        scores = rng.random((institutions, applicants)).tolist()

    held = [[] for _ in range(institutions)]
    tried = [0] * applicants
    free = list(range(applicants))
    while free:
        who = free.pop()
        if tried[who] < institutions:
            where = lists[who][tried[who]]
            tried[who] += 1
            if len(held[where]) < seats:
                heapq.heappush(held[where], (scores[where][who], who))
            else:
                free.append(heapq.heappushpop(held[where], (scores[where][who], who))[1])
    choices = [tried[who] for heap in held for _, who in heap]
    return sum(choices) / len(choices)


def by_script(shape):
    rng = np.random.default_rng(0)
    return np.array([with_heaps(shape, rng) for _ in range(REPLICATIONS)])


def by_simdiv(shape, process=None):
    """With the four default indices, every table, and the summary."""
    built_in = {
        "name": "market",
        "institutions": shape.institutions,
        "common_priority": shape.common_priority,
    }
    types = {"a": {"share": 0.6}, "b": {"share": 0.3}, "c": {"share": 0.1}}
    experiment = {
        "replications": REPLICATIONS,
        "seats": shape.institutions * shape.seats_each,
        "target": "pool",
        "policies": [shape.policy],
        "population": {"name": "synthetic", "size": shape.applicants, "types": types},
        "process": process or built_in,
    }
    return simdiv.run(experiment, workers=1).summary().set_index("measure")


def check_script(shape):
    """Under merit, the script's mean choice lies within four standard errors of simdiv's."""
    ours = by_simdiv(shape._replace(policy="merit")).loc["mean_choice"]
    theirs = by_script(shape)
    their_error = theirs.std() / np.sqrt(len(theirs))
    assert abs(ours["mean"] - theirs.mean()) < 4 * np.hypot(ours["se"], their_error)


def as_a_plugin(shape):
    """A process of a user's own, in which all institutions go by one score."""

    def random_lists(scenario):
        seats = np.full(shape.institutions, shape.seats_each)

        def simulate(trial):
            lists = trial.rng.random((len(trial.pool), len(seats))).argsort(axis=1)
            return trial.match(simdiv.Market(seats=seats, lists=lists))

        return simdiv.Process(simulate=simulate, institutions=[str(i) for i in range(len(seats))])

    return random_lists


def small_markets():
    for name, shape in MARKETS.items():
        check_script(shape)
        ours, script = seconds(partial(by_simdiv, shape), partial(by_script, shape), repeats=5)
        yield Figure(name, ours, "s")
        yield Figure("that / heaps by merit", ours / script, at_most=4)

    shape = MARKETS["200 applicants, 10 schools of 15"]
    plugin, built_in = seconds(
        partial(by_simdiv, shape, as_a_plugin(shape)), partial(by_simdiv, shape), repeats=5
    )
    yield Figure("200 applicants: a plugin / the built-in", plugin / built_in, at_most=1.25)
