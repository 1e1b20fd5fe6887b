import re
import time
from collections import Counter
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lottery_oracle import groups_within, leximin_chances, miss_of
from random_decisions import Case, cases, decided, one_of
from samples import experiment, write
from scipy import optimize, stats
from searches import long_case, searches

import simdiv
from simdiv.builtin.policies import leximin
from simdiv.builtin.policies.leximin import Rounder, leximin_lottery
from simdiv.testing import check_policy

FAIR = {"name": "fair_lottery"}
BY_TICKETS = FAIR | {"tickets": "tickets"}
ONE_EACH = {"*": {"max": 1}}


def small_pool(rng):
    size = int(rng.integers(5, 13))
    sheet = pd.DataFrame({"name": [f"p{i}" for i in range(size)], "state": ""})
    if rng.random() < 0.4:
        sheet["state"] = rng.choice(["", "seated", "declined"], size, p=[0.75, 0.15, 0.1])
    sheet["tickets"] = 1
    policy = FAIR
    if rng.random() < 0.5:
        sheet["tickets"] = rng.choice(one_of(rng, [1, 2], [0.5, 1, 3, 20]), size)
        policy = BY_TICKETS
    seats = int(rng.integers(1, 6))
    return sheet, {"seats": seats, "id": "name", "status": "state", "policy": policy}


def under_margins(rng):
    sheet, options = small_pool(rng)
    seats = options["seats"]
    margins = {}
    can_be_met = rng.random() < 0.7 and seats <= len(sheet)
    for column in "abcde"[: rng.integers(1, 6)]:
        categories = list("xyz"[: rng.integers(2, 4)])
        sheet[column] = rng.choice(categories, len(sheet))
        due = rng.multinomial(seats, np.ones(len(categories)) / len(categories))
        if can_be_met:
            due = [list(sheet[column][:seats]).count(category) for category in categories]
        slack = rng.choice([0, 0, 1], (2, len(categories)))
        margins[column] = {
            category: {"min": max(int(number - below), 0), "max": int(number + above)}
            for category, number, below, above in zip(categories, due, *slack, strict=True)
        }
    if rng.random() < 0.4:
        sheet["address"] = rng.choice(list("ABCDEFGH"), len(sheet))
        margins["address"] = ONE_EACH
    if rng.random() >= 0.2:
        options["policy"] = options["policy"] | {"unfilled": "merit"}
    return Case(sheet, options | {"margins": margins})


def allowed_groups(case):
    options = case.options
    leaves_vacant = "unfilled" not in options["policy"]  # since the margins have maximums
    return groups_within(case.sheet, options["seats"], options["margins"], leaves_vacant)


@searches(quick=10, long=300)
@pytest.mark.parametrize("may_round", [True, False])
def test_the_chances_are_leximin_over_all_the_groups_that_miss_least(
    search, may_round, monkeypatch
):
    """Rounding solves nearly every small pool, so without it the other steps are tried too."""
    leximin_lottery.cache_clear()
    if not may_round:
        monkeypatch.setattr(Rounder, "groups", lambda self, tries: [])
    seen = Counter()
    dearest_group = leximin._Search._dearest_group

    def watched(*arguments):
        seen["column generation"] += 1
        return dearest_group(*arguments)

    monkeypatch.setattr(leximin._Search, "_dearest_group", watched)
    for rng in cases(search):
        case, selection, notes = decided(under_margins, rng)
        groups = allowed_groups(case)
        table = selection.applicants
        expected = leximin_chances(groups, case.sheet["tickets"].to_numpy())
        assert table["chance"].to_numpy() == pytest.approx(expected, abs=1e-6), case
        assert set(np.flatnonzero(table["selected"])) in map(set, groups), case
        assert "stopped" not in notes, case

        in_no_group = (case.sheet["state"] == "") & ~table.index.isin(np.concatenate(groups))
        assert (table["reason"] == "no_chance").equals(in_no_group), case
        assert re.findall(r'"(p\d+)" in row', notes) == list(table["name"][in_no_group]), case
        seen["no chance"] += in_no_group.any()
        seen["infeasible"] += "cannot all be met" in notes
        seen["households"] += "address" in table
        seen["tickets"] += table["tickets"].nunique() > 1
        seen["seated"] += (table["state"] == "seated").any()
        seen["vacant"] += "vacant" in notes
    leximin_lottery.cache_clear()
    if search.is_long:
        print(seen)
        assert len(seen) == 7 and min(seen.values()) >= 5


