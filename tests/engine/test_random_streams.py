import hashlib
import unicodedata

import numpy as np
import pytest
from samples import experiment, population

import simdiv
from simdiv.engine.random_streams import stream


def test_a_replication_depends_on_nothing_but_seed_settings_and_number():
    def shuffle(problem):
        return problem.rng.permutation(20)[:5]

    def rows(**changes):
        runs = simdiv.run(
            experiment(**{"policies": ["lottery", shuffle], "replications": 1100} | changes)
        ).runs
        runs = runs[runs["policy"].isin(["lottery", "shuffle"]) & (runs["selected"] == 5)]
        return runs.sort_values(["replication", "mean_score"])["mean_score"].tolist()

    base = rows()
    assert rows(replications=7) == base[:14]
    assert rows(replications=1030) == base[:2060]
    assert (
        rows(policies=[{"name": "lottery", "label": "x"}, shuffle, "merit", "lottery"], indices=[])
        == base
    )
    assert rows(sweep={"seats": [5]}, replications=1100) == base
    assert rows(seed=4) != base
    assert len(set(base)) > 2190


def test_scenarios_share_their_random_numbers():
    people = population(a={"share": 1, "score": {"distribution": "norm"}})
    sweep = {"population.types.a.score.loc": [0, 10]}
    runs = simdiv.run(experiment(population=people, target="uniform", sweep=sweep)).runs
    low, high = (rows["mean_score"].to_numpy() for _, rows in runs.groupby("scenario"))
    np.testing.assert_allclose(high - low, 10)


def stream_named(text):
    """As the docstring of `stream` defines it, from the name as it is written out."""
    words = np.frombuffer(hashlib.shake_128(text.encode()).digest(24), "<u8")

    class Seed(np.random.bit_generator.ISeedSequence):
        def generate_state(self, n_words, dtype):
            return words

    return np.random.Generator(np.random.SFC64(Seed()))


@pytest.mark.parametrize(
    ("seed", "as_python_3_11_writes_it"),
    [
        ("café 抽選 \U0001f3b2", "'café 抽選 \U0001f3b2'"),
        ("\U0001fa77", r"'\U0001fa77'"),  # of 2022
        ("\U0001fae9", r"'\U0001fae9'"),  # of 2024
        ("\U0001f469\u200d\U0001f52c\xa0\x01", "'\U0001f469\\u200d\U0001f52c\\xa0\\x01'"),
        ("it's \\xe9", '"it\'s \\\\xe9"'),
    ],
)
def test_a_name_gives_the_same_stream_in_every_python(seed, as_python_3_11_writes_it):
    expected = stream_named(f"({as_python_3_11_writes_it}, 'ties')")
    assert stream(seed, "ties").random() == expected.random()


@pytest.mark.skipif(unicodedata.unidata_version != "14.0.0", reason="it needs Python 3.11's tables")
def test_every_character_that_python_3_11_knows_is_written_as_it_writes_it():
    known = "".join(c for c in map(chr, range(0x110000)) if unicodedata.category(c) != "Cn")
    assert stream(known).random() == stream_named(repr((known,))).random()
