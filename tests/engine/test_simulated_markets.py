import gc
import weakref

import numpy as np
import pandas as pd
import pytest
from advice import tiny
from sample_markets import market_process
from samples import assert_same_tables, experiment

import simdiv
from simdiv.engine.mechanisms import deferred_acceptance


def test_one_institution_is_one_selection():
    policies = ["reserve_and_quota", "merit"]
    alone = simdiv.run(experiment(policies=policies))
    results = simdiv.run(experiment(policies=policies, process=market_process(institutions=1)))
    for table, names in (
        ("runs", ["mean_score", "merit_loss", "shannon"]),
        ("types", ["selected", "entitlement"]),
    ):
        pd.testing.assert_frame_equal(getattr(results, table)[names], getattr(alone, table)[names])
    assert results.institutions["cutoff"].equals(alone.types["cutoff"])
    assert (results.runs["worse_off"] * 20).round().tolist() == alone.runs["displaced"].tolist()


def test_a_plugins_process_can_be_a_market():
    def neighbours(scenario):
        def simulate(trial):
            lists = np.where(trial.pool.types[:, None] == 0, [0, 1], [1, -1])
            return trial.match(simdiv.Market(seats=np.array([2, 3]), lists=lists))

        return simdiv.Process(simulate=simulate, institutions=["near", "far"])

    table = simdiv.run(experiment(process=neighbours, policies=["merit"])).institutions
    assert table.query("institution == 'near'")["selected"].tolist() == [2, 0, 0] * 40


def drawn_market(trial):
    """With gaps in the lists, tied scores, and a kind that changes from trial to trial."""
    rng = trial.rng
    width = rng.integers(2, 4)
    lists = rng.random((len(trial.pool), 3)).argsort(axis=1)[:, :width]
    lists[rng.random(lists.shape) < 0.2] = -1
    return simdiv.Market(
        seats=rng.permutation([0, 2, 3]),
        lists=lists,
        common=rng.integers(2),
        own=rng.integers(3, size=lists.shape),
        targets={1: [1, 1, 2]} if rng.random() < 0.5 else {},
        mechanism=["deferred_acceptance", "immediate_acceptance"][rng.integers(2)],
    )


def with_markets(simulate):
    return lambda scenario: simdiv.Process(simulate=simulate, institutions=["x", "y", "z"])


def matched_alone(trial):
    outcome = trial.match(drawn_market(trial))
    assert len(outcome.selected) <= 5
    return outcome


def returned(trial):
    return trial.match(drawn_market(trial))


def yielded(trial):
    return (yield trial.match(drawn_market(trial)))


def changed_afterwards(trial):
    market = drawn_market(trial)
    outcome = trial.match(market)
    for array in market.seats, market.lists, market.own:
        array[:] = 0
    return outcome


def by_lot(problem):
    return problem.rng.permutation(len(problem.types))[: problem.seats]


@pytest.mark.parametrize("simulate", [returned, yielded, changed_afterwards])
def test_markets_that_are_matched_together_end_as_each_would_alone(simulate):
    sees = {"name": "reserve_and_quota", "label": "own", "sees": {"priority": "random"}}
    policies = ["merit", "reserve_and_quota", "lottery", by_lot, sees]
    settings = experiment(policies=policies, target="pool", replications=16)
    alone = simdiv.run(settings | {"process": with_markets(matched_alone)}, workers=1)
    together = simdiv.run(settings | {"process": with_markets(simulate)}, workers=1)
    assert_same_tables(together, alone)
    pd.testing.assert_frame_equal(together.institutions, alone.institutions, check_exact=True)
    assert alone.runs["blocking_pairs"].any()


def test_a_process_can_use_one_matching_in_the_next_and_still_share_the_policys_calls():
    calls = []

    @simdiv.batched(ragged=True)
    @simdiv.declare(properties=["substitutable", "fills_seats"])
    def counting(batch):
        calls.append(len(batch))
        return batch.first(np.arange(batch.pool_size))

    def second_round(trial):
        lists = np.zeros((len(trial.pool), 1), dtype=int)
        market = simdiv.Market(seats=np.array([5, 0, 0]), lists=lists)
        first = yield trial.match(market)
        lists[first.selected] = -1
        return trial.match(market)

    settings = experiment(process=with_markets(second_round), policies=[counting])
    assert set(simdiv.run(settings, workers=1).runs["mean_rank"]) == {8}  # the 6th to the 10th
    assert sum(calls) == 2 * 40 > 4 * len(calls)


def test_the_matching_by_merit_is_found_once_for_all_policies(monkeypatch):
    markets_matched = []

    def counting(applications, policy):
        markets_matched.append(applications.market_count)
        return deferred_acceptance(applications, policy)

    monkeypatch.setattr("simdiv.engine.simulated_markets.deferred_acceptance", counting)
    simdiv.run(experiment(process=market_process()), workers=1)
    assert sum(markets_matched) == 40


