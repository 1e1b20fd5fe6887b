"""Options that are random, and options that differ by type."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, Generic, TypeVar

import numpy as np
from attrs import frozen

from simdiv.common.arrays import Floats, Ints, cached_slices
from simdiv.common.labels import locate
from simdiv.errors import ErrorCollector, InputError, shown, suggestion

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
_PLAIN_PARAMETERS = ("loc", "scale")


@frozen
class Distribution:
    """A probability distribution from `scipy.stats`, or a constant, as a plugin's option.

    Annotate an option with `simdiv.Distribution`. The user then writes a table such as
    `{ distribution = "gamma", a = 2, scale = 3 }`, or a number for a constant. simdiv checks what
    was written, and gives the plugin a `Distribution` to draw from. Make one yourself for the
    option's default.

    Attributes
    ----------
    name
        The name of the family in `scipy.stats`, such as "gamma", or else "constant".
    shapes
        The family's own parameters, as pairs of a name and a value, such as `(("a", 2),)`.
    loc
        What is added to every draw. For a constant, this is its value. The default is 0.
    scale
        What every draw is multiplied by, before `loc` is added. The default is 1.

    Examples
    --------
    >>> import simdiv
    >>> import numpy as np
    >>> simdiv.Distribution("uniform", loc=10, scale=4).draw(np.random.default_rng(0), 3).shape
    (3,)
    >>> simdiv.Distribution("constant", loc=7).draw(np.random.default_rng(0), 3).tolist()
    [7.0, 7.0, 7.0]
    """

    name: str
    shapes: _Parameters = ()
    loc: float = 0.0
    scale: float = 1.0

    def __deepcopy__(self, _: object) -> "Distribution":
        return self  # it cannot change, and a plugin's tables of options are copied for every call

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        """Draw independent values from the distribution.

        Parameters
        ----------
        rng
            The random generator to draw with. In a plugin, use the one that simdiv gave you.
        size
            How many values to draw, or the shape of the array to fill with them.

        Returns
        -------
        numpy.ndarray
            The values, as floats.
        """
        return self.loc + self.scale * self._draw_standard(rng, size)

    def chance_below(self, value: float) -> float:
        """Work out the probability that a draw is strictly less than a value.

        Parameters
        ----------
        value
            The number to compare a draw with. A draw that equals it does not count.

        Returns
        -------
        float
            The probability, from 0 to 1.
        """
        if self.name == "constant":
            return float(self.loc < value)
        just_below = np.nextafter((value - self.loc) / self.scale, -np.inf)
        return float(_scipy_family(self.name).cdf(just_below, **self._scipy_shapes))

    @property
    def _is_drawn_by_numpy(self) -> bool:
        return self.name in _NUMPY_DRAWS

    @property
    def _is_whole(self) -> bool:
        """Whether it is a distribution of counts, such as "poisson" or "randint"."""
        is_discrete = self.name != "constant" and _is_discrete(_scipy_family(self.name))
        return is_discrete and float(self.loc).is_integer() and float(self.scale).is_integer()

    @property
    def _highest(self) -> float:
        """The most that a draw can be, which may be infinite."""
        if self.name == "constant":
            return self.loc
        _, highest = _scipy_family(self.name).support(**self._scipy_shapes)
        return float(self.loc + self.scale * highest)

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
        return self._at_quantiles(ndtr(normal))

    def _at_quantiles(self, quantiles: Floats) -> Floats:
        """The values that stand at these places, from 0 to 1, among the distribution's draws."""
        if self.name == "constant":
            return np.full(quantiles.shape, self.loc, dtype=float)
        quantiles = quantiles.clip(_TAIL, 1 - _TAIL)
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
    """A plugin's option that may have a different value for each type of applicant.

    Annotate an option with `simdiv.ByType[float]`, for example. The user then writes one number
    for all the types, or a table such as `{ a = 1.5, b = 0 }`. Either way, simdiv gives the plugin
    a `ByType`, and the plugin reads the values with `for_labels`.

    Examples
    --------
    This index counts the people that each type is short of, at a cost for each type.

    >>> import simdiv
    >>> def shortfall(group, *, cost: simdiv.ByType[float]):
    ...     costs = cost.for_labels(group.labels, default=1.0)
    ...     return (group.deviations.clip(max=0) * costs).sum(axis=-1)
    >>> simdiv.diversity({"a": 4, "b": 0}, target="uniform", index=shortfall, cost={"b": 5})
    -10.0
    >>> simdiv.diversity({"a": 4, "b": 0}, target="uniform", index=shortfall, cost=3)
    -6.0
    """

    _common: _T | None
    """The value for all the types, if one value was written."""
    _table: Mapping[str, _T]
    """The values by label, if a table was written."""

    def for_labels(self, labels: Sequence[str], default: _T | None = None) -> tuple[_T, ...]:
        """Give the option's value for each type.

        Parameters
        ----------
        labels
            The names of all the types, such as `problem.labels`.
        default
            The value for a type that the user's table leaves out.

        Returns
        -------
        tuple
            A value for each of the labels, in their order.

        Raises
        ------
        InputError
            If the user's table names a type that is not in `labels`, or if it leaves a type out and
            there is no `default`.
        """
        fallback = default if self._common is None else self._common
        values = [fallback] * len(labels)
        errors = ErrorCollector()
        for label, type_index in zip(self._table, locate(self._table, labels), strict=True):
            if type_index is None:
                errors.add(f"{shown(label)} is not a type{suggestion(label, labels)}")
                if label in _PLAIN_PARAMETERS:
                    errors.hint = (
                        'A distribution must name its family, as in distribution = "norm".'
                    )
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