@searches(quick=3, long=60)
def test_the_chances_are_leximin_where_whole_people_cannot_reach_the_ideal(search, monkeypatch):
    limits = []
    lower_the_ideal = leximin._Search._lower_the_ideal

    def watched(self, limit):
        limits.append(limit)
        lower_the_ideal(self, limit)

    def with_many_tight_columns(rng):
        sheet = pd.DataFrame(rng.choice(["x", "y"], (13, 5)), columns=list("abcde"))
        margins = {column: {"x": {"min": 2, "max": 2}, "y": {}} for column in sheet}
        sheet = sheet.assign(state="", tickets=rng.choice(one_of(rng, [1], [1, 2, 7]), 13))
        return Case(
            sheet, {"seats": 4, "margins": margins, "policy": BY_TICKETS | {"unfilled": "merit"}}
        )

    monkeypatch.setattr(leximin._Search, "_lower_the_ideal", watched)
    for rng in cases(search):
        case, selection, notes = decided(with_many_tight_columns, rng)
        expected = leximin_chances(allowed_groups(case), case.sheet["tickets"].to_numpy())
        assert selection.applicants["chance"].to_numpy() == pytest.approx(expected, abs=1e-6), case
        assert "stopped" not in notes, case
    if search.is_long:  # a limit of 0 only says that some people are in no group
        assert sum(limit.most > 0 for limit in limits) >= 10


@searches(quick=20, long=150)
def test_under_one_target_the_chances_are_leximin_over_the_frontier(search):
    def under_one_target(rng):
        sheet, options = small_pool(rng)
        sheet["type"] = rng.choice(list("xyz"), len(sheet))
        weights = dict(zip("xyz", one_of(rng, [1, 1, 1], [2, 1, 1], [3, 1, 0]), strict=True))
        return Case(sheet, options | {"by": "type", "target": weights})

    for rng in cases(search):
        case, selection, _ = decided(under_one_target, rng)
        weights, seats = case.options["target"], case.options["seats"]
        distances = {}
        for group in groups_within(case.sheet, seats, margins={}):
            counts = Counter(case.sheet["type"][list(group)])
            distances[group] = sum(
                (counts[label] - Fraction(seats * weight, sum(weights.values()))) ** 2
                for label, weight in weights.items()
            )
        frontier = [group for group in distances if distances[group] == min(distances.values())]
        expected = leximin_chances(frontier, case.sheet["tickets"].to_numpy())
        table = selection.applicants
        assert table["chance"].to_numpy() == pytest.approx(expected, abs=1e-6), case
        assert set(np.flatnonzero(table["selected"])) in map(set, frontier), case


def assert_frequencies_agree(case, chances, groups, seeds):
    wins = np.zeros(len(chances))
    for seed in range(seeds):
        is_selected = list(case.changed(seed=seed).outcome().values())
        assert set(np.flatnonzero(is_selected)) in map(set, groups), case
        wins += is_selected
    least, most = stats.binom.interval(1 - 1e-6, seeds, chances)
    assert ((least <= wins) & (wins <= most)).all(), case


@searches(quick=1, long=4)
def test_over_many_seeds_people_win_as_often_as_their_chance_says(search):
    def with_some_luck(rng):
        while len(allowed_groups(case := under_margins(rng))) < 4:
            pass
        return case

    for rng in cases(search):
        case, selection, _ = decided(with_some_luck, rng)
        chances = selection.applicants["chance"].to_numpy()
        assert_frequencies_agree(case, chances, allowed_groups(case), 300 if search.is_long else 60)