def test_a_market_that_depends_on_the_policy_has_its_own_matching_by_merit():
    def simulate(trial):
        chosen = yield trial.ask(trial.pool, 5)
        lists = np.full((len(trial.pool), 1), -1)
        lists[chosen] = 0
        return trial.match(simdiv.Market(seats=np.array([5, 0, 0]), lists=lists))

    settings = experiment(process=with_markets(simulate), policies=["merit", "lottery"])
    runs = simdiv.run(settings, workers=1).runs
    assert runs["displaced"].any()
    assert not runs[["better_off", "worse_off"]].any(axis=None)


@pytest.mark.parametrize(
    ("lists", "cause"),
    [
        ([[0, 0]], "names an institution twice"),
        ([[3, 0]], "of positions in `institutions`"),
        ([[0.5, 1]], "integers, with -1 for an empty choice"),
    ],
)
def test_bad_lists_are_the_processs_fault_at_its_own_line(lists, cause):
    def simulate(trial):
        return trial.match(simdiv.Market(seats=[2, 2, 1], lists=lists * len(trial.pool)))

    with pytest.raises(simdiv.PluginError, match=rf"{cause} \(test_simulated_markets.py"):
        simdiv.run(experiment(process=with_markets(simulate)))


def test_a_policys_failure_among_markets_side_by_side_names_the_earliest_replication():
    def best_score(choice):
        return choice.scores.max()

    best = simdiv.run(experiment(policies=["merit"], metrics=[best_score])).runs["best_score"]
    cutoff = best[:10].max()

    def fragile(problem):
        assert problem.scores.max() <= cutoff
        return range(min(problem.seats, len(problem.types)))

    with pytest.raises(simdiv.PluginError, match=f"replication {(best > cutoff).idxmax()}:"):
        simdiv.run(experiment(policies=[fragile], process=market_process()), workers=1)


@pytest.mark.parametrize(
    "one_list",
    [np.array([1, np.iinfo(np.int64).min]), np.array([1], np.uint64), np.array([True])],
)
def test_lists_may_hold_any_kind_of_integer_and_any_negative_number_for_a_gap(one_list):
    def simulate(trial):
        lists = np.tile(one_list, (len(trial.pool), 1))
        return trial.match(simdiv.Market(seats=[2, 3, 0], lists=lists))

    assert set(simdiv.run(tiny(process=with_markets(simulate))).runs["selected"]) == {3}


def test_an_unknown_mechanism_is_refused_where_it_is_given():
    def simulate(trial):
        return trial.match(simdiv.Market(seats=[2, 3, 0], lists=[[0]] * 20, mechanism="boston"))

    with pytest.raises(
        simdiv.PluginError, match=r'"immediate_acceptance" \(test_simulated_markets.py'
    ):
        simdiv.run(tiny(process=with_markets(simulate)))


def test_a_process_can_see_where_each_went_and_give_measures_of_its_own():
    def simulate(trial):
        market = simdiv.Market(seats=[1, 2, 2], lists=[[2, -1, 0]] * len(trial.pool))
        first = yield trial.match(market)
        is_right = first.matched_to.tolist() == [2, 2, 0] + [-1] * 17
        return trial.match(market, measures={"is_right": is_right})

    def process(scenario):
        return simdiv.Process(simulate=simulate, institutions=list("xyz"), measures=["is_right"])

    runs = simdiv.run(experiment(process=process, policies=["merit"]), workers=1).runs
    assert runs["is_right"].tolist() == [1] * 40


def test_markets_that_nobody_reads_do_not_pile_up(monkeypatch):
    markets_at_once = []

    def counting(applications, policy):
        markets_at_once.append(applications.market_count)
        return deferred_acceptance(applications, policy)

    def simulate(trial):
        return [trial.match(drawn_market(trial)) for _ in range(30)][-1]

    monkeypatch.setattr("simdiv.engine.simulated_markets.deferred_acceptance", counting)
    monkeypatch.setattr("simdiv.engine.simulated_markets.DRAWN_CELLS", 100)
    simdiv.run(tiny(process=with_markets(simulate)), workers=1)
    assert max(markets_at_once) <= 2  # of at least 40 cells each


def test_under_a_bonus_infinite_scores_come_first_and_last_in_pools_of_any_length():
    def simulate(trial):
        own = np.full((len(trial.pool), 1), -np.inf)
        own[5] = np.inf
        lists = np.full(own.shape, -1)
        lists[: trial.rng.integers(6, 20)] = 0
        outcome = yield trial.match(simdiv.Market(seats=[3, 0, 0], lists=lists, own=own))
        assert outcome.selected.tolist() == [0, 1, 5]
        return outcome

    bonus = {"name": "bonus", "points": {"b": 1}}
    assert simdiv.run(experiment(process=with_markets(simulate), policies=[bonus])).complete


def test_a_markets_arrays_are_freed_without_the_garbage_collector(monkeypatch):
    scores = []

    def watching(applications, policy):
        scores.append(weakref.ref(applications.scores))
        return deferred_acceptance(applications, policy)

    monkeypatch.setattr("simdiv.engine.simulated_markets.deferred_acceptance", watching)
    gc.disable()
    try:
        simdiv.run(experiment(process=market_process()), workers=1)
        assert [ref() is None for ref in scores] == [True] * max(len(scores), 1)
    finally:
        gc.enable()
