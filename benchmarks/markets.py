"""`match` against deferred acceptance by merit with heaps, which must give the same places."""

import heapq
import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Figure, peak_megabytes, seconds

import simdiv
from simdiv import builtin

ARGUMENTS = {"id": "id", "by": "type", "score": "score", "target": "pool", "seed": 0}
CATEGORIES = [{"label": "open"}, {"label": "d", "seats": "10%", "eligible": {"type": "d"}}]
OPTIONS = {
    "bonus": {"points": {"d": 0.5}},
    "penalty": {"weight": 0.1},
    "seat_categories": {"categories": CATEGORIES},
}
HOOK = "import simdiv\n@simdiv.hookimpl\ndef simdiv_policies(): return {'twin': twin}"


def market(people, schools, unequal=False, length=12):
    """A seat for everyone. Some schools are more popular, and scores are half common to all."""
    rng, appeal = np.random.default_rng(0), np.geomspace(1, 8, schools)
    drawn = rng.choice(schools, (people, 2 * length), p=appeal / appeal.sum())
    table = pd.DataFrame({"id": np.arange(people).repeat(2 * length), "school": drawn.ravel()})
    table = table.drop_duplicates().groupby("id").head(length)
    ids, types = table["id"].to_numpy(), rng.choice(4, people, p=[0.5, 0.25, 0.15, 0.1])
    names = pd.Series([f"school {i}" for i in range(schools)])
    sizes = rng.lognormal(size=schools) if unequal else np.ones(schools)
    applications = {
        "id": ids,
        "type": pd.Series(list("abcd")).array.take(types[ids]),
        "institution": names.array.take(table["school"].to_numpy()),
        "choice": table.groupby("id").cumcount().to_numpy() + 1,
        "score": (rng.normal(size=people) - 0.2 * types)[ids] + rng.normal(size=len(ids)),
    }
    seats = np.round(people * sizes / sizes.sum()).astype(int).tolist()
    return pd.DataFrame(applications), dict(zip(names, seats, strict=True))


def with_heaps(table, seats):
    lists, held = defaultdict(list), defaultdict(list)
    table = table.sort_values("choice", ascending=False, kind="stable")
    for who, where, score in zip(
        *(table[c].tolist() for c in ("id", "institution", "score")), strict=True
    ):
        lists[who].append((where, score))
    free = list(lists)
    while free:
        if own := lists[who := free.pop()]:
            where, score = own.pop()
            if len(held[where]) < seats[where]:
                heapq.heappush(held[where], (score, who))
            else:
                free.append(heapq.heappushpop(held[where], (score, who))[1])
    return pd.Series({who: where for where, heap in held.items() for _, who in heap})


def against_heaps(table, seats):
    by_merit = simdiv.match(table, seats, policy="merit", **ARGUMENTS).applicants.dropna()
    assert by_merit.set_index("id")["institution"].to_dict() == with_heaps(table, seats).to_dict()
    return seconds(
        partial(simdiv.match, table, seats, **ARGUMENTS), partial(with_heaps, table, seats)
    )


def memory(table, seats, folder):
    table.to_parquet(path := f"{folder}/{len(table)}.parquet")
    return peak_megabytes("simdiv.match(*values[:2], **values[2])", path, seats, ARGUMENTS)


def match():
    city, country = market(100_000, 500), market(1_000_000, 5000)
    ours, heaps = against_heaps(*city)
    yield Figure("match, 100,000 lists of 12, 500 institutions", ours, "s")
    yield Figure("that / heaps by merit", ours / heaps, at_most=1)
    small, large = seconds(
        *(partial(simdiv.match, *each, **ARGUMENTS) for each in (city, country)), repeats=2
    )
    yield Figure("ten times the applicants and institutions: time", large / small, at_most=15)
    with tempfile.TemporaryDirectory() as folder:
        idle = peak_megabytes("simdiv.match")
        small, large = (memory(*each, folder) - idle for each in (city, country))
    yield Figure("the same: memory beyond imports", large / small, at_most=11)
    ours, heaps = against_heaps(*market(30_000, 5000, unequal=True))
    yield Figure("30,000 lists, 5,000 unequal institutions / heaps", ours / heaps, at_most=3)


def copies():
    """Each built-in policy against a copy of its source, loaded from a plugin file."""
    table, seats = market(10_000, 200)
    sources = Path(simdiv.__file__).with_name("builtin") / "policies"
    for name in builtin.simdiv_policies():
        with tempfile.TemporaryDirectory() as folder:
            source = (sources / f"{name}.py").read_text(encoding="utf-8")
            file = Path(folder, "twin.py")
            file.write_text(source.replace(f"def {name}(", "def twin(") + HOOK, encoding="utf-8")
            options = OPTIONS.get(name, {})
            run = partial(simdiv.match, table, seats, plugins=[file], **ARGUMENTS)
            if name == "fair_lottery":  # which deferred acceptance refuses
                run = partial(run, mechanism="immediate_acceptance")
            original, copy = seconds(
                partial(run, policy={"name": name, **options}),
                partial(run, policy={"name": "twin", **options}),
                repeats=7,
            )
        yield Figure(f"a copy of {name} / the built-in", copy / original, at_most=1.25)
