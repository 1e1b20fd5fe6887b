import sys
from typing import Annotated, Literal

import pandas as pd
import pytest
from samples import experiment

import simdiv


def test_options_are_checked_and_converted_by_their_annotations():
    def rule(
        problem,
        *,
        count: int = 1,
        rate: "Annotated[float, simdiv.Between(0, 1)] | None" = None,
        mode: Literal["x", "y"] = "x",
        names: tuple[str, ...] = (),
        table: dict[str, bool] | None = None,
        odd: "NotImported" = 0,  # noqa: F821
    ):
        assert (type(rate), names, odd) == (float, ("p",), [1])
        return []

    good = {"name": rule, "rate": 1, "names": ["p"], "odd": [1]}
    assert simdiv.run(experiment(policies=[good])).complete
    for bad in (
        {"count": "3"},
        {"rate": 2},
        {"mode": "z"},
        {"names": "p"},
        {"table": {"k": 1}},
        {"cout": 1},
    ):
        with pytest.raises(simdiv.InputError, match=f"policies.rule.{next(iter(bad))}"):
            simdiv.run(experiment(policies=[good | bad]))


@pytest.mark.skipif(sys.version_info < (3, 14), reason="before, such a function cannot be defined")
def test_an_annotation_may_name_what_is_imported_only_for_type_checkers():
    def rule(problem: Unseen, *, size: int = 1, other: Unseen = None):  # noqa: F821
        return range(size)

    options = {"seats": 2, "score": "s", "by": "t", "target": "pool"}
    pool = pd.DataFrame({"s": [2, 1], "t": "a"})
    selection = simdiv.select(pool, policy={"name": rule, "size": 2, "other": "x"}, **options)
    assert selection.applicants["selected"].all()
    with pytest.raises(simdiv.InputError, match="size: expected a whole number"):
        simdiv.select(pool, policy={"name": rule, "size": "x"}, **options)
