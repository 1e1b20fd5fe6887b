"""Small random selections and markets, with ties, gaps and statuses, and some of every option.

The long tests of the laws try a few dozen each. For a longer search, set SIMDIV_CASES to a number,
and SIMDIV_FIRST_CASE to where it should start.
"""

import os
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import simdiv
from simdiv.decisions.arguments import settings_from
from simdiv.decisions.match import opened_market
from simdiv.decisions.matching_run import market_of, run_in_market
from simdiv.decisions.policies_and_indices import plugins_for
from simdiv.decisions.select import selection_inputs
from simdiv.decisions.selection_run import SelectionRun
from simdiv.decisions.settings import MatchSettings, SelectSettings

AREAS = ["north", "south", "isles"]
SCHOOLS = ["Oak", "Elm", "Ash"]
STATUSES = ["", "seated", "declined", "withdrawn", "ineligible"]


def cases(search):
    """A generator for each case. A failing one can be found again by its number."""
    first = int(os.environ.get("SIMDIV_FIRST_CASE", 0))
    count = search.size
    if search.is_long:
        count = int(os.environ.get("SIMDIV_CASES", count))
    for number in range(first, first + count):
        os.environ["SIMDIV_CASE_NOW"] = str(number)
        yield np.random.default_rng(number)


def one_of(rng, *choices):
    return choices[rng.integers(len(choices))]


def every_other(problem):
    """A plugin that declares nothing, and for which any change of order can matter."""
    order = [*range(0, len(problem.types), 2), *range(1, len(problem.types), 2)]
    return order[: problem.seats]


def _one_of_each(problem):
    return 1, max(problem.capacity - 1, 1)


@simdiv.declare(bounds=_one_of_each, needs_target=False)
@simdiv.batched(ragged=False)
def never_all_alike(batch):
    """A plugin with floors and caps, which may leave seats vacant."""
    floor, cap = _one_of_each(batch)
    return batch.fill(floor, cap)


def _least_of_each(problem, least):
    return least, problem.capacity


@simdiv.declare(bounds=_least_of_each, needs_target=False)
@simdiv.batched(ragged=True)
def at_least_some_of_each(batch, *, least: int):
    """A plugin with floors, and an option that may differ by institution."""
    return batch.fill(least, batch.capacity_each)


OPEN_FIRST = [
    {"label": "open", "minimums": [{"eligible": {"sex": "f"}, "seats": "50%"}]},
    {"label": "south", "seats": "40%", "eligible": {"area": "south"}},
]
RESERVED_FIRST = [
    {"label": "women", "seats": "50%", "eligible": {"sex": "f"}, "unfilled": "next"},
    {"label": "others", "eligible": {"area": ["north", "isles"]}, "unfilled": "vacant"},
]
BY_ESSAY = {"name": "composite", "weights": {"essay": 1}}
NOISY = {"name": "noisy", "noise": {"distribution": "norm"}}
WITH_SCORES_TO_BEAT = [
    {"name": "reserve_and_quota"},
    {"name": "reserve_and_quota"},
    {"name": "reserve_and_quota", "sees": {"by": "sex"}},
    {"name": "reserve_and_quota", "sees": {"by": "area", "target": "uniform"}},
    {"name": "merit"},
    {"name": never_all_alike},
]
POLICIES = [
    *WITH_SCORES_TO_BEAT,
    {"name": "balanced"},
    {"name": "balanced", "unfilled": "merit"},
    {"name": "balanced", "unfilled": "vacant"},
    {"name": "hamilton"},
    {"name": "hamilton", "unfilled": "vacant", "sees": {"by": "sex"}},
    {"name": "divisor"},
    {"name": "fixed_quotas", "unfilled": "vacant"},
    {
        "name": "fixed_quotas",
        "reserves": {"f": "50%"},
        "precedence": "open_first",
        "sees": {"by": "sex"},
    },
    {"name": "penalty", "weight": 0.5},
    {"name": "bonus", "points": {"f": 1}, "sees": {"by": "sex"}},
    {"name": "seat_categories", "categories": OPEN_FIRST},
    {"name": "seat_categories", "categories": RESERVED_FIRST},
    {"name": every_other},
    {"name": "reserve_and_quota", "sees": {"priority": BY_ESSAY}},
    {"name": "merit", "sees": {"priority": BY_ESSAY}},
    {"name": "divisor", "sees": {"priority": NOISY}},
]
KEPT = {"column": "kept"}
WITH_OWN_OPTIONS = [
    {"name": at_least_some_of_each, "least": KEPT},
    {"name": "fixed_quotas", "reserves": {"f": KEPT}, "sees": {"by": "sex"}},
    {"name": "bonus", "points": {"f": KEPT}, "sees": {"by": "sex"}},
    {
        "name": "seat_categories",
        "categories": [
            {"label": "open"},
            {"label": "women", "seats": KEPT, "eligible": {"sex": "f"}, "unfilled": "vacant"},
        ],
    },
]
"""For markets. The first has scores to beat."""
LOTTERIES = [{"name": "lottery"}, {"name": "hamilton", "ties": "lottery"}, {"name": "fair_lottery"}]
TARGETS = [
    {"by": "area", "target": "pool"},
    {"by": "area", "target": {"north": 1, "south": 2, "isles": 1}},
    {"by": "area", "target": {"north": 0, "south": 1, "isles": 1}},
    {"by": ["area", "sex"], "target": "uniform"},
    {"target": {"area": {"north": 1, "south": 1, "isles": 1}, "sex": {"f": 3, "m": 1}}},
    {"by": "age", "bands": {"age": [30, 45]}, "target": "uniform"},
    {"margins": {"area": "pool", "sex": {"f": 2, "m": 1}}},
    {"margins": {"area": "uniform", "sex": "uniform"}},
    {"margins": {"area": {"north": {"max": "40%"}}, "sex": {"f": {"min": "50%"}, "m": {}}}},
    {"margins": {"sex": {"f": {"min": "50%"}, "m": {}}}},
    {"margins": {"area": {"north": {"max": "50% down"}}, "sex": {"f": {"min": "30% up"}, "m": {}}}},
]
SCORES = [
    {"score": "test"},
    {"score": "test"},
    {"score": "test", "min_score": 1},
    {"score": ["test", "interview"]},
    {"score": {"test": 0.5, "interview": 0.5}},
]
PRIORITIES = [*SCORES, {"rank": "test"}, {}]


