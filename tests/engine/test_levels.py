"""A plugin's process can have levels, as `ladder` does."""

import pytest
from advice import follow, tiny

import simdiv

RANKED = {
    "population": {
        "name": "synthetic",
        "types": {"a": {"count": 3, "score": 9}, "b": {"count": 7, "score": 5}},
    },
    "target": "pool",
    "seats": 2,
}


def organisation(members_of, **process):
    def simulate(trial):
        return trial.finish(trial.pool, [0, 1], levels=members_of(trial.pool))

    return RANKED | {"process": lambda scenario: simdiv.Process(simulate=simulate, **process)}


def test_the_final_group_is_the_level_above_the_others():
    settings = organisation(lambda pool: [pool[5:], pool[2:5]], levels={"low": 6, "mid": 3})
    results = simdiv.run(tiny(**settings, replications=1))
    table = results.institutions[["institution", "type", "seats", "selected"]]
    assert table.to_numpy().tolist() == [
        ["low", "a", 6, 0],
        ["low", "b", 6, 5],
        ["mid", "a", 3, 1],
        ["mid", "b", 3, 2],
        ["top", "a", 2, 2],
        ["top", "b", 2, 0],
    ]
    assert "the diversity gap at the top" in str(results)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (organisation(lambda pool: [], levels={"low": 8}), "give a pool for each of its `levels`"),
        (organisation(lambda pool: [pool[2:]]), "gave trial.finish 1 level, but has 0"),
        (organisation(lambda pool: [pool], levels={"low": 8}), '10 people for the level "low"'),
        (organisation(lambda pool: {"low": pool[2:]}, levels={"low": 8}), "a list with a Pool"),
        (organisation(lambda pool: pool[2:], levels={"low": 8}), "a list with a Pool"),
    ],
)
def test_a_process_must_give_the_members_of_the_levels_that_it_names(wrong, words):
    follow(wrong, words, organisation(lambda pool: [pool[2:]], levels={"low": 8}))


@pytest.mark.parametrize(
    "process",
    [
        {"levels": ["low"]},
        {"levels": {"low": 8.5}},
        {"levels": {"top": 2}},
        {"levels": {"low": 8}, "institutions": ["x"]},
    ],
)
def test_levels_that_have_no_meaning_are_refused(process):
    with pytest.raises(simdiv.PluginError, match="`levels`"):
        simdiv.run(tiny(**organisation(lambda pool: [pool[2:]], **process)))
