import hashlib

import numpy as np
import pandas as pd
import pytest
from sample_decisions import decide, example_select, marked
from searches import long_case

import simdiv


@pytest.mark.parametrize(
    ("settings", "alike"),
    [({}, True), ({"ties": "lotteries"}, False), ({"policy": "lottery"}, False)],
)
def test_lots_depend_on_ids_and_are_shared_only_under_one_lottery(settings, alike):
    """Under one order, whoever Oak turns down for its 10 seats is behind them at Elm too."""
    pool = pd.DataFrame({"id": range(40), "a": "Oak", "b": "Elm"})

    def admitted(table, seats):
        found = simdiv.match(
            table, seats, id="id", choices=["a", "b"], **settings, seed=0
        ).applicants
        return set(found.dropna()["id"])

    assert admitted(pool, {"Oak": 10, "Elm": 5}) == admitted(pool[::-1], {"Oak": 10, "Elm": 5})
    assert (admitted(pool, {"Oak": 10, "Elm": 0}) == admitted(pool, {"Oak": 0, "Elm": 10})) == alike


def test_a_lot_is_the_documented_function_of_seed_and_id():
    def mix(x):
        for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
            x = (x % 2**64 ^ x % 2**64 >> shift) * factor % 2**64
        return x

    def lot(name):
        key, data = int.from_bytes(hashlib.sha256(b"5").digest()[:8], "little"), name.encode()
        state = key + len(data)
        for start in range(0, len(data), 8):
            state = mix(state) ^ int.from_bytes(data[start : start + 8], "little")
        return mix(mix(state) + key)

    ids = [f"{i}{'é' * i}" for i in range(20)]
    pool = pd.DataFrame({"type": "a", "score": 1, "id": ["skipped", *ids]})[1:]
    table = example_select(pool, target="pool", id="id", seed=5).applicants
    assert table.sort_values("priority")["id"].tolist() == sorted(ids, key=lot)


@pytest.mark.parametrize("seed", [0, *map(long_case, range(1, 5))])
def test_listing_an_institution_with_no_seats_changes_no_lot(seed):
    lists = {"first": [""] * 6, "second": "Oak"}
    options = {"institutions": {"Oak": 2, "Elm": 0}, "choices": list(lists), "policy": "lottery"}
    before = decide(lists, seed=seed, **options)[0].applicants["institution"]
    for person in range(6):
        longer = lists | {"first": np.where(np.arange(6) == person, "Elm", "")}
        assert decide(longer, seed=seed, **options)[0].applicants["institution"].equals(before)


@pytest.mark.parametrize(
    ("options", "winners"),
    [({}, "dfg"), ({"seed": 7}, "beh"), ({"ties": "order"}, "bfh")],
)
def test_a_lottery_keeps_the_winners_of_its_release_and_shows_them_first(options, winners):
    columns = {"area": list("nsnsnsnsn")}
    selection, notes = decide(
        columns, seats=3, by="area", target="pool", policy="lottery", **options
    )
    table = selection.applicants
    assert marked(selection, "selected") == winners
    assert sorted(table["priority"][table["selected"]]) == [1, 2, 3]
    assert "the priority is by the policy's own lottery" in notes


@pytest.mark.long
def test_without_a_score_everyone_of_a_type_has_the_same_chance():
    pool = pd.DataFrame({"type": list("aaaab")})
    settings = {"seats": 2, "by": "type", "target": "uniform"}
    with pytest.warns(simdiv.SimdivWarning, match="no score or rank.*lottery with seed 0"):
        simdiv.select(pool, **settings, seed=0)
    wins = sum(simdiv.select(pool, seed=s, **settings).applicants["selected"] for s in range(160))
    assert wins[4] == 160
    assert (abs(wins[:4] - 40) < 3.5 * np.sqrt(160 * 3 / 16)).all()


def test_a_second_draw_makes_no_blocking_pair():
    pool = pd.DataFrame({"id": list("ABCDEF"), "group": list("aaabbb"), "first": list("XXXXXY")})
    options = {"id": "id", "by": "group", "target": "uniform", "choices": ["first", "second"]}
    options |= {"policy": "fair_lottery", "mechanism": "immediate_acceptance", "seed": 1}
    matching = simdiv.match(pool.assign(second=list("YYYYYX")), {"X": 2, "Y": 2}, **options)
    assert matching.measures["blocking_pairs"].tolist() == [0]
