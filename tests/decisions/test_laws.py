"""The laws of a decision, borne out by deciding again. docs/reference/laws.md lists them.

The tests count the cases in which their law had something to say, and most fail if those are few
in the long search.
"""

import itertools
import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from random_decisions import (
    LOTTERIES,
    POLICIES,
    SCHOOLS,
    SCORES,
    TARGETS,
    WITH_SCORES_TO_BEAT,
    Case,
    as_at,
    cases,
    decided,
    one_of,
    random_decision,
    random_market,
    random_selection,
)
from sample_decisions import MAY
from searches import searches

import simdiv

JUST = 1 / 64
"""Less than any gap between two scores."""
MOST_ORDERS = 12


@pytest.fixture
def seen():
    """Counts of what was tried, which `pytest -s` shows."""
    counts = Counter()
    yield counts
    print(dict(counts))


@searches(quick=4, long=30)
def test_one_institution_that_everyone_lists_gives_the_people_whom_select_does(seen, search):
    """`test_one_path.py` tries the options for reading a file too."""
    for rng in cases(search):
        case, selection, _ = decided(random_selection, rng, unstated=False)
        options = dict(case.options)
        options["institutions"] = {"Oak": options.pop("seats")}
        options["mechanism"] = one_of(rng, "deferred_acceptance", "immediate_acceptance")
        places = Case(case.sheet.assign(institution="Oak"), options).outcome()
        selected = selection.applicants["selected"].tolist()
        assert [place == "Oak" for place in places.values()] == selected, case
        seen["cases"] += 1


@searches(quick=12, long=150)
def test_one_institution_gives_the_reasons_that_select_does(seen, search):
    """Their lots differ, so under a lottery only those whom both turn down can be compared."""
    for rng in cases(search):
        policies = POLICIES + 2 * LOTTERIES
        case, selection, _ = decided(random_selection, rng, policies=policies, unstated=False)
        options = dict(case.options)
        options["institutions"] = {"Oak": options.pop("seats")}
        options["mechanism"] = "immediate_acceptance"
        if options["policy"]["name"] != "fair_lottery" and rng.random() < 0.5:
            options["mechanism"] = "deferred_acceptance"
        matching, _ = Case(case.sheet.assign(institution="Oak"), options).decide()

        selected, applications = selection.applicants, matching.applications
        both_refuse = ~selected["selected"] & (applications["outcome"] != "matched")
        reasons = selected["reason"][both_refuse].tolist()
        assert applications["reason"][both_refuse].tolist() == reasons, case
        seen.update(reasons)
    if search.is_long:
        assert {"displaced", "quota_full", "seats_full", "not_drawn", "no_chance"} <= set(seen)


@searches(quick=4, long=70)
def test_neither_against_nor_the_order_of_rows_or_institutions_changes_an_outcome(seen, search):
    for rng in cases(search):
        case, decision, _ = decided(random_decision, rng, policies=POLICIES + LOTTERIES)
        other = one_of(rng, *POLICIES, *LOTTERIES) | {"label": "other"}
        changed = case.changed(against=[other])
        if case.options["ties"] != "order":
            changed = changed.changed(case.sheet.iloc[rng.permutation(len(case.sheet))])
        if institutions := case.options.get("institutions"):
            names = rng.permutation(SCHOOLS).tolist()
            changed = changed.changed(institutions={name: institutions[name] for name in names})
        try:
            again, notes = changed.decide()
        except simdiv.InputError:  # such as a policy that needs scores, where there are ranks
            again, notes = changed.changed(against=[]).decide()
        else:
            seen["with against"] += 1
        table = decision.applicants.set_index("name")
        table_again = again.applicants.set_index("name").loc[table.index, table.columns]
        assert table_again.astype(str).equals(table.astype(str)), changed
        pd.testing.assert_frame_equal(again.measures[:1], decision.measures, obj=repr(changed))
        seen["set aside for the other alone"] += "decides nothing: set aside" in notes
        seen["cases"] += 1
    if search.is_long:
        assert seen["with against"] > seen["cases"] / 2


def with_score(case, name, score):
    """A weighted score is half the test and half the interview."""
    sheet = case.sheet.copy()
    columns = ["test", "interview"] if isinstance(case.options["score"], dict) else ["test"]
    sheet.loc[sheet["name"] == name, columns] = score
    return case.changed(sheet)