def crowd(size, categories, seed=0):
    """Each column's later categories are rarer."""
    rng = np.random.default_rng(seed)
    sheet = pd.DataFrame({"name": [f"p{i}" for i in range(size)]})
    for column, count in zip("abcdefg", categories, strict=False):
        shares = np.linspace(3, 1, count)
        sheet[column] = rng.choice(list("vwxyz")[:count], size, p=shares / shares.sum())
    return sheet


def even_margins(sheet, seats):
    return {
        column: {
            category: {"min": seats // cells.nunique(), "max": -(-seats // cells.nunique())}
            for category in cells.unique()
        }
        for column, cells in sheet.drop(columns="name").items()
    }


def bound_on_the_lowest_chance(sheet, seats, margins):
    """If people could be divided. The variables are each person's chance, and then the lowest."""
    size = len(sheet)
    rows = [np.append(np.ones(size), 0)]
    limits = [(seats, seats)]
    for column, bounds in margins.items():
        for category, limit in bounds.items():
            rows.append(np.append(sheet[column] == category, 0))
            limits.append((limit["min"], limit["max"]))
    constraints = [
        optimize.LinearConstraint(rows, *zip(*limits, strict=True)),
        optimize.LinearConstraint(np.column_stack([np.eye(size), -np.ones(size)]), lb=0),
    ]
    costs = np.append(np.zeros(size), -1)
    return -optimize.milp(costs, constraints=constraints, bounds=optimize.Bounds(0, 1)).fun


ASSEMBLY = crowd(300, [2, 4, 5, 3, 3])
ASSEMBLY_OPTIONS = {"seats": 30, "id": "name", "margins": even_margins(ASSEMBLY, 30)}


def test_an_assembly_reaches_the_bound_on_the_lowest_chance():
    selection, notes = Case(ASSEMBLY, ASSEMBLY_OPTIONS | {"policy": FAIR}).decide()
    table = selection.applicants
    bound = bound_on_the_lowest_chance(ASSEMBLY, 30, ASSEMBLY_OPTIONS["margins"])
    assert table["chance"].min() == pytest.approx(bound, abs=1e-8)
    assert table["chance"].sum() == pytest.approx(30)
    assert (table.groupby(list("abcde"))["chance"].nunique() == 1).all()
    assert miss_of(table[table["selected"]].to_dict("records"), ASSEMBLY_OPTIONS["margins"])[0] == 0
    assert "It is proved" in repr(selection) and "stopped" not in notes


@pytest.mark.parametrize("seconds", [0, long_case(0.1)])
def test_out_of_time_the_chances_are_those_drawn_from_and_the_note_gives_the_gap(seconds):
    policy = FAIR | {"seconds": seconds}
    selection, notes = Case(ASSEMBLY, ASSEMBLY_OPTIONS | {"policy": policy}).decide()
    chances = selection.applicants["chance"]
    lowest, best, shortfall = re.search(
        r"lowest chance is (\S+)%, and the best possible is at most (\S+)%.* more than (\S+) perc",
        notes,
    ).groups()
    exact = simdiv.select(ASSEMBLY, policy=FAIR, **ASSEMBLY_OPTIONS, seed=0).applicants["chance"]
    assert 0 < float(lowest) == pytest.approx(100 * chances.min(), rel=1e-5)
    assert float(best) == pytest.approx(100 * exact.min(), rel=1e-5)
    assert float(shortfall) / 1.1 <= 100 * (exact - chances).max() <= float(shortfall)
    assert "not proved" in repr(selection)

    # Each replication draws from the same 300 people, whose scores tell them apart.
    wins = np.zeros(300)

    def count_wins(choice):
        wins[choice.true_scores[choice.selected].astype(int)] += 1
        return 0

    sheet = ASSEMBLY.assign(score=range(300))
    population = {"name": "sheet", "path": sheet, "by": list("abcde"), "score": "score"}
    settings = {"population": population | {"replace": False}, "metrics": [count_wins]}
    settings |= {"seats": 30, "margins": ASSEMBLY_OPTIONS["margins"], "policies": [policy]}
    runs = simdiv.run(settings | {"replications": 1000}, workers=1).runs
    assert runs["on_frontier"].all()
    least, most = stats.binom.interval(1 - 1e-7, 1000, chances)
    assert ((least <= wins) & (wins <= most)).all()


def test_a_slower_machine_stops_at_the_same_lottery(monkeypatch):
    case = Case(ASSEMBLY, ASSEMBLY_OPTIONS | {"policy": FAIR | {"seconds": 0.1}})
    first, notes = case.decide()
    leximin_lottery.cache_clear()
    start, clock = time.monotonic(), time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: start + 5 * (clock() - start))
    second, _ = case.decide()
    assert "with seconds = 0.1" in notes
    pd.testing.assert_frame_equal(first.applicants, second.applicants)


