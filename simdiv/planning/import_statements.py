"""Telling what compiled Python code imports, without running it."""

import dis
import importlib.util
from collections.abc import Iterator
from types import CodeType

_IMPORTING_FUNCTIONS = {"import_module", "__import__"}


def imports_in(code: CodeType, package: str = "") -> Iterator[str]:
    """The names that some code may import, inside its functions too. Some are not modules.

    `package` is what a relative import is relative to.
    """
    yield from _names_in_import_statements(code, package)
    if _IMPORTING_FUNCTIONS & set(code.co_names):
        # Any text in the code may be the argument.
        yield from (constant for constant in code.co_consts if isinstance(constant, str))
    for inner in _code_inside(code):
        yield from imports_in(inner, package)


def hides_imports(code: CodeType) -> bool:
    """Whether some code works out a module's name, or where to find it, only as it runs."""
    names = set(code.co_names)
    imports_by_name = bool(_IMPORTING_FUNCTIONS & names)
    may_change_path = {"sys", "path"} <= names or "addsitedir" in names
    return imports_by_name or may_change_path or any(map(hides_imports, _code_inside(code)))


def _names_in_import_statements(code: CodeType, package: str) -> Iterator[str]:
    """For `from a import b`, both "a" and "a.b", as b may be a module."""
    instructions = [
        instruction
        for instruction in dis.get_instructions(code)
        if instruction.opname != "EXTENDED_ARG"
    ]
    for position, instruction in enumerate(instructions):
        if instruction.opname != "IMPORT_NAME":
            continue
        # The two instructions before an import load its number of leading dots and its members.
        dots = "." * instructions[position - 2].argval
        members = instructions[position - 1].argval or ()
        try:
            module_name = importlib.util.resolve_name(dots + instruction.argval, package)
        except ImportError:  # a relative import that leads out of the package
            continue
        yield module_name
        for member in members:
            yield f"{module_name}.{member}"


def _code_inside(code: CodeType) -> list[CodeType]:
    """The functions and classes that some code defines."""
    return [constant for constant in code.co_consts if isinstance(constant, CodeType)]
