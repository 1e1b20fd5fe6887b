"""`help()` explains every exported name, in NumPy's style."""

import functools
import inspect
import re
from enum import Enum

import pytest

import simdiv
import simdiv.testing

EXPORTED = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (simdiv, simdiv.testing)
    for name in module.__all__
    if name != "hookimpl"  # which is pluggy's own marker
}
CLASSES = {name: value for name, value in EXPORTED.items() if inspect.isclass(value)}
FUNCTIONS = {name: value for name, value in EXPORTED.items() if name not in CLASSES}

HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
ENTRY = re.compile(r"^(\S.*)((?:\n(?: .*)?$)*)", re.MULTILINE)
"""A line at the margin, and the indented or empty lines under it."""


def is_method_or_property(member):
    kinds = (property, functools.cached_property, classmethod, staticmethod)
    return inspect.isfunction(member) or isinstance(member, kinds)


def public_members(cls):
    """What a class defines itself. What it inherits is explained in the base class."""
    return {name: member for name, member in vars(cls).items() if not name.startswith("_")}


def public_fields(cls):
    if issubclass(cls, Enum):
        return set(cls.__members__)
    members = public_members(cls)
    annotated = {name for name in inspect.get_annotations(cls) if not name.startswith("_")}
    return {name for name in {*members, *annotated} if not is_method_or_property(members.get(name))}


METHODS_AND_PROPERTIES = {
    f"{class_name}.{name}": getattr(cls, name)
    for class_name, cls in CLASSES.items()
    for name, member in public_members(cls).items()
    if is_method_or_property(member)
}
ROUTINES = {
    name: value
    for name, value in (FUNCTIONS | METHODS_AND_PROPERTIES).items()
    if inspect.isfunction(value) or inspect.ismethod(value)
}


def docstring_of(value):
    """Unlike `inspect.getdoc`, this does not fall back on a base class."""
    return inspect.cleandoc(value.__doc__ or "")


def section(value, heading):
    """The text under a heading, which is empty if there is no such heading."""
    _, *headings_and_texts = HEADING.split(docstring_of(value))
    texts = dict(zip(headings_and_texts[::2], headings_and_texts[1::2], strict=True))
    return texts.get(heading, "")


def entries(value, heading):
    """Each name in a section, with its description. A line may read `a, *b : type`."""
    descriptions = {}
    for line, description in ENTRY.findall(section(value, heading)):
        names, _, _type = line.partition(" : ")
        for name in names.split(", "):
            descriptions[name.lstrip("*")] = description.strip()
    return descriptions


def assert_describes_exactly(descriptions, names):
    assert set(descriptions) == set(names)
    assert [name for name, description in descriptions.items() if not description] == []


@pytest.mark.parametrize("name", EXPORTED)
def test_an_exported_name_has_a_docstring_of_its_own(name):
    value = EXPORTED[name]
    assert docstring_of(value)
    # An object shows the docstring of its class, which must not be another library's.
    assert value.__module__.startswith("simdiv.")


@pytest.mark.parametrize("name", METHODS_AND_PROPERTIES)
def test_a_public_method_or_property_has_a_docstring(name):
    assert docstring_of(METHODS_AND_PROPERTIES[name])


@pytest.mark.parametrize("name", ROUTINES)
def test_the_parameters_section_describes_each_parameter_and_nothing_else(name):
    routine = ROUTINES[name]
    parameters = set(inspect.signature(routine).parameters) - {"self"}
    assert_describes_exactly(entries(routine, "Parameters"), parameters)


@pytest.mark.parametrize("name", CLASSES)
def test_the_attributes_section_describes_each_public_field_and_nothing_else(name):
    cls = CLASSES[name]
    assert_describes_exactly(entries(cls, "Attributes"), public_fields(cls))


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_no_parameter_that_it_does_not_take(name):
    cls = CLASSES[name]
    assert set(entries(cls, "Parameters")) <= set(inspect.signature(cls.__init__).parameters)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_exported_function_has_an_example(name):
    assert ">>> " in section(FUNCTIONS[name], "Examples")
