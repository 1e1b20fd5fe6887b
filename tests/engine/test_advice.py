"""The advice to the author of a faulty plugin works if it is followed."""

import numpy as np
import pytest
from advice import follow

import simdiv


def policy(function):
    return {"policies": [function]}


def index(function):
    return {"indices": [function]}


def process(simulate, **more):
    return {"process": lambda scenario: simdiv.Process(simulate=simulate, **more)}


def priority(**parts):
    def rank(applicants):
        values = {"scores": applicants.scores, "order": np.argsort(-applicants.scores)}
        return simdiv.Ranking(**{name: values[name] for name in parts})

    return {"priority": rank}


def uneven_rows(filling):
    return simdiv.batched(lambda batch: [[0, 1]] + [[0, *filling]] * (len(batch.types) - 1))


def first_two(problem):
    return np.arange(len(problem.types)) < 2


def asks(trial):
    chosen = yield trial.ask(trial.pool, trial.seats)
    return trial.finish(trial.pool, chosen)


def forgets_to_finish(trial):
    return trial.select(trial.pool, trial.seats)


def forgets_to_yield(trial):
    trial.ask(trial.pool, trial.seats)
    return trial.finish(trial.pool, [0])


def yields_a_selection(trial):
    yield trial.select(trial.pool, trial.seats)


def in_an_environment(*, yields_from):
    def simulate(trial):
        chosen = []

        def committee():
            chosen.extend((yield trial.ask(trial.pool, trial.seats)))

        trial.env.process(committee())
        if yields_from:
            yield from trial.run()
        else:
            trial.run()
        return trial.finish(trial.pool, chosen)

    return process(simulate)


def matches(trial):
    lists = np.zeros((len(trial.pool), 1), dtype=int)
    return trial.match(simdiv.Market(seats=np.array([trial.seats]), lists=lists))


def selecting_from(part_of):
    def simulate(trial):
        pool = part_of(trial)
        return trial.finish(pool, trial.select(pool, trial.seats))

    return process(simulate) | policy({"name": "merit", "sees": {"priority": "random"}})


def built_anew(trial):
    return simdiv.Pool(trial.pool.types[:9], trial.pool.scores[:9], trial.pool.true_scores[:9])


@pytest.mark.parametrize(
    ("wrong", "words", "right"),
    [
        (
            index(lambda group: -(group.deviations**2)),
            "reduce the last axis, as in .sum(axis=-1)",
            index(lambda group: -(group.deviations**2).sum(axis=-1)),
        ),
        (
            index(lambda group: group.counts.min(axis=-1) - group.counts.max()),
            "every sum, max and the like needs axis=-1",
            index(lambda group: group.counts.min(axis=-1) - group.counts.max(axis=-1)),
        ),
        (
            policy(first_two),
            "np.flatnonzero(mask) gives the positions",
            policy(lambda problem: np.flatnonzero(first_two(problem))),
        ),
        (
            policy(uneven_rows([])) | {"replications": 20},
            "fill them out with -1",
            policy(uneven_rows([-1])) | {"replications": 20},
        ),
        (priority(scores=True, order=True), "give one", priority(scores=True)),
        (priority(scores=True, order=True), "give one", priority(order=True)),
        (process(forgets_to_finish), "not trial.finish(...)", process(asks)),
        (process(yields_a_selection), "not trial.ask(...)", process(asks)),
        (process(forgets_to_yield), "must `yield trial.ask(...)`", process(asks)),
        (
            in_an_environment(yields_from=False),
            "run that environment with `yield from trial.run(...)`",
            in_an_environment(yields_from=True),
        ),
        (
            process(asks, institutions=["only"]),
            "must return trial.match(...)",
            process(matches, institutions=["only"]),
        ),
        (
            selecting_from(built_anew),
            "take a part of `trial.pool`",
            selecting_from(lambda trial: trial.pool[:9]),
        ),
        (
            selecting_from(built_anew),
            "or of a fresh pool, by indexing it",
            selecting_from(lambda trial: next(trial.fresh_pools())[:9]),
        ),
    ],
)
def test_advice_to_a_plugins_author(wrong, words, right):
    follow(wrong, words, right)
