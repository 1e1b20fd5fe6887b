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

from simdiv.errors import ErrorCollector, InputError, listed, shown, suggestion
from simdiv.extension.between import Between as Between
from simdiv.extension.distributions import ByType, Distribution, parse_distribution
from simdiv.extension.process import Policy
from simdiv.labels import tidy
from simdiv.theory.exact_numbers import parse_weight

REQUIRED: Any = inspect.Parameter.empty


class Option(typing.NamedTuple):
    annotation: Any
    default: Any = REQUIRED

    def describe(self, name: str) -> str:
        if self.default is REQUIRED or self.default is None:
            return name if self.default is None else f"{name} (required)"
        choices = get_args(self.annotation) if get_origin(self.annotation) is Literal else ()
        values = dict.fromkeys([self.default, *choices]) if choices else [self.default]
        return f"{name} = " + " | ".join(
            shown(v).lower() if v is True or v is False else shown(v) for v in values
        )


def options_of(function: Callable[..., Any]) -> dict[str, Option]:
    """A function's keyword-only parameters."""
    inner = inspect.unwrap(getattr(function, "func", function))
    module = sys.modules.get(getattr(inner, "__module__", ""))
    namespace = getattr(inner, "__globals__", vars(module) if module else {})
    options = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY:
            annotation = Any
            # Resolved one by one, as a name imported only for type checkers must spoil no other.
            if parameter.annotation is not REQUIRED:
                holder = types.SimpleNamespace(__annotations__={name: parameter.annotation})
                with suppress(NameError):
                    annotation = typing.get_type_hints(holder, namespace, include_extras=True)[name]
            options[name] = Option(annotation, parameter.default)
    return options


def convert_all(given: object, options: Mapping[str, Option], noun: str) -> dict[str, Any]:
    """Check a table against the keys that it may hold. Keys left out stay out."""
    if not isinstance(given, Mapping):
        raise InputError(f"expected a table, not {shown(given)}")
    converted, errors = {}, ErrorCollector()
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
    try:
        return _converter.structure(value, annotation)
    except InputError:
        raise
    except (ValueError, TypeError, OverflowError, BaseValidationError) as error:
        raise InputError("; ".join(cattrs.transform_error(error, path=shown(value)))) from None


def _expect(fits: bool, expected: str, value: object) -> None:
    if not fits:
        raise InputError(f"expected {expected}, not {shown(value)}")


def _int(value: Any, _: Any) -> int:
    _expect(isinstance(value, Integral) and not isinstance(value, bool), "a whole number", value)
    return int(value)


def _float(value: Any, _: Any) -> float:
    number = isinstance(value, Real) and not isinstance(value, bool) and value == value
    if isinstance(value, str) and ("%" in value or "/" in value):
        return float(parse_weight(value))
    # JSON has no infinity, so a stored run spells it as text.
    _expect(number or (isinstance(value, str) and value in ("inf", "-inf")), "a number", value)
    return float(value)


def _instance(value: Any, kind: Any) -> Any:
    kind, value = get_origin(kind) or kind, bool(value) if isinstance(value, np.bool_) else value
    nouns = {str: "text", bool: "true or false", collections.abc.Callable: "a function"}
    with suppress(TypeError):  # not every annotation is a class
        _expect(isinstance(value, kind), nouns.get(kind) or getattr(kind, "__name__", ""), value)
    return value


def _path(value: Any, _: Any) -> Path:
    _expect(isinstance(value, str | os.PathLike) and "\0" not in str(value), "a path", value)
    return Path(value)


def _literal(value: Any, kind: Any) -> Any:
    choices = get_args(kind)
    if not any(type(value) is type(choice) and value == choice for choice in choices):
        raise InputError(f"{shown(value)} is not one of {listed(choices)}")
    return value


def _union(value: Any, kind: Any) -> Any:
    members = [member for member in kind.__args__ if member is not type(None)]
    if value is None and len(members) < len(kind.__args__):
        return None
    complaints = []
    for member in members:
        try:
            return convert(value, member)
        except InputError as error:
            complaints.append(error)
    raise complaints[0]


