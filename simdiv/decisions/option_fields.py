"""How `settings.py` declares an option. Like it, this must not import NumPy or pandas."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import attrs

from simdiv.errors import InputError


class Flag(NamedTuple):
    """How an option is written on the command line, where its annotation does not say enough."""

    type: Any
    """What Typer reads. `list[str]` makes a flag that may be repeated."""
    metavar: str | None = None
    name: str | None = None
    """If it is not the option's own."""


@attrs.frozen(kw_only=True)
class DecisionOption:
    """All that is declared of one option. `option` explains the fields."""

    name: str = ""
    annotation: Any = None
    help: str
    default: Any
    read: Callable[[Any], Any] | None
    check_as: Any
    flag: Flag | None
    not_for: Mapping[str, str]
    is_positional: bool
    is_required: bool

    def check_is_for(self, command: str) -> None:
        if command in self.not_for:
            raise InputError(f"`{command}` cannot take it: {self.not_for[command]}")


def option(
    help: str,
    default: Any = None,
    *,
    read: Callable[[Any], Any] | None = None,
    check_as: Any = None,
    flag: Flag | None = None,
    not_for: Mapping[str, str] | None = None,
    is_positional: bool = False,
    is_required: bool = False,
) -> Any:
    """Declare a field of the settings to be an option.

    help: what it means, for `--help` and for `help()` in Python.
    read: brings the user's value into one form. Without it, the value is checked against the
        field's annotation, as a plugin's options are.
    check_as: an annotation to check the value against, after `read`.
    flag: needed unless the annotation is a number, text, a path, a truth value or a `Literal`.
    not_for: the commands in which it has no meaning, each with the reason to give the user.
    is_positional: whether it is given without its name.
    is_required: whether it must be given, as the sheet must.
    """
    declared = DecisionOption(
        help=help,
        default=default,
        read=read,
        check_as=check_as,
        flag=flag,
        not_for=not_for or {},
        is_positional=is_positional,
        is_required=is_required,
    )
    return attrs.field(default=default, kw_only=not is_positional, metadata={"option": declared})


def options_in(settings_class: type) -> dict[str, DecisionOption]:
    """A command's options by name: those that only it has, and then the shared ones."""
    fields = [field for field in attrs.fields(settings_class) if "option" in field.metadata]
    fields.sort(key=lambda field: (field.kw_only, field.inherited))
    return {
        field.name: attrs.evolve(field.metadata["option"], name=field.name, annotation=field.type)
        for field in fields
    }
