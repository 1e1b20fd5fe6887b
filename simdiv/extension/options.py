"""Checking settings against annotations, with errors that name their place."""

import collections.abc
import functools
import inspect
import os
import sys
import types
import typing
from collections.abc import Callable, Mapping
from contextlib import suppress
from fractions import Fraction
from numbers import Integral, Real
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import attrs
import cattrs
import numpy as np
from cattrs.errors import BaseValidationError

from simdiv.common.labels import tidy
from simdiv.common.values import NO_COLUMN_HERE, Between, Roundable, names_a_column
from simdiv.errors import ErrorCollector, InputError, listed, shown, suggestion
from simdiv.extension.distributions import ByType, Distribution, parse_distribution
from simdiv.theory.numbers import parse_weight

REQUIRED: Any = inspect.Parameter.empty
"""The default of an option that has no default."""

_CLASSES_IN_WORDS = {str: "text", bool: "true or false", collections.abc.Callable: "a function"}
_CONTAINERS = (Mapping, collections.abc.Sequence, collections.abc.Set)


class Option(typing.NamedTuple):
    """A key that a table of settings may hold: what its value must be, and its default."""

    annotation: Any
    default: Any = REQUIRED

    @property
    def default_as_written(self) -> Any:
        """The default, as the user would write it."""
        return self.default._configured if isinstance(self.default, Policy) else self.default

    def describe(self, name: str) -> str:
        """The option as a list of plugins shows it, with the default ahead of any other choices.

        >>> Option(Literal["lottery", "priority"], "priority").describe("ties")
        'ties = "priority" | "lottery"'
        """
        if self.default is REQUIRED:
            return f"{name} (required)"
        if self.default is None:
            return name
        values = [self.default_as_written]
        if get_origin(self.annotation) is Literal:
            values = list(dict.fromkeys([self.default, *get_args(self.annotation)]))
        return f"{name} = " + " | ".join(map(_as_in_toml, values))


class Policy:
    """The annotation for a process's option that names a further policy.

    With the option `final: simdiv.Policy`, the user can write `final = "lottery"`. simdiv then
    gives the process a `Policy`, which the process passes on to `Trial.ask` as `policy`. Make one
    yourself only as the option's default, as in `final: simdiv.Policy = simdiv.Policy("lottery")`.
    A policy of your own is a plain function; see `simdiv.Problem`.

    Examples
    --------
    In this process, the option `chooser` fills the seats in place of the experiment's policy.

    >>> import simdiv
    >>> def delegated(scenario, *, chooser: simdiv.Policy):
    ...     def simulate(trial):
    ...         chosen = yield trial.ask(trial.pool, trial.seats, policy=chooser)
    ...         return trial.finish(trial.pool, chosen)
    ...
    ...     return simdiv.Process(simulate=simulate)
    >>> types = {"a": {"count": 2, "score": 9}, "b": {"count": 1, "score": 5}}
    >>> experiment = {
    ...     "replications": 1,
    ...     "seats": 2,
    ...     "target": "uniform",
    ...     "policies": ["merit"],
    ...     "population": {"name": "synthetic", "types": types},
    ...     "process": {"name": delegated, "chooser": "reserve_and_quota"},
    ... }
    >>> simdiv.run(experiment).types["selected"].tolist()
    [1, 1]
    """

    def __init__(self, configured: Any) -> None:
        # The setting as the user wrote it, until it is replaced by a ConfiguredPlugin.
        self._configured = configured


def _as_in_toml(value: object) -> str:
    return shown(value).lower() if isinstance(value, bool) else shown(value)


def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    """Even if an annotation names something that is imported only for type checkers."""
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.FORWARDREF)
    return inspect.signature(function)


def options_of(function: Callable[..., Any]) -> dict[str, Option]:
    """A function's options, which are its keyword-only parameters."""
    namespace = _global_names(function)
    return {
        name: Option(_resolved_annotation(parameter, namespace), parameter.default)
        for name, parameter in signature_of(function).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }


def _global_names(function: Callable[..., Any]) -> dict[str, Any]:
    """The names that a function's annotations can use, behind any `partial` or decorator."""
    inner = inspect.unwrap(getattr(function, "func", function))
    module = sys.modules.get(getattr(inner, "__module__", ""))
    return getattr(inner, "__globals__", vars(module) if module else {})


