from sample_markets import Market, places_of
from searches import searches


@searches(quick=4, long=20)
def test_a_rule_that_is_not_substitutable_shows_its_blocking_pairs(search):
    def fickle(people, seats):
        """The best, unless an odd number apply."""
        return people[::-1][:seats] if len(people) % 2 else people[:seats]

    total = 0
    for seed in range(search.size):
        market = Market(seed, 10)
        found = market.match(policy=lambda p: fickle(list(range(len(p.types))), p.seats))

        def chosen(name, people, market=market):
            return fickle(
                sorted(people, key=market.scores[name].__getitem__)[::-1], market.seats[name]
            )

        places = places_of(found)
        pairs = market.blocking(places, chosen)
        assert found.measures["blocking_pairs"][0] == len(pairs)

        # Whoever met all the winners in the first round has the reason that `select` would give.
        is_first = [
            (person, name)
            for person, name in pairs
            if all(market.lists[i][0] == name for i, at in enumerate(places) if at == name)
            and market.lists[person][0] == name
        ]
        rows = found.applications.query("reason == 'blocking_pair'")
        named = list(zip(rows["id"], rows["institution"], strict=True))
        assert named == [pair for pair in pairs if pair not in is_first]
        total += len(rows)
    if search.is_long:
        assert total > 5
