import re
import tomllib
from pathlib import Path

import pytest

import simdiv

HERE = Path(__file__).parent


def seats_of_b(seats=4, policy="reserve_and_quota", replications=1, counts=(6, 6), **options):
    """The mean in each period. Everyone of type a outscores everyone of type b."""
    types = {"a": {"count": counts[0], "score": 9}, "b": {"count": counts[1], "score": 5}}
    experiment = {
        "replications": replications,
        "seats": seats,
        "target": "pool",
        "policies": [policy],
        "population": {"name": "synthetic", "types": types},
        "process": {"name": "role_models", **options},
    }
    timeline = simdiv.run(experiment, workers=1).timeline
    return timeline.query("type == 'b'").groupby("time")["seated"].mean().tolist()


def test_merit_takes_over_when_the_policy_ends():
    assert seats_of_b(periods=4) == [2, 2, 2, 2]
    assert seats_of_b(periods=4, policy_ends=2) == [2, 2, 0, 0]
    assert seats_of_b(periods=2, policy_ends=0) == [0, 0]


def test_a_type_that_had_no_seat_stops_applying():
    late_rule = {"periods": 2, "policy": "merit", "policy_ends": 1, "afterwards": "hamilton"}
    assert seats_of_b(**late_rule, least_chance=0) == [0, 0]
    assert seats_of_b(**late_rule, least_chance=1) == [0, 2]


def test_the_chance_of_applying_follows_the_share_of_seats():
    # Under merit, b gets the 20 seats that a leaves, of the 40 that are enough for it.
    options = {"seats": 100, "counts": (80, 80), "replications": 200, "periods": 2, "enough": 0.8}
    all_of_b = {"name": "fixed_quotas", "quotas": {"a": 0}, "unfilled": "vacant"}
    first, second = seats_of_b(
        **options, policy="merit", policy_ends=1, afterwards=all_of_b, least_chance=0.2, power=2
    )
    chance = 0.2 + 0.8 * (20 / 40) ** 2
    standard_error = (80 * chance * (1 - chance) / 200) ** 0.5
    assert first == 20
    assert second == pytest.approx(80 * chance, abs=4 * standard_error)


@pytest.mark.long
def test_the_readme_has_the_figures_of_its_experiment():
    experiment = tomllib.loads((HERE / "outlast.toml").read_text(encoding="utf-8"))
    timeline = simdiv.run(experiment, workers=1).timeline.query("type == 'minority'")
    seats = timeline.groupby(["scenario", "policy", "time"], observed=True)["seated"].mean()
    readme = (HERE / "README.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| \d \| [\d.]+ \| (\d+) \| (\d+) \| (\d+) \|$", readme)
    assert len(rows) == 3
    for scenario, row in enumerate(rows):
        cells = [("reserve_and_quota", 10), ("reserve_and_quota", 40), ("merit", 40)]
        found = [seats[scenario, policy, period] for policy, period in cells]
        assert found == pytest.approx(list(map(int, row)), abs=3)


def test_it_uses_only_public_names():
    source = (HERE / "simdiv_role_models.py").read_text(encoding="utf-8")
    assert set(re.findall(r"\bsimdiv\.(\w+)", source)) <= set(simdiv.__all__)
    assert "from simdiv" not in source
    assert "._" not in source