def _resolved_annotation(parameter: inspect.Parameter, namespace: dict[str, Any]) -> Any:
    """A parameter's annotation, even if it was written as text. One that is unknown is `Any`.

    Each is resolved alone, as a name imported only for type checkers must spoil no other.
    """
    if parameter.annotation is parameter.empty:
        return Any
    holder = types.SimpleNamespace(__annotations__={parameter.name: parameter.annotation})
    try:
        return typing.get_type_hints(holder, namespace, include_extras=True)[parameter.name]
    except NameError:
        return Any


def convert_all(given: object, options: Mapping[str, Option], noun: str) -> dict[str, Any]:
    """Check a table against the keys that it may hold, and convert each value.

    Keys that were left out stay out. `noun` is what messages call a key, such as "option".
    """
    if not isinstance(given, Mapping):
        raise _expected("a table", given)
    converted = {}
    errors = ErrorCollector()
    for key, value in given.items():
        with errors.at(f".{key}"):
            if key not in options:
                raise InputError(f"unknown {noun}{suggestion(key, options)}")
            converted[key] = convert(value, options[key].annotation)
    for key, option in options.items():
        if option.default is REQUIRED and key not in given:
            errors.add(f".{key}: this {noun} is required")
    errors.report()
    return converted


def convert(value: object, annotation: Any) -> Any:
    """A written value as what the annotation asks for. If it does not fit, raise `InputError`.

    >>> convert(["25%", 1], list[float])
    [0.25, 1.0]
    """
    try:
        return _converter.structure(value, annotation)
    except InputError:
        raise
    except (ValueError, TypeError, OverflowError, BaseValidationError) as error:
        complaints = cattrs.transform_error(error, path=shown(value))
        raise InputError("; ".join(complaints)) from None


def _expected(what: str, value: object) -> InputError:
    if names_a_column(value):
        return InputError(NO_COLUMN_HERE)
    return InputError(f"expected {what}, not {shown(value)}")


# Single values. cattrs calls each of these functions with the value and its annotation.


def _to_int(value: Any, _: Any) -> int:
    if isinstance(value, Roundable):
        return value.rounded()
    if not isinstance(value, Integral) or isinstance(value, bool):
        raise _expected("a whole number", value)
    return int(value)


def _to_float(value: Any, _: Any) -> float:
    if isinstance(value, str):
        if "%" in value or "/" in value:
            return float(parse_weight(value))
        if value in ("inf", "-inf"):  # JSON has no infinity, so a stored run spells it as text
            return float(value)
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or value != value:  # only NaN differs from itself
        raise _expected("a number", value)
    return float(value)