def check_is_noise(written: Any, converted: object) -> None:
    """Refuse a bare number as the distribution of some noise. It would shift everyone alike."""
    if isinstance(converted, ByType) and converted._table:
        errors = ErrorCollector()
        for (label, own), of_type in zip(written.items(), converted._table.values(), strict=True):
            if label not in _PLAIN_PARAMETERS:  # `for_labels` has better advice on those
                with errors.at(f".{label}"):
                    check_is_noise(own, of_type)
        errors.report()
    elif isinstance(converted, ByType):
        check_is_noise(written, converted._common)
    elif isinstance(converted, Distribution) and _is_number(written) and converted.loc != 0:
        raise InputError(
            "a bare number is a constant, which adds no noise; for a standard deviation, write "
            f'{{ distribution = "norm", scale = {abs(converted.loc):.12g} }}'
        )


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
    if errors and name == "uniform":
        errors.hint = "uniform runs from loc to loc + scale, so scale is the width of its range."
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


class Sampler:
    """Draws a number for each person, given a distribution for each type.

    Types that differ only in location and scale are of one family, and share one standard draw.
    So a sweep over those, or over the shares, moves the same people rather than drawing new ones.
    """

    def __init__(self, distributions: Sequence[Distribution]) -> None:
        families = [Distribution(of_type.name, of_type.shapes) for of_type in distributions]
        self._families = list(dict.fromkeys(families))
        """The distinct distributions, each with `loc` 0 and `scale` 1."""
        index_of = {family: index for index, family in enumerate(self._families)}

        # Axis: (types,)
        self._family_indices = np.array([index_of[family] for family in families])
        self._locs = np.array([of_type.loc for of_type in distributions])
        self._scales = np.array([of_type.scale for of_type in distributions])
        self._is_scaled = bool((self._scales != 1).any())

    @property
    def is_sequential(self) -> bool:
        """Whether one long draw gives what several short ones in a row would."""
        return len(self._families) == 1 and self._families[0]._is_drawn_by_numpy

    def draw(self, rng: np.random.Generator, types: Ints) -> Floats:
        """A number for each person, in an array of the same shape as `types`."""
        streams = [rng] if len(self._families) == 1 else rng.spawn(len(self._families))
        values = np.empty(types.shape)
        for rows in cached_slices(values):
            types_in_rows = types[rows].astype(np.int64, copy=False)
            standard = self._draw_standard(streams, types_in_rows)
            with np.errstate(over="ignore"):
                if self._is_scaled:
                    standard *= self._scales[types_in_rows]
                np.add(standard, self._locs[types_in_rows], out=values[rows])
        return values

    def _draw_standard(self, streams: Sequence[np.random.Generator], types: Ints) -> Floats:
        """Each person's draw before it is scaled and moved. Each family has its own stream."""
        if len(self._families) == 1:
            return self._families[0]._draw_standard(streams[0], types.shape)
        values = np.empty(types.shape)
        family_indices = self._family_indices[types]
        for index, family in enumerate(self._families):
            is_member = family_indices == index
            values[is_member] = family._draw_standard(streams[index], int(is_member.sum()))
        return values
