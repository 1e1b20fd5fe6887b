import contextlib
import functools
import math
from importlib.metadata import EntryPoint

import pytest
from advice import notes, tiny
from samples import TOML, write
from scipy import stats

import simdiv
from simdiv.planning import load_plugins

GAP = "population.types.b.score.loc"


def duel(seed=0, replications=200):
    """One seat and one applicant of each type, so b wins with probability Φ(gap / √2)."""
    types = {"a": {"count": 1}, "b": {"count": 1, "score": {"distribution": "norm", "loc": 0}}}
    return {
        **{"seed": seed, "replications": replications, "seats": 1, "target": {"a": 1, "b": 0}},
        **{"policies": ["merit", "reserve_and_quota"], "indices": []},
        "population": {"name": "synthetic", "types": types},
    }


@pytest.mark.long
def test_the_interval_covers_the_true_value_at_the_stated_rate():
    truth, seeds = math.sqrt(2) * stats.norm.ppf(0.7), 25
    goal = {"measure": "selected", "type": "b", "equals": 0.7, "policy": "merit"}
    found = [simdiv.solve(duel(seed), GAP, (-1, 3), **goal) for seed in range(seeds)]
    assert sum(f.ci_low <= truth <= f.ci_high for f in found) >= stats.binom.ppf(0.005, seeds, 0.95)
    by_theory = 2 * 1.96 * math.sqrt(0.21 / 200) * math.sqrt(2) / stats.norm.pdf(truth / 2**0.5)
    assert sum(f.ci_high - f.ci_low for f in found) / seeds == pytest.approx(by_theory, rel=0.15)


@pytest.mark.long
def test_a_paired_difference_can_be_solved_for():
    """With no gap, the better of two normals is 1/√π above either."""
    goal = {"measure": "mean_score", "equals": -1 / math.sqrt(math.pi), "baseline": "merit"}
    found = simdiv.solve(duel(0, 20_000), GAP, (-1, 2), policy="reserve_and_quota", **goal)
    assert -0.06 < found.ci_low < 0 < found.ci_high < 0.06


def test_a_whole_setting_gives_a_whole_value(cli):
    goal = "--measure mean_rank --equals 4.1 --policy merit --format csv"
    ran = cli(f"solve {write('e.toml', TOML)} seats --between 1 20 {goal}")
    assert ran.out.splitlines()[1].split(",")[-3] == "7"  # the mean of 1 to 7 is 4


def test_it_says_when_the_value_is_not_reached():
    goal = {"measure": "selected", "type": "b", "equals": 0.9, "policy": "merit"}
    with pytest.raises(simdiv.InputError, match=r"does not reach 0\.9 .* at -1 and .* at 0"):
        simdiv.solve(duel(), GAP, (-1, 0), **goal)
    with pytest.warns(simdiv.SimdivWarning, match="beyond `between`"):
        assert simdiv.solve(duel(0, 20), GAP, (0, 1.5), **goal).ci_high == math.inf


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"policy": "merrit"}, 'no policy "merrit"'),
        ({"measure": "mean_scor"}, "mean_scor"),
        ({"type": "z"}, '"z"'),
        ({"setting": None}, "setting: expected a dotted path or a list"),
        ({"setting": []}, "setting: expected a dotted path or a list"),
        ({"setting": [GAP, 3]}, r"setting\[1\]: expected text"),
        ({"measure": ["mean_score"]}, "measure: expected text"),
        ({"policy": None}, "policy: expected text"),
        ({"policy": ""}, 'no policy ""'),
        ({"baseline": ""}, 'no policy ""'),
        ({"type": ["a", "b"]}, "type: expected text"),
        ({"equals": math.inf}, "equals: it must be finite"),
        ({"between": (1, 0)}, "between"),
        ({"setting": "population.sise"}, "sise"),
        ({"experiment": duel() | {"sweep": {"seed": [1, 2]}}}, "one scenario"),
    ],
)
def test_bad_input_is_named(change, message):
    good = {"experiment": duel(), "setting": GAP, "between": (0, 1), "measure": "mean_score"}
    with pytest.raises(simdiv.InputError, match=message):
        simdiv.solve(**good | {"equals": 1, "policy": "merit"} | change)


