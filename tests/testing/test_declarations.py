"""`simdiv check` tests what a policy declares."""

import numpy as np
import pytest
from samples import write

import simdiv
from simdiv.testing import check_policy


def best(batch):
    return batch.first(np.arange(batch.pool_size))


def fair_share(batch):
    return batch.fill(*batch.frontier())


def equal_chances(batch):
    return simdiv.Chances(values=[min(batch.seats / batch.pool_size, 1)] * batch.pool_size)


def lottery_among_the_best(batch):
    shortlist = min(batch.seats + 1, batch.pool_size)
    return [batch.rng(row).permutation(shortlist)[: batch.seats] for row in range(len(batch))]


def half_of_the_pool(batch):
    """Half of those who apply, so one who is turned down still makes room for another."""
    return [list(range(min(batch.seats, batch.pool_size // 2)))] * len(batch)


def open_seats_first(batch):
    """The last seat is for the best of the second type who is left."""
    open_seats = min(batch.seats - 1, batch.pool_size)
    is_eligible = (batch.types == 1) & (np.arange(batch.pool_size) >= open_seats)
    return [[*range(open_seats), *[*np.flatnonzero(row), -1][:1]] for row in is_eligible]


def last_come(problem, is_seated):
    is_in = np.arange(len(problem.types))[::-1] < problem.seats
    return simdiv.Seating(labels=["any"], seats=is_in - 1)


def first_types_reserved(batch):
    """These do give what merit selects, but only by looking at the order."""
    types = np.arange(len(batch.labels))
    counts = (batch.types[:, : batch.seats, None] == types).sum(axis=1)
    return counts, counts


@pytest.mark.usefixtures("quick_and_long_check")
@pytest.mark.parametrize(
    ("function", "declaration", "finding"),
    [
        (best, {"properties": ["on_frontier"]}, "on_frontier"),
        (lottery_among_the_best, {"properties": ["substitutable"]}, "substitutable"),
        (best, {"bounds": simdiv.Batch.frontier}, "bounds"),
        (best, {"bounds": first_types_reserved}, "bounds"),
        (best, {"seating": last_come}, "seating"),
        (fair_share, {"needs_target": False}, "needs_target=False"),
        (open_seats_first, {"greedy": True}, "greedy"),
        (half_of_the_pool, {"ignores_rejected": True}, "ignores_rejected"),
        (best, {"meets_margins": True}, "meets_margins"),
        (fair_share, {"keeps_order": True}, "keeps_order"),
        (lottery_among_the_best, {"draws_order": True}, "draws_order"),
        (best, {"ignores_priority": True}, "ignores_priority"),
        (best, {"chances": equal_chances}, "chances"),
    ],
)
def test_a_false_declaration_is_unmet_though_nobody_requires_it(function, declaration, finding):
    policy = simdiv.declare(**declaration)(simdiv.batched(lambda batch: function(batch)))
    assert check_policy(policy, types=["a", "b"]).unmet() == [finding]


@pytest.mark.usefixtures("quick_and_long_check")
def test_a_policy_on_the_frontier_may_still_miss_two_margins_that_balanced_meets():
    policy = simdiv.declare(meets_margins=True)(simdiv.batched(lambda batch: fair_share(batch)))
    assert check_policy(policy, types=list("abcd")).unmet() == ["meets_margins"]
    assert check_policy("balanced", types=list("abcd")).unmet() == []


@pytest.mark.usefixtures("quick_and_long_check")
@pytest.mark.parametrize(
    "policy",
    [
        "balanced",
        {"name": "hamilton", "unfilled": "vacant"},
        {"name": "hamilton", "ties": "lottery"},
        {"name": "fixed_quotas", "reserves": {"b": 1}, "quotas": {"a": "40%"}},
        {"name": "fixed_quotas", "reserves": {"b": "50%"}, "precedence": "open_first"},
        {"name": "divisor", "method": "adams"},
        {"name": "seat_categories", "categories": [{"label": "x", "eligible": {"area": "b"}}]},
    ],
)
def test_what_a_built_in_declares_is_true_with_other_options_too(policy):
    report = check_policy(policy, types=["a", "b"])
    assert report.declared
    report.require()


def test_the_command_fails_on_a_false_declaration_and_takes_an_index_too(cli):
    plugin = """
import simdiv

@simdiv.declare(properties=["fills_seats"])
def shy(problem):
    return []

def largest(group):
    return group.deviations.max(axis=-1)

@simdiv.hookimpl
def simdiv_policies():
    return {"shy": shy}

@simdiv.hookimpl
def simdiv_indices():
    return {"largest": largest}
"""
    write("rule.py", plugin)
    status, _, error = cli("check shy --plugin rule.py --types a")
    assert status == 1
    assert "does not meet: fills_seats (which it declares)" in error
    status, out, _ = cli("check renyi --option order=3")
    assert (status, out.split()[-7:-4]) == (0, ["(built-in)", "schur_concave", "no"])
    assert 'did you mean "shannon"' in cli("check shanon").err
    assert cli("check largest --plugin rule.py").status == 1