def test_an_ideal_that_whole_people_cannot_reach_is_not_claimed():
    # Half of each of the first four meets the margins, but no two of them do together.
    rows = ["xxx", "xyy", "yxy", "yyx", "yyy"]
    sheet = pd.DataFrame(map(list, rows), columns=list("abc"))
    margins = dict.fromkeys("abc", "uniform")
    table = simdiv.select(sheet, seats=2, margins=margins, policy=FAIR).applicants
    assert table["chance"].tolist() == [1, 0, 0, 0, 1]


PANEL = pd.DataFrame(
    {
        "name": [f"p{i}" for i in range(12)],
        "sex": list("fffmmmmmmmmm"),
        "area": list("nsnsnnnsnsnn"),
        "score": [5, 5, 1, 9, 9, 9, 2, 2, 7, 7, 3, 0],
        "tickets": [1, 1, 2, 1, 1, 1, 1, 1, 1, 1, 1, 4],
        "institution": "Oak",
    }
)
AIMS = [{"by": "sex", "target": "uniform"}, {"margins": {"sex": "uniform", "area": "uniform"}}]


@pytest.mark.parametrize("aim", AIMS)
def test_neither_scores_nor_the_order_of_rows_change_who_is_drawn(aim):
    def drawn(sheet, seed, **options):
        selection = simdiv.select(
            sheet, seats=4, id="name", seed=seed, policy=FAIR, **aim, **options
        )
        table = selection.applicants.sort_values("name")
        assert not table["tie_decided"].any()
        return tuple(table["name"][table["selected"]]), tuple(table["chance"])

    draws = [drawn(PANEL, seed) for seed in range(4)]
    assert draws == [drawn(PANEL[::-1], seed, score="score") for seed in range(4)]
    assert draws == [drawn(PANEL, seed, rank="score") for seed in range(4)]
    assert len({winners for winners, _ in draws}) > 1
    assert len({chances for _, chances in draws}) == 1


@pytest.mark.parametrize("aim", AIMS)
def test_without_scores_the_winners_come_first_in_priority(aim):
    table = simdiv.select(PANEL, seats=4, policy=FAIR, against="lottery", **aim, seed=0).applicants
    assert table["selected"].equals(table["priority"] <= 4)
    assert set(table["reason"]) == {"selected", "not_drawn"}
    assert not table["selected"].equals(table["selected_lottery"])


def test_tickets_multiply_a_chance_until_it_is_certain():
    table = simdiv.select(
        PANEL, seats=6, policy=BY_TICKETS, **AIMS[0] | {"target": {"f": 1, "m": 2}}, seed=0
    )
    assert table.applicants["chance"].tolist() == pytest.approx([0.5, 0.5, 1, *[3 / 8] * 8, 1])


@pytest.mark.parametrize("cell", ["0", "-1", "", "many"])
def test_a_cell_that_is_no_number_of_tickets_is_named_unless_that_person_is_out(cli, cell):
    write("a.csv", f"id,sex,tickets,state\nA,f,1,\nB,m,{cell},\nC,m,2,\nD,m,,seated\n")
    command = "select a.csv --seats 2 --by sex --target pool --status state --policy fair_lottery"
    refused = cli(command, "--option", "tickets=Tickets")
    assert refused.status == 2 and 'row 3, column "tickets"' in refused.err
    write("a.csv", f"id,sex,tickets,state\nA,f,1,\nB,m,{cell},ineligible\nC,m,2,\nD,m,,seated\n")
    assert cli(command, "--option", "tickets=Tickets").status == 0


