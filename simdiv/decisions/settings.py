"""A request, checked as far as it can be without the sheet."""

import hashlib
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

import numpy as np
from attrs import frozen

from simdiv.decisions.requests import Common, Margins, Request, names_of
from simdiv.errors import ErrorCollector, InputError, at, closest, note, shown, suggestion
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.options import convert
from simdiv.labels import fold
from simdiv.planning.settings import Seats, Seed
from simdiv.planning.target_sets import categories_in, margins_value
from simdiv.planning.targets import labels_in, target_file, target_value
from simdiv.sheets.files import read_bytes
from simdiv.sheets.people.categories import CategoryRules
from simdiv.sheets.people.summary_rows import RowOverrides
from simdiv.theory.exact_numbers import parse_number
from simdiv.theory.written_target import whole_number


@frozen(kw_only=True)
class DecisionSettings:
    request: Request
    seats: int
    seed: int
    by: list[str]
    """The columns that `target` is on."""
    columns: list[str]
    """Those, and any that the margins or a policy use."""
    scores: list[str]
    are_ranks: bool
    weights: list[Fraction]
    """Of the scores, if they are to be added up."""
    min_score: float | None
    target: object
    margins: dict[str, Any]
    labels: list[object]
    """Those that the target or the margins list."""
    grouping: CategoryRules
    overrides: RowOverrides
    digests: dict[Path, str]

    @property
    def has_target(self) -> bool:
        """If not, the pool's shares stand in for one, so that there is something to measure."""
        return self.request.target is not None or self.request.margins is not None


def checked(request: Request, policies: Sequence[ConfiguredPlugin]) -> DecisionSettings:
    errors = ErrorCollector()
    with errors.at("seats"):
        if request.seats is None:
            raise InputError("say how many to select")
        seats = convert(whole_number(request.seats, least=1), Seats)
    with errors.at("seed"):
        seed = convert(request.seed, Seed)
    with errors.at("ties"):
        convert(request.ties, Literal["lottery", "order"])
    by, scores, ranks = map(names_of, (request.by, request.score, request.rank))
    if scores and ranks:
        errors.add("give either score (higher is better) or rank (lower is better)")
    with errors.at("rank"):
        if isinstance(request.rank, Mapping):
            raise InputError("ranks cannot be weighted; give `score`, with negative weights")
    with errors.at("score"):
        weights = weights_of(request.score)
    with errors.at("min_score"):
        if (min_score := convert(request.min_score, float | None)) is not None and not scores:
            raise InputError("it needs `score`")
    seen = [name for policy in policies for name in policy.sees.by or ()]
    target, margins, labels = None, dict[str, Any](), list[object]()
    if (
        request.target is request.margins is None
        and policies
        and not policies[0].declared.needs_target
    ):
        target, margins = (
            ("pool", {}) if by or not seen else (None, dict.fromkeys(unique_names(seen), "pool"))
        )
    elif (request.target is None) == (request.margins is None):
        errors.add("give either target (one for the types) or margins (one for each column)")
    elif request.margins is not None:
        with errors.at("margins"):
            margins = margins_value(request.margins, encoding=request.dialect.encoding)
            labels = categories_in(margins)
    else:
        with errors.at("target"):
            target = target_value(request.target, encoding=request.dialect.encoding)
            labels, by = list(labels_in(target, by)), by or columns_of(target)
    if not by and request.margins is None and (request.target is not None or target is not None):
        errors.add("by: name the column that holds each applicant's type")
    with errors.at("skip_rows"):
        skip = convert(request.skip_rows, list[int])
    with errors.at("keep_rows"):
        keep = convert(request.keep_rows, list[int])
    errors.report()
    columns = [
        *by,
        *(name for name in unique_names([*margins, *seen]) if fold(name) not in map(fold, by)),
    ]
    return DecisionSettings(
        request=request,
        seats=seats,
        seed=seed,
        by=by,
        columns=columns,
        scores=scores or ranks,
        are_ranks=bool(ranks),
        weights=weights,
        min_score=min_score,
        target=target,
        margins=margins,
        labels=labels,
        grouping=_grouping(request, columns, [target, *margins.values()]),
        overrides=RowOverrides(skip, keep),
        digests=digests_of(request, policies, *_margin_files(request.margins)),
    )


def weights_of(score: object) -> list[Fraction]:
    weights = []
    for name, weight in score.items() if isinstance(score, Mapping) else ():
        with at(f".{name}"):
            weights.append(parse_number(weight))
    if isinstance(score, Mapping) and not any(weights):
        raise InputError("at least one weight must not be 0")
    return weights


def _grouping(request: Request, columns: Sequence[str], targets: Sequence[object]) -> CategoryRules:
    errors, bands = ErrorCollector(), dict[str, list[float]]()
    with errors.at("bands"):
        bands = convert(request.bands or {}, dict[str, list[float]])
    for name, edges in bands.items():
        with errors.at(f"bands.{name}"):
            if fold(name) not in map(fold, columns):
                if closest(name, columns):
                    raise InputError(f"no type is made of this column{suggestion(name, columns)}")
                note(f"bands.{name}: no type is made of this column, so they are not used")
            if not edges or not all(map(math.isfinite, edges)):
                raise InputError("list the numbers at which one band ends and the next begins")
            for low, high in itertools.pairwise(edges):
                if high <= low:
                    raise InputError(f"{high:g} comes after {low:g}, so the bands would overlap")
    with errors.at("unstated"):
        given = [request.unstated] if isinstance(request.unstated, str) else request.unstated
        unstated = set(map(fold, convert(given, list[str | float])))
    errors.report()
    for target in targets if bands or unstated else ():
        if isinstance(target, list | tuple | np.ndarray):
            raise InputError(f"with bands or unstated, give a label to each of {shown(target)}")
    return CategoryRules({fold(name): edges for name, edges in bands.items()}, unstated)


def _margin_files(margins: Margins | None) -> list[Path | None]:
    if isinstance(margins, Mapping):
        return list(map(target_file, margins.values()))
    return [None if margins is None else Path(margins)]


def digests_of(
    request: Common, policies: Sequence[ConfiguredPlugin], *others: Path | None
) -> dict[Path, str]:
    """The SHA-256 of each input but the sheets."""
    files = [request.file, target_file(request.target), *others, *request.plugins]
    for policy in policies:
        files.append(target_file(policy.sees.target, request.folder))
        files += (value for value in policy.options.values() if isinstance(value, Path))
    return {f: hashlib.sha256(read_bytes(f)).hexdigest() for f in files if f and f.is_file()}


def unique_names(names: Iterable[str]) -> list[str]:
    found: dict[str, str] = {}
    for name in names:
        found.setdefault(fold(name), name)
    return list(found.values())


def columns_of(target: object) -> list[str]:
    """Of a target that is given by column."""
    is_table = isinstance(target, Mapping) and all(hasattr(v, "items") for v in target.values())
    return names_of(list(target)) if is_table and isinstance(target, Mapping) else []
