"""Options that are random, and options that differ by type."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, Generic, TypeVar

import numpy as np
from attrs import frozen

from simdiv.arrays import Floats
from simdiv.errors import ErrorCollector, InputError, shown, suggestion
from simdiv.labels import locate

_T = TypeVar("_T")
_Parameters = tuple[tuple[str, float], ...]
_Size = int | tuple[int, ...]

# The same draws as SciPy's, without its cost per call or the time that importing it takes.
_NUMPY_DRAWS: dict[str, Callable[[np.random.Generator, _Size], Floats]] = {
    "constant": lambda rng, size: np.zeros(size),
    "norm": lambda rng, size: rng.standard_normal(size),
    "uniform": lambda rng, size: rng.random(size),
    "expon": lambda rng, size: rng.standard_exponential(size),
}

_TAIL = 1e-15
"""How far a probability is kept from 0 and 1, where a quantile can be infinite."""

# In these families, SciPy wants a number of trials or of items as an integer.
_FAMILIES_WITH_COUNTS = (
    "binom",
    "betabinom",
    "betanbinom",
    "hypergeom",
    "nhypergeom",
    "nchypergeom_fisher",
    "nchypergeom_wallenius",
    "irwinhall",
)
_COUNT_PARAMETERS = ("n", "N", "M", "r")


@frozen
class Distribution:
    """A distribution from `scipy.stats`, or a constant.

    For an option with this annotation, the user writes a table such as
    `{ distribution = "gamma", a = 2, scale = 3 }`, or a number for a constant.

    name: the family's name in `scipy.stats`, such as "gamma", or else "constant".
    shapes: the family's own parameters as pairs of a name and a value, such as `(("a", 2),)`.
    loc: what is added to every draw. It is the value of a constant.
    scale: what every draw is multiplied by, before `loc` is added.
    """

    name: str
    shapes: _Parameters = ()
    loc: float = 0.0
    scale: float = 1.0

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        """An array of independent draws. `size` is its length, or its shape."""
        return self.loc + self.scale * self._draw_standard(rng, size)

    def chance_below(self, value: float) -> float:
        """The probability that a draw is less than `value`, and not equal to it."""
        if self.name == "constant":
            return float(self.loc < value)
        just_below = np.nextafter((value - self.loc) / self.scale, -np.inf)
        return float(_scipy_family(self.name).cdf(just_below, **self._scipy_shapes))

    @property
    def _is_drawn_by_numpy(self) -> bool:
        return self.name in _NUMPY_DRAWS

    def _draw_standard(self, rng: np.random.Generator, size: _Size) -> Floats:
        """Draws with `loc` 0 and `scale` 1."""
        if self.name in _NUMPY_DRAWS:
            return _NUMPY_DRAWS[self.name](rng, size)
        family = _scipy_family(self.name)
        with np.errstate(all="ignore"):
            values = family.rvs(**self._scipy_shapes, size=size, random_state=rng)
        if not np.isfinite(values).all():
            raise InputError(f"the distribution {shown(self.name)} gives draws that are not finite")
        return np.asarray(values, dtype=float)

    def _to_normal(self, values: Floats, lots: Floats) -> Floats:
        """Turn draws of this distribution into standard normal ones, at the same quantiles."""
        from scipy.special import ndtri

        if self.name == "norm":
            return (values - self.loc) / self.scale
        quantiles = self._quantiles_of(values, lots)
        return np.asarray(ndtri(quantiles.clip(_TAIL, 1 - _TAIL)))

    def _quantiles_of(self, values: Floats, lots: Floats) -> Floats:
        """Where each draw stands, from 0 to 1. The uniform `lots` spread out equal draws."""
        if self.name == "constant":
            return lots
        family = _scipy_family(self.name)
        standard = (values - self.loc) / self.scale
        if not _is_discrete(family):
            return np.asarray(family.cdf(standard, **self._scipy_shapes))
        standard = standard.round()
        chance_at_most = family.cdf(standard, **self._scipy_shapes)
        chance_equal = family.pmf(standard, **self._scipy_shapes)
        return np.asarray(chance_at_most - lots * chance_equal)

    def _from_normal(self, normal: Floats) -> Floats:
        """Turn standard normal draws into draws of this distribution, at the same quantiles."""
        from scipy.special import ndtr

        if self.name == "norm":
            return self.loc + self.scale * normal
        if self.name == "constant":
            return np.full(normal.shape, self.loc, dtype=float)
        quantiles = ndtr(normal).clip(_TAIL, 1 - _TAIL)
        standard = _scipy_family(self.name).ppf(quantiles, **self._scipy_shapes)
        return np.asarray(self.loc + self.scale * standard)

    @property
    def _scipy_shapes(self) -> dict[str, float]:
        """The shapes as SciPy's keyword arguments, with counts as integers."""
        shapes = dict(self.shapes)
        if self.name in _FAMILIES_WITH_COUNTS:
            for name, value in self.shapes:
                if name in _COUNT_PARAMETERS and float(value).is_integer():
                    shapes[name] = int(value)
        return shapes