def test_tickets_that_are_too_far_apart_are_refused():
    with pytest.raises(simdiv.InputError, match="1,000,000 times as many tickets"):
        simdiv.select(PANEL.assign(tickets=[1e7, *[1] * 11]), seats=2, policy=BY_TICKETS, **AIMS[0])


@pytest.mark.parametrize(
    ("aim", "expected"),
    [
        # The three blanks are no household, and nor does their column's maximum hold for them.
        ({"margins": {"sex": {"*": {"max": 1}}}}, [1 / 2, 1 / 2, 2 / 3, 2 / 3, 2 / 3, 1 / 7]),
        # They are a quarter of the pool, and so have one seat of four.
        ({"by": "sex", "target": {"f": 1, "m": 2}}, [1 / 2, 1 / 2, 1 / 3, 1 / 3, 1 / 3, 2 / 7]),
        ({"margins": {"sex": "pool", "area": {"n": {}}}}, [1 / 2, 1 / 2, *[1 / 3] * 3, 2 / 7]),
    ],
)
def test_the_unstated_are_free_under_bounds_and_have_their_share_under_weights(aim, expected):
    sheet = PANEL.assign(sex=["f", "f", "", "", "no answer", *"mmmmmmm"])
    options = {"seats": 4, "policy": FAIR, "unstated": ["", "no answer"], **aim}
    for more in {"seed": 1}, {"seed": 2}, {"score": "score"}:
        table = simdiv.select(sheet, **{"seed": 0} | options | more).applicants
        assert table["chance"][:6].tolist() == pytest.approx(expected)
        assert not table["tie_decided"].any()


def test_unstated_is_refused_where_the_chances_go_by_priority():
    def of_the_best(problem):
        return simdiv.Chances(values=np.arange(len(problem.types)) < 1)

    policy = simdiv.declare(chances=of_the_best)(lambda problem: [0])
    options = {"seats": 1, "by": "sex", "target": "pool", "score": "score", "policy": policy}
    with pytest.raises(simdiv.InputError, match=r"unstated: .* a category of their own"):
        simdiv.select(PANEL, unstated="", **options)
    assert simdiv.select(PANEL, **options, seed=0).applicants["chance"].sum() == 1


@pytest.mark.parametrize("aim", AIMS)
@pytest.mark.parametrize("scale", [1e-300, 4e307])
def test_only_the_ratios_of_tickets_matter(aim, scale):
    plain, scaled = (
        simdiv.select(sheet, seats=4, policy=BY_TICKETS, **aim, seed=0)
        .applicants["chance"]
        .tolist()
        for sheet in (PANEL, PANEL.assign(tickets=PANEL["tickets"] * scale))
    )
    assert scaled == pytest.approx(plain)


def test_a_tiny_chance_is_neither_lost_nor_called_fair_when_it_is_not():
    sheet = crowd(1000, [2, 2]).assign(tickets=[1, 1, 1, *[1e6] * 997])
    margins = dict.fromkeys("ab", "uniform")
    selection = simdiv.select(
        sheet, seats=6, margins=margins, policy=BY_TICKETS | {"seconds": 1}, seed=0
    )
    table = selection.applicants
    assert (table["chance"] > 0).all()
    per_ticket = (table["chance"] / table["tickets"]).groupby([table["a"], table["b"]])
    are_equal_within_types = (per_ticket.max() / per_ticket.min() < 1.001).all()
    assert are_equal_within_types or "not proved" in repr(selection)


@pytest.mark.long
def test_a_policy_that_reads_tickets_can_be_checked():
    report = check_policy(BY_TICKETS, types=["a", "b"])
    assert report.unmet() == [] and "chances" in report.declared


HEAVY = PANEL.assign(tickets=[1, 1, 1e6, *[1] * 8, 1e6], one="all")
"""With two seats for one type, the two with the most tickets are all but sure of them."""