def _annotated(value: Any, kind: Any) -> Any:
    inner, *marks = get_args(kind)
    converted = convert(value, inner)
    for mark in marks:
        if isinstance(mark, Between) and converted is not None:
            mark.check(converted)
    return converted


def _by_type(value: Any, kind: Any) -> ByType[Any]:
    (inner,) = get_args(kind) or (Any,)
    if isinstance(value, ByType):
        return value
    if hasattr(value, "items") and "distribution" not in value:
        return ByType(None, convert(value, dict[str, inner]))  # type: ignore[valid-type]
    return ByType(convert(value, inner), {})


def _record(value: Any, kind: Any) -> Any:
    if isinstance(value, kind):
        return value
    return kind(**convert_all(value, _fields(kind), "key"))


@functools.lru_cache(maxsize=256)
def _fields(kind: Any) -> dict[str, Option]:
    hints = typing.get_type_hints(kind, include_extras=True)
    return {
        field.alias: Option(hints[field.name], REQUIRED if field.default is attrs.NOTHING else None)
        for field in attrs.fields(kind)
    }


def _container(value: Any, kind: Any) -> Any:
    """cattrs alone would take the text "abc" for a list, and no Series for a table."""
    origin, arguments = get_origin(kind) or kind, get_args(kind)
    if issubclass(origin, Mapping):
        _expect(hasattr(value, "items"), "a table", value)
        key_kind, item_kind = arguments or (Any, Any)
        keys = [tidy(key) if key_kind is str else key for key, _ in value.items()]
        _expect(len(set(keys)) == len(keys), "each label once", keys)
        items = [(f".{key}", item, item_kind) for key, item in value.items()]
        return dict(zip(keys, _each(items), strict=True))
    _expect(isinstance(value, list | tuple | range | np.ndarray), "a list", value)
    kinds = list(arguments[:1] or [Any]) * len(value)
    if origin is tuple and arguments and ... not in arguments:
        _expect(len(value) == len(arguments), f"a list of {len(arguments)}", value)
        kinds = list(arguments)
    build = tuple if inspect.isabstract(origin) else origin
    return build(_each([(f"[{i}]", item, kinds[i]) for i, item in enumerate(value)]))


def _each(items: list[tuple[str, Any, Any]]) -> list[Any]:
    converted, errors = [], ErrorCollector()
    for place, item, kind in items:
        with errors.at(place):
            converted.append(convert(item, kind))
    errors.report()
    return converted


def _is_a(*origins: object) -> Callable[[Any], bool]:
    return lambda kind: (get_origin(kind) or kind) in origins


def _is_container(kind: Any) -> bool:
    origin = get_origin(kind) or kind
    containers = Mapping, collections.abc.Sequence, collections.abc.Set
    standard = getattr(origin, "__module__", "") in ("builtins", "collections.abc")
    return standard and isinstance(origin, type) and issubclass(origin, containers)


_converter = cattrs.Converter(structure_fallback_factory=lambda _: _instance)
for _test, _hook in list[tuple[Callable[[Any], bool], Any]](
    [
        (_is_container, _container),
        (attrs.has, _record),
        (_is_a(Literal), _literal),
        (_is_a(typing.Union, types.UnionType), _union),
        (_is_a(Annotated), _annotated),
        (_is_a(ByType), _by_type),
    ]
):
    _converter.register_structure_hook_func(_test, _hook)
_converter.register_structure_hook(int, _int)
_converter.register_structure_hook(bool, _instance)
_converter.register_structure_hook(float, _float)
_converter.register_structure_hook(str, _instance)
_converter.register_structure_hook(Path, _path)
_converter.register_structure_hook(Policy, lambda value, _: Policy(value))
_converter.register_structure_hook(Fraction, lambda value, _: parse_weight(value))
_converter.register_structure_hook(Distribution, lambda value, _: parse_distribution(value))