def is_selected_with(score, case, name):
    """Below `min_score` they would leave a "pool" target, which is another question."""
    if score < case.options.get("min_score", -math.inf):
        return False
    return with_score(case, name, score).outcome()[name]


def deciding_round(case, matching, row):
    """The selection that turned an application down: one institution, in one round.

    Everyone else who counts is there as `declined`, so that the types and the target stay the same.
    """
    table = matching.applications
    here = table["institution"] == table["institution"][row]
    has_place = here & (table["outcome"] == "matched")
    is_seated = has_place & (table["reason"] == "seated")
    competes = has_place | (table.index == row)
    if case.options["mechanism"] == "immediate_acceptance":
        has_applied = table["outcome"].isin(["matched", "rejected"])
        rounds = has_applied.groupby(table["name"]).cumsum()
        is_seated |= has_place & (rounds < rounds[row])
        competes = here & has_applied & (rounds == rounds[row])

    sheet = case.sheet.assign(state=np.where(competes, "", "declined"))
    sheet.loc[is_seated, "state"] = "seated"
    counts_for_nothing = (case.sheet["state"] == "ineligible") | table["reason"].isin(
        ["missing", "unranked"]
    )
    sheet.loc[counts_for_nothing, "state"] = "ineligible"
    is_too_low = sheet["test"] < case.options.get("min_score", -math.inf)
    usefulness = np.select([competes | is_seated, counts_for_nothing, is_too_low], [0, 3, 2], 1)
    sheet = sheet.iloc[np.argsort(usefulness, kind="stable")].drop_duplicates("name")
    options = dict(case.options, ties="order")
    del options["mechanism"]
    return Case(sheet, as_at(table["institution"][row], options))


def the_question(case, decision, row):
    """The selection in which that row's score is to be changed."""
    return case if "seats" in case.options else deciding_round(case, decision, row)


def explained_rows(decision):
    return getattr(decision, "applications", decision.applicants)


@searches(quick=6, long=50)
def test_a_score_just_above_the_score_to_beat_wins_and_one_just_below_it_loses(seen, search):
    policies = [*WITH_SCORES_TO_BEAT, {"name": "balanced"}]
    for rng in cases(search):
        case, decision, _ = decided(random_decision, rng, policies=policies, priorities=SCORES)
        table = explained_rows(decision)
        for row in table.index[table["score_to_beat"].notna()]:
            name, to_beat = table.loc[row, ["name", "score_to_beat"]]
            question = the_question(case, decision, row)
            above = to_beat + one_of(rng, JUST, JUST, 1.25, 99)
            assert is_selected_with(above, question, name), (name, case)
            assert not is_selected_with(to_beat - JUST, question, name), (name, case)
            seen[case.options.get("mechanism", "select")] += 1
            seen["with unstated"] += "unstated" in case.options
    if search.is_long:
        assert len(seen) == 4
        assert min(seen.values()) >= 5


def orders_of_ties(case, rng):
    """Orders of the rows that break the ties in every way, or else some; and which of the two."""
    sheet = case.sheet
    score = case.options.get("score") or case.options.get("rank")
    if score is None:  # so that the whole order is a lottery, and not only its ties
        return [], False
    keys = sheet[list(score)].sum(axis=1, skipna=False) if isinstance(score, dict) else sheet[score]
    keys = pd.DataFrame(keys).assign(at=sheet.get("institution", ""), sent=sheet.get("sent", ""))
    keys = keys.map(str)
    labels = pd.factorize(keys.apply(tuple, axis=1))[0]
    if "essay" in str(case.options["policy"]):  # and then those tied in that are ordered too
        for same in sheet.groupby(["essay", keys["at"]]).indices.values():
            labels[np.isin(labels, labels[same])] = labels[same[0]]
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    if math.prod(math.factorial(len(group)) for group in groups) > MOST_ORDERS:
        return [rng.permutation(len(sheet)) for _ in range(5)], False
    by_group = [itertools.permutations(group) for group in groups]
    return [np.concatenate(parts) for parts in itertools.product(*by_group)], True


