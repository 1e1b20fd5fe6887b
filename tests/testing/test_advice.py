"""The advice in an error from the checker works if it is followed."""

import itertools

import pytest
from advice import advises, follow_suggestion
from samples import RULE, write

from simdiv.testing import check_policy, checks


@pytest.fixture(autouse=True)
def few_problems(monkeypatch):
    """What is tested is that the search begins, and not what it finds."""
    exhaustive = checks.exhaustive
    monkeypatch.setattr(
        checks, "exhaustive", lambda labels: itertools.islice(exhaustive(labels), 5)
    )
    monkeypatch.setattr(checks, "at_random", lambda labels, seed: [])


NEEDS_NORTH = """
def check(scenario):
    if "north" not in scenario.labels:
        raise simdiv.InputError("there is no north")

@simdiv.precheck(check)"""


def test_the_labels_that_a_policy_needs_are_named(cli):
    write(
        "rule.py", RULE.format(head=NEEDS_NORTH, skip="*range(len(problem.types))[: problem.seats]")
    )
    status, _, message = cli("check rule --plugin rule.py")
    assert (status, "--types names the labels" in message) == (2, True)
    assert cli("check rule --plugin rule.py --types north,south").status == 0


def test_a_policy_is_checked_without_its_view():
    with advises("check the policy without it"):
        check_policy("merit", {"sees": {"priority": "random"}})
    check_policy("merit")


def test_a_suggested_property():
    follow_suggestion(
        check_policy(lambda problem: range(len(problem.types))[: problem.seats]).require,
        "fill_seats",
    )
