"""The studies in experiments/published give what closed forms and published examples say."""

import itertools
import random
import tomllib

import numpy as np
import pytest
from samples import ROOT, mean_of
from scipy import integrate, optimize, special, stats

import simdiv

norm = stats.norm
STUDIES = ROOT / "experiments/published"
SIZES, NOISE = np.array([400, 600]), np.array([3, 0.2])  # of both implicit-variance studies
SPREAD = np.hypot(1, NOISE)


def study(name):
    text = (STUDIES / f"{name}.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)


def run(name, replications):
    settings = study(name)
    assert settings["description"].endswith("?")
    assert "plugins" not in settings
    return simdiv.run(settings | {"replications": replications}, workers=1)


@pytest.mark.parametrize("name", sorted(path.stem for path in STUDIES.glob("*.toml")))
def test_a_study_runs(name):
    assert run(name, 2).complete


def assert_agrees(row, truth, at_most, finite_pool=0):
    """Within 4 standard errors, and an allowance where `truth` is that of an endless pool."""
    assert abs(row["mean"] - truth) <= 4 * row["se"] + finite_pool <= at_most


def cutoff(sizes, seats, loc=0, scale=1):
    """The one score that `seats` people are expected to exceed, among normal types."""
    return optimize.brentq(lambda c: sizes @ norm.sf(c, loc, scale) - seats, -20, 20)


def pareto_ranked(rank, size, shape=4):
    """The expected `rank`-th highest of `size` Pareto draws."""
    return special.poch(rank, -1 / shape) / special.poch(size + 1, -1 / shape)


@pytest.mark.long
def test_the_rooney_rule_swaps_the_majoritys_second_for_the_minoritys_first():
    counts = np.array([40, 63, 100])
    expected = (pareto_ranked(1, counts) - pareto_ranked(2, 200)) / 2
    assert expected == pytest.approx([-0.184, 0, 0.210], abs=0.001)
    gains = run("rooney-rule", 10_000).contrast("merit")
    gains = gains.query("policy == 'rooney' and measure == 'mean_score'")
    for row, truth in zip(gains.to_dict("records"), expected, strict=True):
        assert_agrees(row, truth, at_most=0.04)


def uniform_mean(beta, floor, size=100, seats=50):
    """The exact mean utility selected, from the chance that someone of each utility gets in."""
    utility = np.linspace(0, 1, 2001)
    own = np.arange(size)[:, None]  # how many of their own type are ahead of them
    chances = stats.binom.pmf(own, size - 1, 1 - utility)

    def on_merit(equal_rival):
        return stats.binom.cdf(seats - 1 - own, size, 1 - np.minimum(equal_rival, 1))

    a = on_merit(utility / beta) * (own < seats - floor)
    b = np.maximum(on_merit(utility * beta), own < floor)
    return size / seats * integrate.simpson(utility * (chances * (a + b)).sum(axis=0), x=utility)


@pytest.mark.long
def test_a_lower_bound_undoes_multiplicative_bias():
    assert uniform_mean(1, 0) == pytest.approx(1 - 25.5 / 201)  # the top 50 of 200
    results = run("multiplicative-bias", 4_000)
    for scenario, beta in enumerate([1, 0.75, 0.5]):
        for policy, floor in {"merit": 0, "lower_bound": 25}.items():
            row = mean_of(results, "mean_score", policy, scenario)
            assert_agrees(row, uniform_mean(beta, floor), at_most=0.002)


def standard_cutoffs(policy, places):
    """Each type's cutoff, in deviations of its own estimates."""
    ranked_by = {"merit": SPREAD, "parity": np.ones(2), "shrinkage": 1 / SPREAD}[policy]
    return cutoff(SIZES, places, scale=ranked_by) / ranked_by


def one_stage(policy):
    return 1 + SIZES @ (norm.pdf(standard_cutoffs(policy, 100)) / SPREAD) / 100


def two_stages(policy, places):
    quality = np.linspace(6, -6, 24_001)  # about its mean, from the best down
    bars = standard_cutoffs(policy, places) * SPREAD
    listed = norm.pdf(quality) * (norm.sf((bars - quality[:, None]) / NOISE) @ SIZES)
    people, total = (
        integrate.cumulative_trapezoid(each, -quality) for each in (listed, listed * quality)
    )
    return 1 + np.interp(100, people, total) / 100


@pytest.mark.long
def test_implicit_variance_in_one_stage():
    results = run("implicit-variance", 1_000)
    for policy in "merit", "parity", "shrinkage":
        row = mean_of(results, "mean_score", policy)
        assert_agrees(row, one_stage(policy), at_most=0.02, finite_pool=0.005)


@pytest.mark.long
def test_implicit_variance_in_two_stages():
    results = run("implicit-variance-shortlist", 600)
    for scenario, places in enumerate([150, 300, 600]):
        for policy in "merit", "parity":
            row = mean_of(results, "mean_score", policy, scenario)
            assert_agrees(row, two_stages(policy, places), at_most=0.025, finite_pool=0.005)


def selection(gap, minority, selected):
    """The impact ratio, and the mean of a selected person's score less their type's mean."""
    shares, means = np.array([minority, 1 - minority]), np.array([0, gap])
    bars = cutoff(shares, selected, loc=means) - means
    return norm.sf(bars[0]) / norm.sf(bars[1]), shares @ norm.pdf(bars) / selected


@pytest.mark.long
def test_the_impact_ratio_by_gap_and_selection_ratio():
    assert selection(0.4, 0.15, 0.1)[0] == pytest.approx(0.4708164, abs=1e-4)  # iopsych's aiEst
    results = run("adverse-impact", 500)
    for scenario, (gap, selected) in enumerate(itertools.product([0.2, 0.4, 1], [0.1, 0.5, 0.9])):
        row = mean_of(results, "impact_ratio", "merit", scenario)
        assert_agrees(row, selection(gap, 0.15, selected)[0], at_most=0.03, finite_pool=0.002)


def false_alarms(size, seats):
    """A fifth are the minority, so x of them selected is a ratio of 4x / (seats − x)."""
    most = max(x for x in range(seats) if 5 * x < seats - x)
    return stats.hypergeom.cdf(most, size, size // 5, seats)


@pytest.mark.long
def test_the_four_fifths_rule_raises_false_alarms_as_the_hypergeometric_says():
    runs = run("four-fifths", 4_000).runs
    alarms = (runs["impact_ratio"] < 0.8).groupby(runs["scenario"]).mean()
    for share, (size, one_in) in zip(
        alarms, itertools.product([50, 200, 1000], [10, 2]), strict=True
    ):
        truth = false_alarms(size, size // one_in)
        row = {"mean": share, "se": np.sqrt(truth * (1 - truth) / 4_000)}
        assert_agrees(row, truth, at_most=0.035)


def success_rate(validity, selected):
    def succeeding(test):
        return norm.pdf(test) * norm.sf(norm.isf(0.6), validity * test, np.sqrt(1 - validity**2))

    return integrate.quad(succeeding, norm.isf(selected), 10)[0] / selected


@pytest.mark.long
def test_the_taylor_russell_table():
    assert success_rate(0.5, 0.5) == pytest.approx(0.7608728, abs=1e-6)  # iopsych's trModel
    results = run("taylor-russell", 500)
    for scenario, cell in enumerate(itertools.product([0.25, 0.5, 0.75], [0.1, 0.5, 0.9])):
        row = mean_of(results, "success_rate", "merit", scenario)
        assert_agrees(row, success_rate(*cell), at_most=0.01, finite_pool=0.001)


def composite(weights):
    """The validity and the gap of a weighting of the four predictors in ParetoR's README."""
    among = [[1, 0.24, 0, 0.19], [0.24, 1, 0.12, 0.16], [0, 0.12, 1, 0.51], [0.19, 0.16, 0.51, 1]]
    weights = weights / np.sqrt(weights @ among @ weights)
    return weights @ [0.30, 0.30, 0.18, 0.28], weights @ [1, 0.23, 0.09, 0.33]


def weightings():
    ((paths, rows),) = study("predictor-weights")["policies"][0]["vary"].items()
    return np.array(rows)[:, np.argsort(paths.split(", "))]


@pytest.mark.long
def test_performance_against_the_impact_ratio_over_predictor_weights():
    results = run("predictor-weights", 400)
    for policy, weights in zip(results.runs["policy"].unique(), weightings(), strict=True):
        validity, gap = composite(weights)
        ratio, lead = selection(gap, 0.25, 0.1)
        row = mean_of(results, "impact_ratio", policy)
        assert_agrees(row, ratio, at_most=0.035, finite_pool=0.005)
        row = mean_of(results, "mean_score", policy)
        assert_agrees(row, validity * lead, at_most=0.02, finite_pool=0.002)


@pytest.mark.parametrize("weights", weightings(), ids=str)
def test_no_weighting_is_more_valid_without_a_wider_gap(weights):
    validity, gap = composite(weights)
    best = optimize.minimize(
        lambda w: -composite(w)[0],
        np.full(4, 0.25),
        bounds=[(0, 1)] * 4,
        constraints=[
            {"type": "eq", "fun": lambda w: w.sum() - 1},
            {"type": "ineq", "fun": lambda w: gap + 1e-6 - composite(w)[1]},
        ],
    )
    assert -best.fun == pytest.approx(validity, abs=0.001)


# The vignette of rMOST: each minority's share, its gaps in the five predictors, and its printed
# impact ratio under each of the six weightings.
MINORITIES = ["black", "hispanic"]
MINORITY_SHARES = np.array([1 / 8, 1 / 6])
PREDICTOR_GAPS = np.array([[0.39, 0.72, -0.09, 0.39, 0.04], [0.17, 0.79, 0.08, 0.04, -0.14]])
VIGNETTE_RATIOS = [
    [0.355, 0.483],
    [0.629, 0.687],
    [0.684, 0.714],
    [0.738, 0.740],
    [0.794, 0.768],
    [0.849, 0.794],
]


def composite_gaps():
    """(weightings, minorities): how far behind the majority, in the composite's deviations."""
    settings = study("three-groups")
    (rows,) = settings["policies"][0]["vary"].values()
    among_predictors = np.array(settings["population"]["correlations"])[1:, 1:]
    return [PREDICTOR_GAPS @ row / np.sqrt(row @ among_predictors @ row) for row in np.array(rows)]


def test_the_vignettes_ratios_are_those_of_one_minority_at_a_time():
    for gaps, printed in zip(composite_gaps(), VIGNETTE_RATIOS, strict=True):
        for gap, share, ratio in zip(gaps, MINORITY_SHARES, printed, strict=True):
            assert selection(gap, share, 0.15)[0] == pytest.approx(ratio, abs=0.001)


@pytest.mark.long
def test_the_impact_ratios_of_three_groups_under_one_cutoff():
    results = run("three-groups", 200)
    shares = np.append(MINORITY_SHARES, 1 - MINORITY_SHARES.sum())
    for policy, gaps in zip(results.runs["policy"].unique(), composite_gaps(), strict=True):
        bar = cutoff(shares, 0.15, loc=np.append(-gaps, 0))
        for minority, gap in zip(MINORITIES, gaps, strict=True):
            row = mean_of(results, f"{minority}_ratio", policy)
            assert_agrees(row, norm.sf(bar + gap) / norm.sf(bar), at_most=0.02, finite_pool=0.001)


@pytest.mark.long
@pytest.mark.parametrize(("minority", "other"), [(0, 1), (1, 0)], ids=MINORITIES)
def test_simdiv_gives_the_vignettes_ratio_when_the_other_minority_has_no_gap(minority, other):
    settings = study("three-groups")
    del settings["population"]["types"][MINORITIES[other]]["signals"]
    (rows,) = settings["policies"][0]["vary"].values()
    del rows[1:]  # the first weighting has the widest gaps
    results = simdiv.run(settings, workers=1)
    (policy,) = results.runs["policy"].unique()
    row = mean_of(results, f"{MINORITIES[minority]}_ratio", policy)
    # With both gaps, the ratio would be at least 0.01 higher, so the test must allow less.
    assert_agrees(row, VIGNETTE_RATIOS[0][minority], at_most=0.01, finite_pool=0.001)


# The mean rank that is quoted from the replication of Ashlagi, Kanoria and Leshno, by places.
QUOTED_RANKS = {90: 29.4, 99: 19.9, 100: 4.9, 101: 4.1, 110: 2.6}


def mean_rank_in_a_random_market(places, rng, applicants=100):
    """Deferred acceptance, one proposal at a time. Each preference is drawn when it is needed."""
    untried = [list(range(places)) for _ in range(applicants)]
    holders = {}
    appeal_of_holder = [-1.0] * places
    waiting = list(range(applicants))
    while waiting:
        applicant = waiting.pop()
        options = untried[applicant]
        while options:
            place = options.pop(rng.randrange(len(options)))
            appeal = rng.random()
            if appeal > appeal_of_holder[place]:
                if place in holders:
                    waiting.append(holders[place])
                holders[place] = applicant
                appeal_of_holder[place] = appeal
                break
    return np.mean([places - len(untried[applicant]) for applicant in holders.values()])


@pytest.mark.long
def test_the_mean_rank_in_an_unbalanced_market():
    results = run("unbalanced-market", 400)
    rng = random.Random(1)
    for scenario, (places, quoted) in enumerate(QUOTED_RANKS.items()):
        row = mean_of(results, "mean_choice", "merit", scenario)
        ranks = [mean_rank_in_a_random_market(places, rng) for _ in range(300)]
        assert abs(row["mean"] - np.mean(ranks)) <= 4 * np.hypot(row["se"], stats.sem(ranks))

        # The replication's script takes 1,000 markets, rounds to 0.1, and gives no standard error.
        quoted_se = np.std(ranks, ddof=1) / np.sqrt(1_000)
        allowed = 4 * np.hypot(row["se"], quoted_se) + 0.05
        assert abs(row["mean"] - quoted) <= allowed <= 0.07 * quoted


def mean_choice_under_polyculture(firms, rng):
    """By cutoffs, without deferred acceptance: raise each firm's until its seats just fill."""
    scores = rng.random((1000, 1)) + rng.uniform(-0.5, 0.5, (1000, firms))
    ranks = rng.random((1000, firms)).argsort(axis=1) + 1
    seats = 500 // firms
    cutoffs = np.full(firms, -np.inf)
    while True:
        open_ranks = np.where(scores >= cutoffs, ranks, np.inf)
        is_chosen = np.isfinite(open_ranks) & (open_ranks == open_ranks.min(axis=1, keepdims=True))
        if (is_chosen.sum(axis=0) <= seats).all():
            return ranks[is_chosen].mean()
        last_in = np.sort(np.where(is_chosen, scores, -np.inf), axis=0)[-seats]
        cutoffs = np.maximum(cutoffs, last_in)


@pytest.mark.long
def test_the_mean_choice_under_polyculture():
    results = run("polyculture", 100)
    rng = np.random.default_rng(1)
    for scenario, (firms, quoted) in enumerate({10: 3.0, 25: 4.7, 50: 6.7}.items()):
        row = mean_of(results, "mean_choice", "merit", scenario)
        means = [mean_choice_under_polyculture(firms, rng) for _ in range(40)]
        assert abs(row["mean"] - np.mean(means)) <= 4 * np.hypot(row["se"], stats.sem(means))
        assert row["mean"] == pytest.approx(quoted, rel=0.03)


@pytest.mark.long
def test_a_small_bias_thins_out_women_towards_the_top():
    """The expected shares come from a separate script's 2,000 runs, with their standard errors."""
    table = run("male-female-differences", 400).institutions.query("type == 'women'")
    shares = (table["selected"] / table["seats"]).groupby(
        [table["scenario"], table["institution"]], observed=True
    )
    rows = shares.agg(mean="mean", se="sem")
    expected = {(0, "top"): 0.384, (0, "1"): 0.537, (1, "top"): 0.252, (1, "1"): 0.583}
    for key, share in expected.items():
        their_se = rows.loc[key, "se"] * np.sqrt(400 / 2000)
        allowed = 3.5 * np.hypot(rows.loc[key, "se"], their_se) + 0.0005
        assert abs(rows.loc[key, "mean"] - share) <= allowed <= 0.03