def _to_path(value: Any, _: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise _expected("a path", value)
    return Path(value)


def _to_instance(value: Any, annotation: Any) -> Any:
    """For a class that nothing is converted to, such as `str`: the value must already be one."""
    wanted = get_origin(annotation) or annotation
    if isinstance(value, np.bool_):
        value = bool(value)
    with suppress(TypeError):  # not every annotation is a class
        if not isinstance(value, wanted):
            in_words = _CLASSES_IN_WORDS.get(wanted) or getattr(wanted, "__name__", "")
            raise _expected(in_words, value)
    return value


def _to_literal(value: Any, annotation: Any) -> Any:
    choices = get_args(annotation)
    # The classes are compared too, as True equals 1.
    if not any(type(value) is type(choice) and value == choice for choice in choices):
        raise InputError(f"{shown(value)} is not one of {listed(choices)}")
    return value


def _to_union(value: Any, annotation: Any) -> Any:
    """Convert to the first member that fits. If none does, give the first one's complaint."""
    members = [member for member in annotation.__args__ if member is not types.NoneType]
    if value is None and types.NoneType in annotation.__args__:
        return None
    # A lone member, as in `ByType[Any] | None`, is left to decide for itself whether to round.
    if isinstance(value, Roundable) and len(members) > 1:
        with suppress(InputError):  # under `int | float`, there is no need to round
            return _to_union(float(value), annotation)
    complaints = []
    for member in members:
        try:
            return convert(value, member)
        except InputError as error:
            complaints.append(error)
    raise complaints[0]


def _to_annotated(value: Any, annotation: Any) -> Any:
    """Convert for `Annotated[float, Between(0, 1)]` and the like, and check the range."""
    inner, *marks = get_args(annotation)
    converted = convert(value, inner)
    for mark in marks:
        if isinstance(mark, Between) and converted is not None:
            mark.check(converted)
    return converted


# Values that hold other values


def _to_by_type(value: Any, annotation: Any) -> ByType[Any]:
    if isinstance(value, ByType):
        return value
    (inner,) = get_args(annotation) or (Any,)
    # A distribution is written as a table too, but is one value for all the types.
    if hasattr(value, "items") and "distribution" not in value:
        return ByType(None, convert(value, dict[str, inner]))  # type: ignore[valid-type]
    return ByType(convert(value, inner), {})


def _to_attrs_class(value: Any, attrs_class: Any) -> Any:
    if isinstance(value, attrs_class):
        return value
    return attrs_class(**convert_all(value, _fields_as_options(attrs_class), "key"))


@functools.lru_cache(maxsize=256)
def _fields_as_options(attrs_class: Any) -> dict[str, Option]:
    annotations = typing.get_type_hints(attrs_class, include_extras=True)
    options = {}
    for field in attrs.fields(attrs_class):
        # The class fills in its own defaults, so all that matters here is whether there is one.
        default = REQUIRED if field.default is attrs.NOTHING else None
        options[field.alias] = Option(annotations[field.name], default)
    return options


def _to_container(value: Any, annotation: Any) -> Any:
    """Convert a table or a list. cattrs alone would take "abc" for a list, and refuse a Series."""
    container = get_origin(annotation) or annotation
    if issubclass(container, Mapping):
        return _to_dict(value, get_args(annotation))
    return _to_list_like(value, container, get_args(annotation))


def _to_dict(value: Any, arguments: tuple[Any, ...]) -> dict[Any, Any]:
    if not hasattr(value, "items"):
        raise _expected("a table", value)
    key_annotation, item_annotation = arguments or (Any, Any)
    keys = [tidy(key) if key_annotation is str else key for key, _ in value.items()]
    if len(set(keys)) < len(keys):
        raise _expected("each label once", keys)
    items = []
    errors = ErrorCollector()
    for written_key, item in value.items():
        with errors.at(f".{written_key}"):
            items.append(convert(item, item_annotation))
    errors.report()
    return dict(zip(keys, items, strict=True))


def _to_list_like(value: Any, container: Any, arguments: tuple[Any, ...]) -> Any:
    """Convert to a list, a tuple or a set. An abstract class such as `Sequence` gives a tuple."""
    if not isinstance(value, list | tuple | range | np.ndarray):
        raise _expected("a list", value)
    annotations = _item_annotations(container, arguments, len(value))
    if len(value) != len(annotations):
        raise _expected(f"a list of {len(annotations)}", value)
    items = []
    errors = ErrorCollector()
    for position, item in enumerate(value):
        with errors.at(f"[{position}]"):
            items.append(convert(item, annotations[position]))
    errors.report()
    return tuple(items) if inspect.isabstract(container) else container(items)


def _item_annotations(container: Any, arguments: tuple[Any, ...], length: int) -> list[Any]:
    """An annotation for each item. One such as `tuple[int, str]` has a length of its own."""
    if not arguments:
        return [Any] * length
    if container is tuple and ... not in arguments:
        return list(arguments)
    return [arguments[0]] * length


# Which function converts to which annotation


def _is_one_of(*origins: object) -> Callable[[Any], bool]:
    """A test for these annotations, with or without arguments in square brackets."""
    return lambda annotation: (get_origin(annotation) or annotation) in origins


def _is_standard_container(annotation: Any) -> bool:
    origin = get_origin(annotation) or annotation
    is_standard = getattr(origin, "__module__", "") in ("builtins", "collections.abc")
    return is_standard and isinstance(origin, type) and issubclass(origin, _CONTAINERS)


def _new_converter() -> cattrs.Converter:
    converter = cattrs.Converter(structure_fallback_factory=lambda _: _to_instance)

    # Where two of these tests hold, the later one wins.
    converter.register_structure_hook_func(_is_standard_container, _to_container)
    converter.register_structure_hook_func(attrs.has, _to_attrs_class)
    converter.register_structure_hook_func(_is_one_of(Literal), _to_literal)
    converter.register_structure_hook_func(_is_one_of(typing.Union, types.UnionType), _to_union)
    converter.register_structure_hook_func(_is_one_of(Annotated), _to_annotated)
    converter.register_structure_hook_func(_is_one_of(ByType), _to_by_type)

    # A hook for a class wins over all of those.
    converter.register_structure_hook(int, _to_int)
    converter.register_structure_hook(bool, _to_instance)
    converter.register_structure_hook(float, _to_float)
    converter.register_structure_hook(str, _to_instance)
    converter.register_structure_hook(Path, _to_path)
    converter.register_structure_hook(Policy, lambda value, _: Policy(value))
    converter.register_structure_hook(Fraction, lambda value, _: parse_weight(value))
    converter.register_structure_hook(Distribution, lambda value, _: parse_distribution(value))
    return converter


_converter = _new_converter()
