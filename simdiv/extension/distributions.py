"""Options that are random, and options that differ by type."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, Generic, TypeVar

import numpy as np
from attrs import frozen

from simdiv.arrays import Floats, Ints, cached_slices
from simdiv.errors import ErrorCollector, InputError, shown, suggestion
from simdiv.labels import locate

_T = TypeVar("_T")
_Parameters = tuple[tuple[str, float], ...]
_Size = int | tuple[int, ...]

# The same draws as SciPy's, without its cost per call or the time that importing it takes.
_DIRECT: dict[str, Callable[[np.random.Generator, _Size], Floats]] = {
    "constant": lambda rng, size: np.zeros(size),
    "norm": lambda rng, size: rng.standard_normal(size),
    "uniform": lambda rng, size: rng.random(size),
    "expon": lambda rng, size: rng.standard_exponential(size),
}
_TAIL = 1e-15
_COUNTING = (
    *("binom", "betabinom", "betanbinom", "hypergeom", "nhypergeom"),
    *("nchypergeom_fisher", "nchypergeom_wallenius", "irwinhall"),
)


@frozen
class Distribution:
    """A constant, or a `scipy.stats` distribution. As an annotation, it accepts either."""

    name: str
    shapes: _Parameters = ()
    loc: float = 0.0
    scale: float = 1.0

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return self.loc + self.scale * self._standard(rng, size)

    def chance_below(self, value: float) -> float:
        if self.name == "constant":
            return float(self.loc < value)
        edge = np.nextafter((value - self.loc) / self.scale, -np.inf)
        return float(_scipy(self.name).cdf(edge, **self._arguments))

    def _to_normal(self, values: Floats, lots: Floats) -> Floats:
        """Draws of this, as standard normal ones. Uniform `lots` spread out equal values."""
        from scipy.special import ndtri

        if self.name == "norm":
            return (values - self.loc) / self.scale
        chances = lots
        if self.name != "constant":
            family, standard = _scipy(self.name), (values - self.loc) / self.scale
            standard = standard.round() if hasattr(family, "pmf") else standard
            chances = family.cdf(standard, **self._arguments)
            if hasattr(family, "pmf"):
                chances -= lots * family.pmf(standard, **self._arguments)
        return np.asarray(ndtri(chances.clip(_TAIL, 1 - _TAIL)))

    def _from_normal(self, normal: Floats) -> Floats:
        from scipy.special import ndtr

        if self.name in ("norm", "constant"):
            return self.loc + self.scale * normal * (self.name == "norm")
        chances = ndtr(normal).clip(_TAIL, 1 - _TAIL)
        return np.asarray(self.loc + self.scale * _scipy(self.name).ppf(chances, **self._arguments))

    @property
    def _arguments(self) -> dict[str, float]:
        """SciPy wants a number of trials or of items as an integer."""
        counts = ("n", "N", "M", "r") if self.name in _COUNTING else ()
        return {k: int(v) if k in counts and float(v).is_integer() else v for k, v in self.shapes}

    def _standard(self, rng: np.random.Generator, size: _Size) -> Floats:
        if self.name in _DIRECT:
            return _DIRECT[self.name](rng, size)
        with np.errstate(all="ignore"):
            values = _scipy(self.name).rvs(**self._arguments, size=size, random_state=rng)
        if not np.isfinite(values).all():
            raise InputError(f"the distribution {shown(self.name)} gives draws that are not finite")
        return np.asarray(values, dtype=float)


@frozen
class ByType(Generic[_T]):
    """As the annotation `ByType[float]`: one value for all, or a table from labels to values."""

    _common: _T | None
    _table: Mapping[str, _T]

    def for_labels(self, labels: Sequence[str], default: _T | None = None) -> tuple[_T, ...]:
        """A value for each label. Those that the table leaves out get the default."""
        values = [default if self._common is None else self._common] * len(labels)
        errors = ErrorCollector()
        for label, position in zip(self._table, locate(self._table, labels), strict=True):
            if position is None:
                errors.add(f"{shown(label)} is not a type{suggestion(label, labels)}")
            else:
                values[position] = self._table[label]
        for label, value in zip(labels, values, strict=True):
            if value is None:
                errors.add(f"there is no value for the type {shown(label)}")
        errors.report()
        return tuple(value for value in values if value is not None)

    def _check_labels(self, labels: Sequence[str]) -> None:
        self.for_labels(labels, next(iter(self._table.values()), True))  # type: ignore[arg-type]


class Sampler:
    """Draws a number for each person from the distribution of their type.

    Types that differ only in location and scale share one standard draw, so a sweep over those,
    or over the shares, moves the same people rather than drawing new ones.
    """

    def __init__(self, distributions: Sequence[Distribution]) -> None:
        families = [Distribution(each.name, each.shapes) for each in distributions]
        codes = {family: code for code, family in enumerate(dict.fromkeys(families))}
        self._families, self._family_of = list(codes), np.array([codes[f] for f in families])
        self._loc = np.array([each.loc for each in distributions])
        self._scale = np.array([each.scale for each in distributions])
        self._is_scaled = bool((self._scale != 1).any())

    @property
    def is_sequential(self) -> bool:
        """Whether one long draw gives what several short ones in a row would."""
        return len(self._families) == 1 and self._families[0].name in _DIRECT

    def draw(self, rng: np.random.Generator, types: Ints) -> Floats:
        streams = [rng] if len(self._families) == 1 else rng.spawn(len(self._families))
        values = np.empty(types.shape)
        for rows in cached_slices(values):
            kinds = types[rows].astype(np.int64, copy=False)
            standard = self._standard(streams, kinds)
            with np.errstate(over="ignore"):
                if self._is_scaled:
                    standard *= self._scale[kinds]
                np.add(standard, self._loc[kinds], out=values[rows])
        return values

    def _standard(self, streams: Sequence[np.random.Generator], types: Ints) -> Floats:
        if len(self._families) == 1:
            return self._families[0]._standard(streams[0], types.shape)
        values, family_of = np.empty(types.shape), self._family_of[types]
        for code, (family, stream) in enumerate(zip(self._families, streams, strict=True)):
            members = family_of == code
            values[members] = family._standard(stream, int(members.sum()))
        return values


def parse_distribution(given: object) -> Distribution:
    if isinstance(given, Distribution):
        return given
    if given == "inf" or (_is_number(given) and given == given):
        return Distribution("constant", loc=float(given))  # type: ignore[arg-type]
    if isinstance(given, Mapping) and "distribution" not in given:
        raise InputError('the table must name its distribution, as in distribution = "norm"')
    if not isinstance(given, Mapping) or not isinstance(given.get("distribution"), str):
        raise InputError(
            f'expected a number or a table like {{distribution = "norm", loc = 1}}, '
            f"not {shown(given)}"
        )
    parameters = {}
    for key, value in given.items():
        if key != "distribution":
            if not _is_number(value) and value not in ("inf", "-inf"):
                raise InputError(f".{key}: expected a number, not {shown(value)}")
            parameters[key] = float(value)
    return _validated(given["distribution"], tuple(parameters.items()))


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _scipy(name: str) -> Any:
    from scipy import stats

    kinds = stats.rv_continuous, stats.rv_discrete
    if not isinstance(getattr(stats, name, None), kinds):
        known = [key for key, value in vars(stats).items() if isinstance(value, kinds)]
        raise InputError(f"scipy.stats has no distribution {shown(name)}{suggestion(name, known)}")
    return getattr(stats, name)


@functools.lru_cache(maxsize=4096)
def _validated(name: str, parameters: _Parameters) -> Distribution:
    family = None if name in _DIRECT.keys() - {"constant"} else _scipy(name)
    shapes = (family.shapes or "").replace(",", " ").split() if family else []
    known = [*shapes, "loc", *([] if hasattr(family, "pmf") else ["scale"])]
    given, errors = dict(parameters), ErrorCollector()
    for key in given:
        if key not in known:
            errors.add(f".{key}: {name} has no such parameter{suggestion(key, known)}")
    for key in shapes:
        if key not in given:
            errors.add(f"{name} needs the parameter {shown(key)}")
    errors.report()

    values = tuple((key, given[key]) for key in shapes)
    result = Distribution(name, values, given.get("loc", 0.0), given.get("scale", 1.0))
    try:
        with np.errstate(all="ignore"):
            possible = not (family and math.isnan(family.support(**dict(values))[0]))
            possible = possible and result.scale >= 0
            finite = possible and np.isfinite(result.draw(np.random.default_rng(0), 100)).all()
    except InputError:
        raise
    except (ValueError, TypeError, ArithmeticError):
        possible = finite = False
    if not finite:
        written = ", ".join(f"{key} = {value:g}" for key, value in parameters)
        fault = "gives draws that are not finite" if possible else "has impossible parameters"
        raise InputError(f"{name}({written}) {fault}")
    return result if result.scale else Distribution("constant", loc=result.loc)
