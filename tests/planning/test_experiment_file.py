import pickle
from pathlib import Path

import pytest
from samples import TOML, assert_same_tables, experiment, population, write

import simdiv


def scored(**score):
    return {"population": population(a={"share": 1, "score": score}), "target": "uniform"}


def quotas(**options):
    return {"policies": [{"name": "fixed_quotas", **options}]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seets": 1}, 'seets: unknown key; did you mean "seats"'),
        ({"seats": 21}, "21 seats cannot be filled from a pool of 20"),
        ({"seats": 2.5}, "seats: expected a whole number"),
        ({"seats": True}, "seats: expected a whole number"),
        ({"replications": 0}, "replications: must be"),
        (
            {"policies": ["meritt"]},
            r'policies\[0\]: there is no policy "meritt"; did you mean "merit"',
        ),
        ({"policies": "merit"}, "policies: expected a list"),
        ({"policies": []}, "policies: there must be at least one"),
        ({"policies": ["merit", "merit"]}, 'label "merit" is taken'),
        (
            {"policies": [{"name": "hamilton", "tie": "order"}]},
            'hamilton.tie: .*did you mean "ties"',
        ),
        ({"policies": [{"name": "hamilton", "ties": "dice"}]}, 'ties: "dice" is not one of'),
        ({"policies": ["penalty"]}, "weight: this option is required"),
        (
            {"policies": [{"name": "penalty", "vary": {"weight": [1, -1]}}]},
            "weight: must be at least 0",
        ),
        ({"policies": [{"name": "bonus", "points": {"z": 1}}]}, 'bonus.points: "z" is not a type'),
        (quotas(reserves={"a": 3, "b": 3}), "reserves: they add up to 6, more than the 5 seats"),
        (quotas(reserves={"a": 3}, quotas={"a": 2}), "reserves.a: the reserve of 3 is above"),
        (quotas(quotas={"a": 0.4}), "quotas.a: 0.4 is neither"),
        (quotas(quotas={"z": 1}), 'quotas: "z" is not a type'),
        ({"target": {"a": 0.5, "b": 0.2, "c": 0.2}}, "target: the shares add up to 90%"),
        ({"target": {"a": 1, "b": 1}}, 'target: type "c" is not in the target'),
        ({"target": "weights.csv"}, "target: there is no file weights.csv"),
        (
            scored(distribution="beta", a=-1, b=2),
            r"types.a.score: beta\(a = -1, b = 2\) has impossible",
        ),
        (scored(distribution="norm", scale=-1), "impossible parameters"),
        (scored(distribution="pareto", b=0.001), "not finite"),
        (scored(distribution="norm", loc=float("inf")), "not finite"),
        (scored(distribution="normal"), 'did you mean "norm"'),
        (scored(distribution="norm", sd=1), "score.sd: norm has no such parameter"),
        (scored(distribution="beta", a=1), 'needs the parameter "b"'),
        (
            {"population": population(a={"share": 0.5})},
            "population.types: the shares add up to 50%",
        ),
        ({"population": population(a={"count": 3})}, "counts add up to 3"),
        (
            {"population": population(a={"shar": 1})},
            'types.a.shar: unknown key; did you mean "share"',
        ),
        ({"population": population(10**8, a={"share": 1})}, "50,000,000 applicants"),
        (
            {"population": {"name": "sheet", "path": "no.csv", "by": "t", "score": "s"}},
            "there is no file no.csv",
        ),
        ({"priority": {"name": "noisy", "bias": {"z": 1}}}, 'priority.bias: "z" is not a type'),
        ({"plugins": ["a\0b"]}, "expected a path"),
        ({"policies": ["shannon"]}, "among the indices"),
        ({"sweep": {"metrics": ["min_score"]}}, r"move it out of \[sweep\]"),
        ({"plugins": ["no.py"]}, "plugins: there is no file no.py"),
        ({"sweep": {"seat": [1]}}, 'did you mean "seats"'),
        ({"sweep": {"seats": 3}}, "sweep.seats: expected a list"),
        ({"sweep": {"seats": [3, 30]}}, r"pool of 20 applicants \(with seats = 30\)"),
        ({"sweep": {"population.sise": [9]}}, 'did you mean "size"'),
        ({"sweep": {"seats": list(range(400)), "seed": list(range(400))}}, "100,000 scenarios"),
        ({"indices": [{"name": "shannon", "shift": -9}]}, "negative entry"),
    ],
)
def test_bad_input_names_the_setting_and_writes_nothing(changes, message):
    with pytest.raises(simdiv.InputError, match=message) as caught:
        simdiv.run(experiment(**changes), "results/out")
    assert list(Path().iterdir()) == []
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_all_of_a_files_errors_are_reported_together():
    text = 'policies = ["x", "y"]\nsed = 1\n' + TOML.replace("0.3 }", "-1 }").replace(
        "seats = 5", ""
    )
    with pytest.raises(simdiv.InputError, match=r"^e\.toml: 5 problems"):
        simdiv.run(write("e.toml", text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_an_experiment_opens_as_windows_saves_it(encoding):
    Path("e.toml").write_bytes(TOML.replace("\n", "\r\n").encode(encoding))
    assert_same_tables(simdiv.run("e.toml"), simdiv.run(experiment()))


@pytest.mark.parametrize(
    ("text", "message"),
    [("seats = = 1", "line 1.*seats = = 1"), ("#" * 1_000_001, "1 MB")],
    ids=["syntax", "size"],
)
def test_a_file_that_is_no_experiment_is_refused(text, message):
    with pytest.raises(simdiv.InputError, match=message):
        simdiv.run(write("e.toml", text))


def test_paths_are_relative_to_the_file():
    Path("experiment").mkdir()
    write("experiment/t.csv", "a,50%\nb,30%\nc,20%\n")
    text = TOML.replace('{ a = "50%", b = "30%", c = "20%" }', '"t.csv"')
    assert_same_tables(simdiv.run(write("experiment/e.toml", text)), simdiv.run(experiment()))


def test_a_likely_slip_earns_a_note():
    with pytest.warns(simdiv.SimdivWarning, match='nobody is of type "bb"'):
        simdiv.run(experiment(target={"a": 1, "b": 1, "c": 1}, sweep={"target.bb": [1]}))
