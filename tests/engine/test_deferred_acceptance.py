import itertools
import warnings

import numpy as np
import pandas as pd
from matching.games import HospitalResident
from sample_markets import (
    LONG_OPTIONS,
    Market,
    places_by_id,
    places_of,
)
from searches import searches

import simdiv


@searches(quick=4, long=25)
def test_under_merit_it_agrees_with_the_matching_package(search):
    for seed in range(search.size):
        market = Market(seed, 40, 6, 8)
        lists = {i: [n for n in own if market.seats[n]] for i, own in enumerate(market.lists)}
        lists = {i: own for i, own in lists.items() if own}
        ranked = {
            name: sorted((i for i in lists if name in lists[i]), key=scores.__getitem__)[::-1]
            for name, scores in market.scores.items()
            if market.seats[name]
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            theirs = HospitalResident.create_from_dictionaries(lists, ranked, market.seats).solve()
        places = {person.name: school.name for school, own in theirs.items() for person in own}
        assert places_of(market.match(policy="merit")) == [places.get(i) for i in range(40)]


@searches(quick=5, long=150)
def test_under_reserve_and_quota_it_is_the_applicant_optimal_stable_matching(search):
    several = 0
    for seed in range(search.size):
        market = Market(seed, most=2)
        stable, found = list(market.stable()), market.match()
        ranks = np.array([[market.rank(i, name) for i, name in enumerate(s)] for s in stable])
        assert [market.rank(*each) for each in enumerate(places_of(found))] == list(
            ranks.min(axis=0)
        )
        assert found.measures["blocking_pairs"][0] == 0
        several += len(stable) > 1
    if search.is_long:
        assert several > 2


def everyones_lies(market):
    """Every list that could gain something for someone who lacks their first choice."""
    lists = [lie for size in (1, 2, 3) for lie in itertools.permutations(market.names, size)]
    for i, place in enumerate(places_of(market.match())):
        if market.rank(i, place):
            yield from ((market, i, place, lie) for lie in lists)


@searches(quick=8, long=None)
def test_no_applicant_gains_by_any_other_list(search):
    lies = (lie for seed in range(4) for lie in everyones_lies(Market(seed, 7, most=2)))
    for market, i, place, lie in itertools.islice(lies, search.size):
        truth = market.lists[i]
        market.lists[i] = list(lie)
        got = places_of(market.match())[i]
        market.lists[i] = truth
        assert market.rank(i, got) >= market.rank(i, place)


@searches(quick=4, long=25)
def test_the_seated_count_towards_the_target_as_if_their_seats_were_gone(search):
    """Against deferred acceptance by hand, with the best of the most diverse groups."""

    def choice(seated, waiting, seats):
        def worth(group):
            women = sum(sheet["sex"][i] == "f" for i in [*seated, *group])
            men = len(seated) + len(group) - women
            return -abs(women - men), sum(sheet["score"][i] for i in group)

        size = min(seats - len(seated), len(waiting))
        return list(max(itertools.combinations(waiting, size), key=worth))

    for seed in range(search.size):
        rng = np.random.default_rng(seed)
        lists = [rng.permutation(["Oak", "Elm"]).tolist() for _ in range(9)]
        sheet = pd.DataFrame(
            {"sex": ["f", "m", *rng.choice(["f", "m"], 7)], "score": rng.random(9)}
        )
        seats = {"Oak": 3, "Elm": int(rng.integers(2, 4))}
        seated = {name: [i for i in (0, 1) if lists[i][1] == name] for name in seats}
        held = {name: [] for name in seats}
        free = [(person, 0) for person in range(2, 9)]
        while free:
            person, place = free.pop()
            name = lists[person][place]
            waiting = [*held[name], person]
            held[name] = choice(seated[name], waiting, seats[name])
            free += [(i, 1) for i in waiting if i not in held[name] and lists[i][0] == name]

        rows = [
            {
                "id": i,
                "institution": name,
                "choice": place,
                "state": "seated" if i in seated[name] else "",
            }
            for i in range(9)
            for place, name in enumerate(lists[i], 1)
        ]
        matching = simdiv.match(pd.DataFrame(rows).join(sheet, on="id"), seats, **LONG_OPTIONS)
        assert places_by_id(matching) == {i: n for n in seats for i in held[n] + seated[n]}
        assert matching.measures["blocking_pairs"][0] == 0
