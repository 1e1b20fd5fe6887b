import itertools

from sample_markets import Market, places_of
from searches import searches


@searches(quick=4, long=30)
def test_immediate_acceptance_is_final_and_leaves_blocking_pairs(search):
    total = 0
    for seed in range(search.size):
        market, places = Market(seed, 10), [None] * 10
        for choice, name in itertools.product(range(3), market.names):
            new = [
                i
                for i in range(10)
                if not places[i] and market.lists[i][choice : choice + 1] == [name]
            ]
            new.sort(key=market.scores[name].__getitem__, reverse=True)
            for i in new[: market.seats[name] - places.count(name)]:
                places[i] = name
        assert places_of(market.match(policy="merit", mechanism="immediate_acceptance")) == places
        found = market.match(mechanism="immediate_acceptance")
        assert found.measures["blocking_pairs"][0] == len(market.blocking(places_of(found)))
        total += found.measures["blocking_pairs"][0]
    if search.is_long:
        assert total > 5
