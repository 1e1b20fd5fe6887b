import numpy as np
import pytest
from hypothesis import strategies as st
from oracle import weight_lists
from samples import pick
from searches import searches_among

import simdiv
from simdiv.engine import choose
from simdiv.extension.configured_plugins import configure_one
from simdiv.extension.hooks import PluginKind
from simdiv.extension.type_queues import TypeQueues
from simdiv.planning import load_plugins
from simdiv.theory.targets import Target


@simdiv.batched
def rectangular(batch):
    assert batch.present.all()
    assert (batch.seats_each == batch.seats).all()
    assert (batch.seated.sum(axis=1) + batch.seats == batch.size).all()
    return batch.fill(batch.entitlement_floors)


def last_ones(problem):
    assert len(problem.scores) == len(problem.types) == problem.available.sum()
    assert sum(problem.entitlements) == problem.seated.sum() + problem.seats
    return range(len(problem.types))[::-1][: problem.seats]


POLICIES = [
    *["reserve_and_quota", "merit", "hamilton", "fixed_quotas", "divisor", "lottery"],
    {"name": "hamilton", "ties": "lottery", "unfilled": "vacant"},
    {"name": "fixed_quotas", "reserves": {"b": "1/3"}, "quotas": {"a": 2}, "unfilled": "vacant"},
    {"name": "fixed_quotas", "reserves": {"b": "1/3"}, "precedence": "open_first"},
    {"name": "bonus", "points": {"b": 1}},
    {"name": "penalty", "weight": 0.5},
    *[rectangular, last_ones],
]

PROBLEM = st.tuples(
    st.lists(st.integers(0, 2), max_size=20),
    st.integers(0, 5),
    weight_lists(3) | st.just([10**30, 10**30 + 1, 0]),
    st.lists(st.integers(0, 2), min_size=3, max_size=3),
)


@pytest.mark.parametrize("policy", POLICIES)
@searches_among(
    problems=st.lists(PROBLEM, min_size=1, max_size=6),
    spare=st.sampled_from([-1000, 1000]),
    quick=6,
    long=30,
)
def test_problems_of_any_shape_get_together_what_each_gets_alone(policy, problems, spare):
    pools, seats, weights, seated = zip(*problems, strict=True)
    scores = [-np.arange(len(pool)) // 2 - 1.0 for pool in pools]
    types = np.array([type_index for pool in pools for type_index in pool], dtype=int)
    batch = simdiv.Batch(
        queues=TypeQueues(types, 3, np.array(list(map(len, pools)))),
        scores=np.concatenate(scores),
        seats=np.array(seats)[:, None],
        seated=np.array(seated),
        shares=Target.stacked([Target.of("abc", each) for each in weights]),
        stream=np.random.default_rng,
    )
    expected, start = [], 0
    for i, pool in enumerate(pools):
        alone = pick(policy, pool, seats[i], weights[i], scores[i], seated[i], seed=i)
        expected += [start + position for position in alone]
        start += len(pool)
    configured = configure_one(PluginKind.policy, policy, load_plugins.registry())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(choose, "_SPARE_CELLS", spare)
        assert choose.selected_from(configured, batch).tolist() == expected


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda batch: batch.first(np.arange(20)) + batch.pool_size_each, "out of range"),
        (lambda batch: np.tile(np.arange(batch.seats), (len(batch), 1)), "too many|out of range"),
    ],
)
def test_a_ragged_policy_is_held_to_each_rows_own_size(answer, cause):
    configured = configure_one(
        PluginKind.policy, simdiv.batched(ragged=True)(answer), load_plugins.registry()
    )
    batch = simdiv.Batch(
        queues=TypeQueues(np.zeros(5, dtype=int), 1, np.array([3, 2])),
        scores=None,
        seats=np.array([[2], [1]]),
        shares=Target.of("a", [1]),
        stream=np.random.default_rng,
    )
    with pytest.raises(simdiv.PluginError, match=cause):
        choose.selected_from(configured, batch)
