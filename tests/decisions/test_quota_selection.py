"""What a plugin gains by declaring its bounds, against deciding again and again."""

import itertools

import numpy as np
import pandas as pd
import pytest
from searches import searches

import simdiv


def by_hand(types, seats, floors, caps, seated=()):
    """Floors first and then caps, each by priority. Types are letters, best first."""
    chosen = []
    for ceilings in floors, caps:
        for person, label in enumerate(types):
            members = [*seated, *(types[other] for other in chosen)]
            has_room = len(chosen) < seats and members.count(label) < ceilings[label]
            if has_room and person not in chosen:
                chosen.append(person)
    return chosen


def undeclared(problem, *, floors: dict[str, int], caps: dict[str, int]):
    seated = np.repeat(problem.labels, problem.seated).tolist()
    return by_hand([problem.labels[t] for t in problem.types], problem.seats, floors, caps, seated)


def bounds(problem, *, floors, caps):
    return [floors[label] for label in problem.labels], [caps[label] for label in problem.labels]


@simdiv.declare(bounds=bounds, needs_target=False)
def declared(problem, *, floors: dict[str, int], caps: dict[str, int]):
    return undeclared(problem, floors=floors, caps=caps)


def random_limits(rng):
    """Floors may exceed the seats or the caps, and caps may leave seats vacant."""
    floors, caps = rng.integers(3, size=3).tolist(), rng.integers(5, size=3).tolist()
    return {
        "floors": dict(zip("abc", floors, strict=True)),
        "caps": dict(zip("abc", caps, strict=True)),
    }


@searches(quick=6, long=120)
def test_declared_bounds_give_exact_ties_and_scores_to_beat(search):
    rng = np.random.default_rng(0)
    reasons = set()
    for _ in range(search.size):
        limits, seats = random_limits(rng), int(rng.integers(1, 6))
        types, scores = rng.choice(list("abc"), 6).tolist(), rng.integers(3, size=6)

        def selected(keys, types=types, seats=seats, limits=limits):
            order = np.argsort(-keys, kind="stable")
            return set(order[by_hand([types[i] for i in order], seats, **limits)].tolist())

        sheet = pd.DataFrame({"type": types, "score": scores})
        policy = {"name": declared, **limits}
        table = simdiv.select(
            sheet, seats=seats, by="type", score="score", policy=policy, seed=0
        ).applicants
        reasons |= set(table["reason"])

        outcomes = [
            selected(scores + np.array(lots) / 9) for lots in itertools.permutations(range(6))
        ]
        uncertain = set.union(*outcomes) - set.intersection(*outcomes)
        assert set(table.index[table["tie_decided"]]) == uncertain
        for person in table.index[~table["selected"]]:
            is_in = [
                person in selected(np.where(sheet.index == person, s, scores))
                for s in (-0.5, 0.5, 1.5, 2.5)
            ]
            expected = is_in.index(True) - 1 if any(is_in) else np.nan
            assert table["score_to_beat"][person] == pytest.approx(expected, nan_ok=True)
    if search.is_long:
        assert reasons == {
            "reserved",
            "open",
            "quota_full",
            "no_quota",
            "seats_full",
            "below_cutoff",
        }


@pytest.mark.parametrize("mechanism", ["deferred_acceptance", "immediate_acceptance"])
@searches(quick=2, long=30)
def test_in_a_market_declared_bounds_change_no_match_and_give_the_score_to_beat(mechanism, search):
    rng = np.random.default_rng(1)
    explained = 0
    for _ in range(search.size):
        limits = random_limits(rng)
        seats = {"Oak": int(rng.integers(5)), "Elm": int(rng.integers(1, 5))}
        lists = [rng.permutation(list(seats)) for _ in range(12)]
        sheet = pd.DataFrame(lists, columns=["a", "b"]).assign(
            id=range(12), score=rng.permutation(12)
        )
        sheet["type"] = rng.choice(list("abc"), 12)
        options = {"id": "id", "by": "type", "score": "score", "choices": ["a", "b"]}
        options |= {"target": "pool", "seed": 0}
        with_bounds, without = (
            simdiv.match(
                sheet,
                seats,
                policy={"name": rule, "label": "x", **limits},
                mechanism=mechanism,
                **options,
            )
            for rule in (declared, undeclared)
        )
        assert with_bounds.applicants.equals(without.applicants)
        assert with_bounds.measures.equals(without.measures)

        table = with_bounds.applications
        for row in table.dropna(subset="score_to_beat").itertuples():
            if mechanism == "immediate_acceptance" and row.choice > 1:
                continue  # which has people seated, as the tests of the laws do
            has_won = (table["institution"] == row.institution) & (table["outcome"] == "matched")
            if mechanism == "immediate_acceptance":
                has_won &= table["choice"] == 1
            members = sheet.iloc[table["id"][has_won]]
            for step in 0.5, -0.5:
                newcomer = sheet.iloc[[row.id]].assign(score=row.score_to_beat + step)
                pool = pd.concat([members, newcomer]).sort_values("score", ascending=False)
                chosen = by_hand(pool["type"].tolist(), seats[row.institution], **limits)
                assert (row.id in pool["id"].iloc[chosen].tolist()) == (step > 0)
            explained += 1
    if search.is_long:
        assert explained > 100