@frozen
class ByType(Generic[_T]):
    """The value of an option that may differ from type to type.

    For an option annotated `ByType[float]`, the user writes one number for all the types, or a
    table such as `{ a = 1.5, b = 0 }`. The plugin reads the values with `for_labels`.
    """

    _common: _T | None
    """The value for all the types, if one value was written."""
    _table: Mapping[str, _T]
    """The values by label, if a table was written."""

    def for_labels(self, labels: Sequence[str], default: _T | None = None) -> tuple[_T, ...]:
        """A value for each of the labels, in their order.

        labels: the names of all the types. If the user's table has any other, that is an error.
        default: the value for a type that the table leaves out. Without it, that is an error too.
        """
        fallback = default if self._common is None else self._common
        values = [fallback] * len(labels)
        errors = ErrorCollector()
        for label, type_index in zip(self._table, locate(self._table, labels), strict=True):
            if type_index is None:
                errors.add(f"{shown(label)} is not a type{suggestion(label, labels)}")
            else:
                values[type_index] = self._table[label]
        for label, value in zip(labels, values, strict=True):
            if value is None:
                errors.add(f"there is no value for the type {shown(label)}")
        errors.report()
        return tuple(value for value in values if value is not None)

    def _check_labels(self, labels: Sequence[str]) -> None:
        """Refuse a label that is not a type. Types may be left out: the plugin has the default."""
        any_default: Any = next(iter(self._table.values()), True)
        self.for_labels(labels, any_default)


# Reading a distribution from the settings


def parse_distribution(written: object) -> Distribution:
    """The distribution that a number, or a table with the key `distribution`, stands for."""
    if isinstance(written, Distribution):
        return written
    # Only NaN differs from itself.
    if written == "inf" or (_is_number(written) and written == written):
        return Distribution("constant", loc=float(written))  # type: ignore[arg-type]
    if isinstance(written, Mapping) and "distribution" not in written:
        raise InputError('the table must name its distribution, as in distribution = "norm"')
    if not isinstance(written, Mapping) or not isinstance(written["distribution"], str):
        raise InputError(
            f'expected a number or a table like {{distribution = "norm", loc = 1}}, '
            f"not {shown(written)}"
        )
    return _checked_distribution(written["distribution"], _parameters_in(written))


def _parameters_in(written: Mapping[str, Any]) -> _Parameters:
    parameters = []
    for key, value in written.items():
        if key == "distribution":
            continue
        if not _is_number(value) and value not in ("inf", "-inf"):
            raise InputError(f".{key}: expected a number, not {shown(value)}")
        parameters.append((key, float(value)))
    return tuple(parameters)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


@functools.lru_cache(maxsize=4096)
def _checked_distribution(name: str, parameters: _Parameters) -> Distribution:
    """The distribution, once it has been tried out. With a scale of 0, it becomes a constant."""
    # A constant is written as a number, so here its name is as unknown as it is to SciPy.
    needs_scipy = name == "constant" or name not in _NUMPY_DRAWS
    family = _scipy_family(name) if needs_scipy else None
    values = dict(parameters)
    _check_parameter_names(name, family, values)
    distribution = Distribution(
        name=name,
        shapes=tuple((key, values[key]) for key in _shape_names(family)),
        loc=values.get("loc", 0.0),
        scale=values.get("scale", 1.0),
    )
    if fault := _fault_in(distribution, family):
        as_written = ", ".join(f"{key} = {value:g}" for key, value in parameters)
        raise InputError(f"{name}({as_written}) {fault}")
    if distribution.scale == 0:
        return Distribution("constant", loc=distribution.loc)
    return distribution


def _check_parameter_names(name: str, family: Any, values: Mapping[str, float]) -> None:
    required = _shape_names(family)
    optional = ["loc"] if _is_discrete(family) else ["loc", "scale"]
    known = required + optional
    errors = ErrorCollector()
    for key in values:
        if key not in known:
            errors.add(f".{key}: {name} has no such parameter{suggestion(key, known)}")
    for key in required:
        if key not in values:
            errors.add(f"{name} needs the parameter {shown(key)}")
    errors.report()


def _fault_in(distribution: Distribution, family: Any) -> str | None:
    """What goes wrong in drawing from the distribution, if anything does."""
    impossible = "has impossible parameters"
    try:
        with np.errstate(all="ignore"):
            # SciPy says that shapes are impossible by giving NaN for the range of the draws.
            if family and math.isnan(family.support(**dict(distribution.shapes))[0]):
                return impossible
            if not distribution.scale >= 0:  # which refuses NaN too
                return impossible
            draws = distribution.draw(np.random.default_rng(0), 100)
    except InputError:
        raise
    except (ValueError, TypeError, ArithmeticError):
        return impossible
    return None if np.isfinite(draws).all() else "gives draws that are not finite"


# SciPy's families. Where a family may be None, that stands for one of those that NumPy draws.


def _scipy_family(name: str) -> Any:
    from scipy import stats

    family_classes = (stats.rv_continuous, stats.rv_discrete)
    family = getattr(stats, name, None)
    if not isinstance(family, family_classes):
        known = [key for key, value in vars(stats).items() if isinstance(value, family_classes)]
        raise InputError(f"scipy.stats has no distribution {shown(name)}{suggestion(name, known)}")
    return family


def _shape_names(family: Any) -> list[str]:
    """The names of a family's parameters, other than `loc` and `scale`."""
    if family is None or not family.shapes:
        return []
    names: list[str] = family.shapes.replace(",", " ").split()
    return names


def _is_discrete(family: Any) -> bool:
    return hasattr(family, "pmf")
