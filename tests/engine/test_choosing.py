from sample_markets import Market, places_of
from searches import searches


@searches(quick=2, long=12)
def test_a_plugin_gets_each_institutions_target_and_the_same_matching(search):
    def same(problem):
        due, counts, taken = problem.entitlements, [0] * len(problem.labels), []
        left = list(range(len(problem.types)))
        while left and len(taken) < problem.seats:
            taken.append(min(left, key=lambda i: counts[problem.types[i]] - due[problem.types[i]]))
            left.remove(taken[-1])
            counts[problem.types[taken[-1]]] += 1
        return taken

    for seed in range(search.size):
        market = Market(seed, 30, 4, 6)
        ours, theirs = market.match(), market.match(policy=same)
        assert places_of(ours) == places_of(theirs)
        assert theirs.measures["blocking_pairs"][0] == 0