def test_a_market_reads_the_tickets_and_says_that_no_chance_is_known():
    options = {"institutions": {"Oak": 2}, "id": "name", "score": "score", "policy": BY_TICKETS}
    case = Case(HEAVY.assign(choice=1), options | {"by": "sex", "target": "uniform"})
    with pytest.raises(simdiv.InputError, match=r"afresh .* Give the policy lottery"):
        case.decide()
    case.changed(policy="lottery", against=[BY_TICKETS]).decide()
    matching, notes = case.changed(mechanism="immediate_acceptance").decide()
    assert list(matching.applicants.dropna(subset="institution")["name"]) == ["p2", "p11"]
    assert "draws anew" in notes and "tie" not in notes
    assert "chance" not in matching.applicants


@pytest.mark.parametrize(
    "process",
    [
        "single",
        {"name": "shortlist", "size": 6, "final": BY_TICKETS},
        {"name": "market", "institutions": 1},
    ],
)
def test_an_experiment_reads_the_tickets_from_a_signal(process):
    population = {"name": "sheet", "path": HEAVY, "by": "one", "score": "score", "replace": False}
    reordered = BY_TICKETS | {"label": "own", "sees": {"priority": "random"}}
    settings = {"replications": 5, "seats": 2, "target": "pool", "process": process}
    settings |= {"policies": [BY_TICKETS, reordered], "population": population}
    with pytest.raises(simdiv.InputError, match="`signals`"):
        simdiv.run(settings)
    population["signals"] = ["tickets"]
    assert (simdiv.run(settings).runs["mean_score"] == 0.5).all()
    population["path"] = HEAVY.assign(tickets=0)
    with pytest.raises(simdiv.SimdivError, match="each must be above 0"):
        simdiv.run(settings)


def test_in_an_experiment_it_is_on_the_frontier_with_the_scores_of_a_lottery():
    results = simdiv.run(experiment(replications=200, policies=["fair_lottery", "merit"]))
    runs = results.runs.groupby("policy", observed=True)
    assert runs["on_frontier"].all()["fair_lottery"]
    assert runs["merit_loss"].min()["fair_lottery"] > 0


def test_with_no_types_only_the_tickets_matter():
    table = simdiv.select(PANEL, seats=2, policy=BY_TICKETS, seed=0).applicants
    assert table["chance"].tolist() == pytest.approx((2 * PANEL["tickets"] / 16).tolist())
    with pytest.raises(simdiv.InputError, match="give either target"):
        simdiv.select(PANEL, seats=2, by="sex", policy=BY_TICKETS)


def test_a_plugin_gets_tickets_chances_and_a_figure_by_declaring_them():
    def by_tickets(problem):
        return simdiv.Chances(values=problem.tickets / problem.tickets.sum(), remarks=["A raffle."])

    @simdiv.declare(chances=by_tickets, tickets="tickets", ignores_priority=True)
    def raffle(problem):
        return [problem.rng.choice(len(problem.types), p=by_tickets(problem).values)]

    selection = simdiv.select(PANEL, seats=1, score="score", policy=raffle, seed=0)
    assert selection.applicants["chance"].tolist() == pytest.approx(list(PANEL["tickets"] / 16))
    selection.write("r.html")
    page = Path("r.html").read_text(encoding="utf-8")
    assert "from 6.25% to 25%" in page and "A raffle." in page and "<img" in page


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        ([0.1] * 12, "not a simdiv.Chances"),
        (simdiv.Chances(values=[1]), "each applicant a chance"),
        (simdiv.Chances(values=[np.nan] * 12), "each applicant a chance"),
        (simdiv.Chances(values=[0.5] * 12), "add up to 6, more than the seats"),
    ],
)
def test_chances_that_cannot_be_right_are_the_plugins_fault(given, fault):
    policy = simdiv.declare(chances=lambda problem: given, needs_target=False)(lambda problem: [0])
    with pytest.raises(simdiv.PluginError, match=fault):
        simdiv.select(PANEL, seats=1, policy=policy)