class Case(NamedTuple):
    sheet: pd.DataFrame
    options: dict
    """With `seats` for a selection, and with `institutions` for a market."""

    def changed(self, sheet=None, **options):
        return Case(self.sheet if sheet is None else sheet, self.options | options)

    def decide(self):
        """The decision and its notes, as one text."""
        call = simdiv.select if "seats" in self.options else simdiv.match
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            decision = call(self.sheet, **{"seed": 0} | self.options)
        return decision, "\n".join(str(warning.message) for warning in caught)

    def outcome(self):
        """By name: whether they are selected, or where they are matched.

        For speed, this stops short of the tables and the explanations.
        """
        if "seats" in self.options:
            settings = settings_from(SelectSettings, {"applicants": self.sheet, **self.options})
            with plugins_for(settings) as plugins:
                run = SelectionRun(plugins.policies[0], selection_inputs(settings, plugins))
            winners = set(self.sheet["name"].to_numpy()[run.inputs.ranked.rows[run.selected]])
            return {name: name in winners for name in self.sheet["name"]}
        settings = settings_from(MatchSettings, {"applications": self.sheet, **self.options})
        with opened_market(settings) as inputs:
            run, _ = run_in_market(inputs.policy, inputs, market_of(inputs))
        places = np.append(self.sheet["institution"].to_numpy(), "")[run.matched]
        return dict(zip(inputs.live.ids, places, strict=True))

    def __repr__(self):
        number = os.environ.get("SIMDIV_CASE_NOW")
        return f"case {number}\n{self.sheet.to_string()}\n{self.options}"


def decided(draw, rng, **limits):
    """A case that is not refused, with its decision and notes."""
    while True:
        case = draw(rng, **limits)
        try:
            return case, *case.decide()
        except simdiv.InputError:  # such as more people seated than there are seats
            continue


def with_a_few_ties(rng, size):
    steps = rng.random(size) > one_of(rng, 0.15, 0.3, 0.45)
    return rng.permutation(steps.cumsum()).astype(float)


def people(rng, size):
    return pd.DataFrame(
        {
            "name": [f"p{i}" for i in range(size)],
            "area": rng.choice(AREAS, size, p=[0.45, 0.35, 0.2]),
            "sex": rng.choice(["f", "m"], size),
            "age": rng.integers(20, 60, size),
            "test": with_a_few_ties(rng, size),
            "interview": rng.choice([0.0, 0.0, 1.0], size),
            "essay": with_a_few_ties(rng, size),
        }
    )