@searches(quick=4, long=70)
def test_tie_decided_marks_those_whom_another_order_of_equal_scores_would_affect(seen, search):
    for rng in cases(search):
        case, selection, notes = decided(random_selection, rng)
        table = selection.applicants
        outcome = dict(zip(table["name"], table["selected"], strict=True))
        orders, are_all = orders_of_ties(case, rng)
        affected = set()
        for order in orders if len(orders) > 1 else []:
            other = case.changed(case.sheet.iloc[order], ties="order").outcome()
            affected |= {name for name in outcome if other[name] != outcome[name]}
        marked = set(table["name"][table["tie_decided"]])
        assert affected <= marked or MAY in notes, case
        assert marked <= affected or not are_all, case
        assert bool(marked) == ("decided the outcome for" in notes), case
        seen["cases"] += 1
        seen["decided by a tie"] += bool(affected)
        seen["not known"] += MAY in notes
    if search.is_long:
        assert seen["not known"] < seen["cases"] / 10 < seen["decided by a tie"]


@searches(quick=4, long=50)
def test_a_matching_is_silent_about_ties_only_if_no_order_of_equal_scores_would_change_it(
    seen, search
):
    for rng in cases(search):
        case, matching, notes = decided(random_market, rng)
        seen["cases"] += 1
        if MAY in notes:
            continue
        assert not matching.applications["tie_decided"].any(), case
        places = matching.applicants["institution"].fillna("")
        outcome = dict(zip(matching.applicants["name"], places, strict=True))
        orders, _ = orders_of_ties(case, rng)
        for order in orders if len(orders) > 1 else []:
            assert case.changed(case.sheet.iloc[order], ties="order").outcome() == outcome, case
        seen["silent, with ties"] += len(orders) > 1
    if search.is_long:
        assert seen["silent, with ties"] > seen["cases"] / 10


def is_of_type(person, label):
    band = "<30" if person.age < 30 else "30-45" if person.age < 45 else "45+"
    own = [person.area or "unstated", person.sex or "unstated", band, "everyone"]
    return Counter(label.split("/")) <= Counter(own)


def newcomers_after_refusal(case, table, promise):
    holders = table[table["selected"]].sort_values("priority")
    if "seat" in promise:
        holders = holders[holders["seat"] == promise["seat"]]
    *_, last = (p for p in holders.itertuples() if is_of_type(p, promise["if_declines"]))
    state = case.sheet["state"].mask(table["selected"], "seated")
    state[last.Index] = "declined"
    if not (state.isin(["", "seated"]) & table["priority"].notna()).any():
        return []
    again = case.changed(case.sheet.assign(state=state)).outcome()
    waiting = table[~table["selected"]].sort_values("priority")
    return [name for name in waiting["name"] if again[name]]


@searches(quick=3, long=50)
def test_next_in_is_who_comes_in_if_the_refusal_is_marked_and_it_is_decided_again(seen, search):
    for rng in cases(search):
        case, selection, _ = decided(random_selection, rng, policies=POLICIES + LOTTERIES)
        if case.options["policy"]["name"] in ("bonus", "penalty") and "score" not in case.options:
            continue  # every seat was taken, or the policy would have asked for scores
        for promise in selection.next_in.to_dict("records"):
            newcomers = newcomers_after_refusal(case, selection.applicants, promise)
            if selection.measures["vacant"][0]:  # and so more than one may come in
                newcomers = newcomers[:1]
            assert newcomers == ([] if pd.isna(promise["id"]) else [promise["id"]]), (promise, case)
            seen["refusals"] += 1
            seen["someone comes in"] += bool(newcomers)
    if search.is_long:
        assert seen["someone comes in"] > seen["refusals"] / 2


@searches(quick=8, long=60)
def test_no_score_would_do_is_said_only_where_none_would(seen, search):
    """∞ is what the record shows as "None would do"."""
    policies = POLICIES + 4 * WITH_SCORES_TO_BEAT
    for rng in cases(search):
        case, decision, _ = decided(random_decision, rng, policies=policies, priorities=SCORES)
        rows = np.flatnonzero(decision._decision.applications.whole().scores_to_beat == np.inf)
        seen["cases"] += 1
        for row in rng.permutation(rows)[:2]:
            question = the_question(case, decision, row)
            if question.options["seats"]:
                score = one_of(rng, 99, rng.integers(10) + 0.25)
                assert not is_selected_with(score, question, case.sheet["name"][row]), (row, case)
                seen["none would do"] += 1
    if search.is_long:
        assert seen["none would do"] > seen["cases"] / 10