@pytest.mark.parametrize(
    "setting",
    [
        ["population.types.a.score", "population.types.b.score"],
        "population.types.a.score, population.types.b.score",
    ],
)
def test_several_paths_take_the_same_value(setting):
    """The scores are x, x and 0, and all three are selected, so a mean of 2 needs x = 3."""
    types = {label: {"count": 1, "score": 0} for label in "abc"}
    settings = tiny(seats=3, population={"name": "synthetic", "types": types})
    found = simdiv.solve(settings, setting, (0, 9), measure="mean_score", equals=2, policy="merit")
    assert found.value == pytest.approx(3)


@pytest.mark.parametrize("equals", [4.1, 99])
def test_a_note_on_the_settings_comes_once_even_if_the_search_fails(equals):
    goal = {"measure": "mean_rank", "equals": equals, "policy": "merit"}
    with notes() as said, contextlib.suppress(simdiv.InputError):
        simdiv.solve(tiny(labels={"nothing": "Words"}), "seats", (1, 20), **goal)
    assert [text.partition(":")[0] for text in said] == ["labels.nothing"]


def test_a_note_on_the_settings_at_another_value_is_not_given():
    """A market's noise earns a note where it has no weight."""
    noise = {"distribution": "norm"}
    settings = tiny(process={"name": "market", "institutions": 2, "taste_noise": noise})
    goal = {"measure": "selected", "equals": 3, "policy": "merit"}
    with notes() as said, pytest.raises(simdiv.InputError, match="does not reach"):
        simdiv.solve(settings, "process.common_taste", (0, 1), **goal)
    assert said == []  # those of the lower end, where the search began


def test_a_note_that_comes_only_once_in_a_process_is_not_lost(monkeypatch):
    broken = EntryPoint("broken", "no_such_module", "simdiv")
    monkeypatch.setattr(load_plugins, "entry_points", lambda group: [broken])
    uncached = load_plugins._built_in_and_installed.__wrapped__
    monkeypatch.setattr(load_plugins, "_built_in_and_installed", functools.cache(uncached))
    with notes() as said:
        simdiv.solve(tiny(), "seats", (1, 9), measure="selected", equals=6, policy="merit")
    assert [text.partition(":")[0] for text in said] == ["the installed plugin broken was skipped"]


def test_a_note_on_results_is_that_of_the_run_at_the_answer():
    """With 3 of type a, an even split of 12 seats leaves them 3 short."""
    people = {"name": "synthetic", "types": {"a": {"count": 3}, "b": {"count": 17}}}
    margins = {"type": {"a": {"min": "50%"}, "b": {}}}
    settings = tiny(population=people, target=None, margins=margins, policies=["balanced"])
    with notes() as at_the_answer:
        simdiv.run(settings | {"seats": 12})
    goal = {"measure": "selected", "equals": 12, "policy": "balanced"}
    with notes() as said:
        assert simdiv.solve(settings, "seats", (8, 20), **goal).value == 12
    assert said == at_the_answer
    assert len(said) == 1


def test_a_mean_that_jumps_over_the_number_is_said_to():
    types = {"a": {"count": 2, "score": 9}, "b": {"count": 2, "score": 5}}
    changes = {"population": {"name": "synthetic", "types": types}, "target": "pool", "seats": 2}
    settings = tiny(policies=[{"name": "bonus", "points": {"b": 0}}], **changes)
    goal = {"measure": "mean_score", "equals": 8, "policy": "bonus"}
    with notes() as said:
        simdiv.solve(settings, "policies.bonus.points.b", (0, 9), **goal)
        simdiv.solve(settings, "population.types.a.score", (6, 9), **goal)
    assert said == ["mean_score never equals 8: at 4 it jumps from 9 to 5"]
