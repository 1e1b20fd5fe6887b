import numpy as np
from sample_markets import Market, places_of
from searches import searches


@searches(quick=5, long=40)
def test_the_score_to_beat_is_where_an_institution_would_take_someone(search):
    seen = set()
    for seed in range(search.size):
        market = Market(seed, 12)
        found = market.match()
        for row in found.applications.query("outcome == 'rejected'").itertuples():
            held = [i for i, name in enumerate(places_of(found)) if name == row.institution]
            scores, bar = market.scores[row.institution], row.score_to_beat
            ahead = [
                i
                for i, place in enumerate(places_of(found))
                if row.institution in market.lists[i][: market.rank(i, place) + 1]
                and scores[i] > row.score
            ]
            seats = market.seats[row.institution]
            assert (row.reason == "below_cutoff") == (len(ahead) >= seats > 0)
            for scores[row.id] in [99] if np.isnan(bar) else [bar - 0.1, bar + 0.1]:
                assert (row.id in market.chosen(row.institution, [*held, row.id])) == (
                    scores[row.id] > bar
                )
            scores[row.id] = row.score
            seen.add(row.reason)
    if search.is_long:
        assert seen == {"no_seats", "below_cutoff", "no_quota", "quota_full", "seats_full"}
