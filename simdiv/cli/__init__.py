"""Arguments in, tables out. Each command imports what it needs, so that `--help` is instant."""

import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from simdiv.cli import decisions, experiments, list_and_check, theory
from simdiv.cli.experiments import table
from simdiv.cli.terminal import discard_results, print_message
from simdiv.errors import InputError, SimdivError, SimdivWarning, note


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Of a flag that takes one value and is given twice, the last counts. Say so."""
        flags = Counter(word.partition("=")[0] for word in args if word.startswith("--"))
        for option in self.params:
            for flag in option.opts:
                if flags[flag] > 1 and not option.multiple and not getattr(option, "is_flag", 0):
                    note(f"{flag} is given {flags[flag]} times, and only the last counts")
        return super().parse_args(ctx, args)


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    context_settings={"max_content_width": 100},
    pretty_exceptions_enable=False,
)
for _command in (
    *(experiments.init, experiments.run, experiments.report, table),
    *(experiments.solve, experiments.replay),
    *(decisions.select, decisions.tradeoff, decisions.match, decisions.verify),
    *(theory.frontier, theory.compare, list_and_check.check),
):
    app.command(cls=_Command)(_command)
app.command("list", cls=_Command)(list_and_check.list_plugins)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"simdiv {version('simdiv')}")
        raise typer.Exit


@app.callback()
def _simdiv(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """What each selection policy gains in diversity, and what it costs in merit."""


def _show_warning(message: Warning | str, category: type[Warning], *where: Any, **_: Any) -> None:
    """Only simdiv's own warnings are notes. Any other keeps the form that names its source."""
    if issubclass(category, SimdivWarning):
        print_message(f"note: {message}")
    else:
        print_message(warnings.formatwarning(message, category, *where[:2]).rstrip())


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status, as `docs/reference/commands.md` lists them."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", SimdivWarning)
        warnings.showwarning = _show_warning
        try:
            # On Windows, Typer would expand "Choice *" and %, even in quotes.
            app(arguments, prog_name="simdiv", windows_expand_args=False)
        except SystemExit as stop:
            return int(stop.code or 0)
        except SimdivError as error:
            print_message(f"error: {error}")
            return 2 if isinstance(error, InputError) else 1
        except MemoryError:
            print_message("error: out of memory; use smaller pools, or fewer workers")
            return 1
        except BrokenPipeError:  # as under `| head`
            discard_results()
    return 0
