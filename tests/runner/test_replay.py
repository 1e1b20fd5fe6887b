import json
from pathlib import Path

import pytest
from samples import experiment, write

import simdiv


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("process", ["single", {"name": "season", "accept": 0.6}])
def test_a_replay_shows_the_people_behind_a_stored_row(process):
    noisy = {"name": "noisy", "noise": {"distribution": "norm"}}
    settings = experiment(policies=["lottery", "reserve_and_quota"], sweep={"seats": [3, 6]})
    settings |= {"priority": noisy, "process": process}
    results = simdiv.run(settings, "out")
    rows = results.runs.query("scenario == 1 and replication == 37")
    for source in "out", results, settings:
        people = simdiv.replay(source, 1, 37)
        assert people["score"].is_monotonic_decreasing
        means = [people.loc[people[policy], "true_score"].mean() for policy in rows["policy"]]
        assert means == pytest.approx(rows["mean_score"].tolist())


@pytest.mark.usefixtures("no_report")
def test_a_run_of_0_3_is_replayed_though_its_quotas_did_not_state_unfilled():
    policy = {"name": "fixed_quotas", "quotas": dict.fromkeys("abc", 1), "unfilled": "merit"}
    simdiv.run(experiment(seats=5, policies=[policy]), "out")
    manifest = json.loads(Path("out/manifest.json").read_text(encoding="utf-8"))
    del manifest["written"]["policies"][0]["unfilled"]
    manifest["versions"]["simdiv"] = "0.3.0"
    write("out/manifest.json", json.dumps(manifest))
    assert simdiv.replay("out")["fixed_quotas"].sum() == 5


def test_what_cannot_be_replayed_is_said():
    with pytest.raises(simdiv.InputError, match="replications 0 to 39"):
        simdiv.replay(experiment(), replication=40)
    with pytest.raises(simdiv.InputError, match="not stored"):
        simdiv.replay(simdiv.run(experiment()))
    with pytest.raises(simdiv.InputError, match="needs a process"):
        simdiv.replay(experiment(), events=True)