@searches(quick=3, long=30)
def test_without_scores_the_priority_is_the_order_that_the_lottery_drew(seen, search):
    for rng in cases(search):
        case, selection, _ = decided(random_selection, rng, policies=LOTTERIES[:1], priorities=[{}])
        table = selection.applicants.dropna(subset="priority")
        seats = case.options["seats"]
        assert table["selected"].equals((table["priority"] <= seats).astype(bool)), case
        assert table["merit_selected"].equals(table["selected"]), case
        first_waiting = set(table["name"][table["priority"] == seats + 1])
        assert set(selection.next_in["id"].dropna()) == first_waiting, case
        seen["cases"] += 1


@searches(quick=4, long=60)
def test_a_lot_in_a_market_depends_only_on_the_seed_the_id_and_the_institution(seen, search):
    """So whoever loses to someone there would lose to them alone, for one seat."""
    for rng in cases(search):
        case, matching, _ = decided(random_market, rng, policies=LOTTERIES[:1])
        seen["cases"] += 1
        table = matching.applications
        winners = table[(table["outcome"] == "matched") & table["reason"].isna()]
        pairs = winners.merge(table[table["reason"] == "not_drawn"], on="institution")
        if not len(pairs):
            continue
        pair = pairs.iloc[rng.integers(len(pairs))]
        winner, loser, school = pair[["name_x", "name_y", "institution"]]
        alone = pd.DataFrame({"name": [loser, winner], "institution": school})
        options = {"institutions": {school: 1}, "id": "name", "policy": "lottery"}
        outcome = Case(alone, options | {"seed": case.options["seed"]}).outcome()
        assert outcome == {winner: school, loser: ""}, case
        seen["pairs"] += 1
    if search.is_long:
        assert seen["pairs"] > seen["cases"] / 3


def merits_of_groups(case, selection):
    """Each group of those who compete, under the rules of `balanced` in turn. Lower is better."""
    table = selection.applicants.dropna(subset="priority").sort_values("priority")
    is_seated = table["reason"] == "seated"
    limits = selection.types
    labels = table.replace("", "unstated")
    is_member = [labels[row.attribute] == row.type for row in limits.itertuples()]
    categories = np.array(is_member, dtype=int).T  # (people, categories)
    seated = categories[is_seated].sum(axis=0)
    categories = categories[~is_seated]
    table = table[~is_seated]
    scores = np.zeros(len(table))
    if "score" in case.options:
        everyone = selection.applicants
        lowest = everyone.get("weighted_score", everyone["test"])[
            everyone["reason"] != "ineligible"
        ]
        lowest = lowest[~everyone["reason"].isin(["missing"])].min()
        scores = table.get("weighted_score", table["test"]).fillna(lowest).fillna(0).to_numpy()
    fewest, most = limits["reserve"].to_numpy(), limits["quota"].to_numpy()
    free_seats = min(case.options["seats"] - is_seated.sum(), len(table))
    names = table["name"].to_numpy()
    for group in map(list, itertools.combinations(range(len(table)), free_seats)):
        counts = seated + categories[group].sum(axis=0)
        misses = counts - counts.clip(fewest, most)
        yield (misses @ misses, -scores[group].sum(), sum(group)), group, set(names[group])


@searches(quick=3, long=60)
def test_between_equal_groups_balanced_takes_the_one_with_the_best_person(seen, search):
    """Such groups are rare here. `builtin/policies/test_balanced_ties.py` makes many."""
    targets = [target for target in TARGETS if len(target.get("margins", ())) > 1]
    limits = {"policies": [{"name": "balanced", "unfilled": "merit"}], "targets": targets}
    for rng in cases(search):
        case, selection, _ = decided(random_selection, rng, **limits)
        table = selection.applicants
        (merit, _, names), *others = sorted(merits_of_groups(case, selection))
        assert set(table["name"][table["reason"] == "selected"]) == names, case
        seen["cases"] += 1
        seen["equal by the three rules"] += bool(others) and others[0][0] == merit