def options_for(rng, policies, priorities, targets=TARGETS):
    options = {"id": "name", "seed": int(rng.integers(99)), "status": "state"}
    options["allow"] = ["missed-totals", "units"]  # as may happen by chance in so small a pool
    options |= {"policy": one_of(rng, *policies), "ties": one_of(rng, "lottery", "order")}
    return options | one_of(rng, *targets) | one_of(rng, *priorities)


def statuses(rng, size):
    if rng.random() < 0.5:
        return [""] * size
    return rng.choice(STATUSES, size, p=[0.7, 0.15, 0.05, 0.05, 0.05])


def with_office_options(case, rng):
    """Sometimes with columns that break ties, and sometimes with applicants who have no score."""
    sheet = case.sheet.copy()
    options = {}
    if "score" in case.options or "rank" in case.options:
        if rng.random() < 0.25:
            sheet["sent"] = rng.choice(["2025-09-01", "2025-10-01", ""], len(sheet))
            options["tie_breaks"] = [{"column": "sent", "best": one_of(rng, "lowest", "highest")}]
        if rng.random() < 0.25:
            sheet.loc[rng.random(len(sheet)) < 0.3, "test"] = np.nan
            options["unranked"] = one_of(rng, "unacceptable", "last")
    return case.changed(sheet, **options)


def random_selection(rng, policies=POLICIES, priorities=PRIORITIES, targets=TARGETS, unstated=True):
    size = int(rng.integers(4, 11))
    sheet = people(rng, size).assign(state=statuses(rng, size))
    options = options_for(rng, policies, priorities, targets)
    options["seats"] = int(rng.integers(1, 6))
    if unstated and rng.random() < 0.35:
        options["unstated"] = [""]
        sheet.loc[rng.random(size) < 0.3, "area"] = ""
        target = {key: options.get(key) for key in ("by", "target", "margins")}
        if "area" in str(target) and "sex" in str(target):
            sheet.loc[rng.random(size) < 0.2, "sex"] = ""
    elif rng.random() < 0.2:
        options["missing"] = "drop"
        sheet.loc[rng.integers(size), one_of(rng, "test", "area", "sex")] = None
    return with_office_options(Case(sheet, options), rng)


def random_market(rng, policies=POLICIES, priorities=PRIORITIES):
    """With a row for each application."""
    size = int(rng.integers(4, 9))
    applicants = people(rng, size)
    lists = [rng.permutation(SCHOOLS)[: rng.integers(1, 4)] for _ in range(size)]
    sheet = applicants.loc[applicants.index.repeat([len(each) for each in lists])]
    sheet = sheet.reset_index(drop=True).assign(
        institution=np.concatenate(lists),
        choice=np.concatenate([np.arange(len(each)) + 1 for each in lists]),
    )
    if rng.random() < 0.5:  # each institution has scores of its own
        sheet["test"] = with_a_few_ties(rng, len(sheet)) // 2
    sheet["state"] = statuses(rng, len(sheet))
    options = options_for(rng, policies, priorities)
    options["institutions"] = {school: int(rng.integers(4)) for school in SCHOOLS}
    options["mechanism"] = one_of(rng, "deferred_acceptance", "immediate_acceptance")
    if options["policy"]["name"] == "fair_lottery":
        options["mechanism"] = "immediate_acceptance"
    options["ties"] = one_of(rng, "lottery", "lotteries", "order")
    if rng.random() < 0.2:
        options["missing"] = "drop"
        sheet.loc[sheet["name"] == "p1", one_of(rng, "test", "area", "sex")] = None
    if "lottery" not in str(policies[0]) and rng.random() < 0.25:
        options["policy"] = one_of(rng, *WITH_OWN_OPTIONS[: 4 if len(policies) > 10 else 1])
        options["institutions"] = {
            school: {"seats": seats, "kept": int(rng.integers(seats + 1))}
            for school, seats in options["institutions"].items()
        }
    return with_office_options(Case(sheet, options), rng)


def as_at(school, options):
    """The options of `select` for one institution of a market."""
    options = dict(options)
    own = options.pop("institutions")[school]
    if not isinstance(own, dict):
        return options | {"seats": own}

    def with_own_number(written):
        if isinstance(written, list):
            return list(map(with_own_number, written))
        if not isinstance(written, dict):
            return written
        if written == KEPT:
            return own["kept"]
        return {key: with_own_number(value) for key, value in written.items()}

    return options | {"seats": own["seats"], "policy": with_own_number(options["policy"])}


def random_decision(rng, **limits):
    return one_of(rng, random_selection, random_market)(rng, **limits)
