"""simdiv select, tradeoff, match and verify. Most options are in `decisions/settings.py`."""

import functools
import inspect
import io
import types
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, get_args, get_origin

from typer import Argument, Exit, Option

from simdiv.cli.shared_options import Format, OutputFormat, Plugins, parse_options
from simdiv.cli.terminal import print_message, print_result, show, show_json
from simdiv.common.doubts import refusing_doubts
from simdiv.decisions.settings import (
    DecisionOption,
    DecisionSettings,
    Flag,
    MatchSettings,
    SelectSettings,
    TradeoffSettings,
    options_in,
)
from simdiv.errors import InputError, shown

if TYPE_CHECKING:
    import pandas as pd

    from simdiv.decisions.decision import Inputs
    from simdiv.decisions.record import Report


_Settings = TypeVar("_Settings", bound=DecisionSettings)

_MOST_DIGITS = 18

# Flags that are another way to write an option, and so stand after that option's own flag.
_SHORTHANDS: dict[str, tuple[str, Any]] = {
    "margins": (
        "margin",
        Annotated[
            list[str] | None,
            Option(
                metavar="COLUMN:TARGET",
                help='Like "sex:f=51%,m=49%", "area:pool" or "age:young=4..6,old=5..". '
                "May be repeated.",
            ),
        ],
    ),
    "score": (
        "weights",
        Annotated[
            str | None,
            Option(metavar="A=0.6,B=0.4", help="A weighted sum of columns, as the score."),
        ],
    ),
    "policy": (
        "option",
        Annotated[
            list[str] | None,
            Option(
                metavar="KEY=VALUE",
                help="An option of --policy. May be repeated. A policy in --against takes its "
                "options only from a TOML file of settings.",
            ),
        ],
    ),
}

Out = Annotated[Path | None, Option(metavar="FILE", help="Save as .csv, .tsv, .xlsx or .parquet.")]
OutOrRecord = Annotated[
    Path | None,
    Option(metavar="FILE", help="Save as .csv, .tsv, .xlsx or .parquet; the record as .html."),
]
Fingerprint = Annotated[
    bool,
    Option(
        "--fingerprint",
        help="Decide nothing, and print a hash of the inputs and of every setting but the seed.",
    ),
]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace a file that has other contents, but no input.")
]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw it: .png, .svg or .pdf.")]


def with_flags_of(
    settings_class: type[_Settings],
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command a flag for each option, in place of its first parameter: the settings."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        _, *own_parameters = inspect.signature(command).parameters.values()

        @functools.wraps(command)
        def with_flags(**flags: Any) -> None:
            own = {parameter.name: flags.pop(parameter.name) for parameter in own_parameters}
            command(_settings_from_flags(settings_class, flags), **own)

        parameters = [*_parameters(settings_class), *own_parameters]
        vars(with_flags)["__signature__"] = inspect.Signature(parameters)
        with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_flags

    return decorate


def _parameters(settings_class: type[DecisionSettings]) -> Iterator[inspect.Parameter]:
    """As Typer wants them. A flag that is not given is None, so that a file's setting stands."""
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    for name, option in options_in(settings_class).items():
        is_accepted = settings_class.accepts(name)
        annotation = _annotation(option, is_hidden=not is_accepted)
        default = inspect.Parameter.empty if option.is_required else None
        yield inspect.Parameter(name, kind, default=default, annotation=annotation)
        if name in _SHORTHANDS and is_accepted:
            shorthand, annotation = _SHORTHANDS[name]
            yield inspect.Parameter(shorthand, kind, default=None, annotation=annotation)


def _annotation(option: DecisionOption, is_hidden: bool) -> Any:
    """A flag that the command refuses is only hidden, so that the refusal can give its reason."""
    flag = option.flag or Flag(_type_of_flag(option))
    help = option.help
    if get_origin(flag.type) is list:
        help += " May be repeated."
    if option.default not in (None, ()):
        help += f" [default: {option.default}]"
    if option.is_positional:
        return Annotated[flag.type | None, Argument(metavar=flag.metavar, help=help)]
    names = [flag.name] if flag.name else []
    return Annotated[
        flag.type | None, Option(*names, metavar=flag.metavar, help=help, hidden=is_hidden)
    ]


def _type_of_flag(option: DecisionOption) -> Any:
    annotation = option.annotation
    if get_origin(annotation) in (typing.Union, types.UnionType):  # with None
        annotation = get_args(annotation)[0]
    if get_origin(annotation) is Annotated:
        annotation = get_args(annotation)[0]
    if get_origin(annotation) is Literal:
        return StrEnum(option.name, {value: value for value in get_args(annotation)})
    return annotation


def _settings_from_flags(settings_class: type[_Settings], flags: Mapping[str, Any]) -> _Settings:
    from simdiv.decisions.arguments import settings_from
    from simdiv.planning.targets import parse_list

    given: dict[str, Any] = {}
    for name, value in flags.items():
        if value is not None and value != []:
            parse = _PARSERS.get(name)
            value = value.value if isinstance(value, StrEnum) else value
            given[name] = parse(value) if parse else value
    if "margin" in given:
        if "margins" in given:
            raise InputError("give --margins FILE or --margin, not both")
        given["margins"] = given.pop("margin")
    if "weights" in given:
        if "score" in given or "=" not in given["weights"]:
            raise InputError("give --weights like test=0.6,interview=0.4, in place of --score")
        given["score"] = parse_list(given.pop("weights"))
    policy_options = given.pop("option", None)
    return settings_from(settings_class, given, policy_options)


def _parse_margins(items: Sequence[str]) -> dict[str, object]:
    """Each is a column and its target. `young=4..6` is a min and a max; either may be left out."""
    from simdiv.planning.targets import parse_list

    margins: dict[str, object] = {}
    for item in items:
        column, colon, target = (part.strip() for part in item.partition(":"))
        if not (column and colon and target) or column in margins:
            raise InputError(f"--margin: expected COLUMN:TARGET, once for each, not {shown(item)}")
        margins[column] = target
        if ".." in target and isinstance(pairs := parse_list(target), dict):
            margins[column] = {label: _parse_bounds(text) for label, text in pairs.items()}
    return margins


def _parse_bounds(text: str) -> object:
    if ".." not in text:
        return text
    low, high = (end.strip() for end in text.split("..", 1))
    return {key: _whole_number_or_text(end) for key, end in [("min", low), ("max", high)] if end}


def _parse_bands(items: Sequence[str]) -> dict[str, list[float | str]]:
    bands = {}
    for item in items:
        column, _, edges = item.rpartition(":")
        with suppress(ValueError):
            if column and column not in bands:
                bands[column] = [edge if "%" in edge else float(edge) for edge in edges.split(",")]
                continue
        raise InputError(f"--bands: expected one like age:30,45 for each column, not {shown(item)}")
    return bands


def _parse_tie_breaks(items: Sequence[str]) -> list[dict[str, str]]:
    tie_breaks = []
    for item in items:
        column, _, best = (part.strip() for part in item.rpartition(":"))
        if not column or best not in ("lowest", "highest"):
            raise InputError(
                f"--tie-breaks: expected one like sent:lowest or sibling:highest, not {shown(item)}"
            )
        tie_breaks.append({"column": column, "best": best})
    return tie_breaks


def _parse_rows(items: Sequence[str]) -> list[int | str]:
    return list(map(_whole_number_or_text, _split_at_commas(items)))


def _split_at_commas(items: Sequence[str]) -> list[str]:
    return [part.strip() for item in items for part in item.split(",")]


def _number_or_text(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text


def _whole_number_or_text(text: str) -> int | str:
    """Text is left for the option's own check to refuse."""
    return int(text) if text.isdecimal() and len(text) <= _MOST_DIGITS else text


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "allow": _split_at_commas,
    "bands": _parse_bands,
    "keep_rows": _parse_rows,
    "min_score": _number_or_text,
    "margin": _parse_margins,
    "option": parse_options,
    "skip_rows": _parse_rows,
    "tie_breaks": _parse_tie_breaks,
}
"""For the flags whose text has a form of its own."""


# The commands


@with_flags_of(SelectSettings)
def select(
    settings: SelectSettings,
    out: OutOrRecord = None,
    overwrite: Overwrite = False,
    format: OutputFormat = Format.table,
    fingerprint: Fingerprint = False,
) -> None:
    """Select from a sheet of applicants, with a reason for each."""
    from simdiv.decisions.select import basis_of_selection, make_selection
    from simdiv.decisions.selection_record import SelectionReport

    if fingerprint:
        _print_fingerprint(basis_of_selection(settings), out, format)
        return
    report = SelectionReport(make_selection(settings))
    _present(
        report, out, overwrite, format, "For each applicant's outcome and reason, add --out FILE."
    )


@with_flags_of(MatchSettings)
def match(
    settings: MatchSettings,
    out: OutOrRecord = None,
    overwrite: Overwrite = False,
    format: OutputFormat = Format.table,
    fingerprint: Fingerprint = False,
) -> None:
    """Match applicants to institutions, with a reason for each."""
    from simdiv.decisions.match import basis_of_matching, make_matching
    from simdiv.decisions.matching_record import MatchingReport

    if fingerprint:
        _print_fingerprint(basis_of_matching(settings), out, format)
        return
    report = MatchingReport(make_matching(settings))
    _present(
        report,
        out,
        overwrite,
        format,
        "For each applicant's place and reasons, add --out FILE.xlsx.",
    )


@with_flags_of(TradeoffSettings)
def tradeoff(
    settings: TradeoffSettings,
    out: Out = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
    format: OutputFormat = Format.table,
) -> None:
    """Trace a sheet's exact curve of diversity against merit."""
    from simdiv.decisions.policies_and_indices import DecisionPlugins
    from simdiv.decisions.select import selection_inputs
    from simdiv.decisions.tradeoff import curve_of
    from simdiv.sheets.write import write_tables

    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot: {plot} must end in .png, .svg or .pdf")
    with refusing_doubts(settings.allow):
        given = selection_inputs(settings, DecisionPlugins())
    curve = curve_of(given)
    inputs = list(given.digests)
    if out:
        write_tables(out, {"tradeoff": _with_text_cells(curve)}, *inputs, overwrite=overwrite)
        print_message(f"Wrote {out}")
    if plot:
        _draw(curve, plot, inputs, overwrite)
        print_message(f"Wrote {plot}")
    if format is Format.table:
        curve = curve.drop(columns=["counts", "displaced", "merit_loss"])
    show(curve if format is Format.json else _with_text_cells(curve), format)


def verify(
    record: Annotated[
        Path, Argument(metavar="RECORD", help="A decision that was saved as .html or .xlsx.")
    ],
    plugin: Plugins = None,
) -> None:
    """Check a record: that its inputs are unchanged, and that deciding again gives the same."""
    from simdiv.decisions.verify import verdict_on

    verdict = verdict_on(record, plugin or [])
    for remark in verdict.remarks:
        print_message(f"note: {remark}")
    if verdict.problems:
        problems = [f"  {problem}" for problem in verdict.problems]
        print_result("\n".join([f"{record} is not verified:", *problems]))
        raise Exit(1)
    headline = f"{record} is verified{' in part' if verdict.is_partial else ''}."
    print_result("\n".join([headline, *verdict.findings]))
    if verdict.is_partial:
        raise Exit(3)


def _print_fingerprint(basis: "Inputs[Any]", out: Path | None, format: Format) -> None:
    from simdiv.decisions.provenance import fingerprint_of

    if out or format is not Format.table:
        raise InputError("--fingerprint decides nothing, so it takes neither --out nor --format")
    print_result(fingerprint_of(basis))


def _present(
    report: "Report[Any]", out: Path | None, overwrite: bool, format: Format, advice: str
) -> None:
    """Save and print a decision. The advice is for a user who has asked for no more than that."""
    if out:
        report.save(out, overwrite)
    if format is Format.json:
        show_json(report.decision.tables)
    elif format is Format.csv:
        show(report.applicants_as_text(), format)
    else:
        summary = report.summary()
        for table in summary.tables:
            shown = table.iloc[: summary.most_rows_shown]
            show(shown, format)
            print_result(
                f"and {len(table) - len(shown):,} more\n" if len(shown) < len(table) else ""
            )
        print_result("\n".join(summary.lines))
    if out:
        print_message(f"Wrote {out}")
    elif format is Format.table:
        print_message(advice)


def _draw(curve: "pd.DataFrame", path: Path, inputs: list[Path], overwrite: bool) -> None:
    import matplotlib

    from simdiv.analysis.figures.curves import plot_curve
    from simdiv.analysis.figures.layout import figure_of
    from simdiv.sheets.files import output

    figure = figure_of(lambda placement: plot_curve(curve, ax=placement.ax))
    image = io.BytesIO()  # Matplotlib hides the cause if the disk fills up under a PDF
    kind = path.suffix[1:].lower()
    # Without a date or random IDs, the same curve gives the same bytes.
    metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with matplotlib.rc_context({"svg.hashsalt": ""}):
        figure.savefig(image, format=kind, dpi=200, metadata=metadata)
    with output(path, *inputs, overwrite=overwrite) as draft:
        draft.write_bytes(image.getvalue())


def _with_text_cells(curve: "pd.DataFrame") -> "pd.DataFrame":
    """The curve's `swaps` and `counts` hold tuples and dicts, which no sheet can."""
    text = curve.assign(swaps=[", ".join(map(" -> ".join, swaps)) for swaps in curve["swaps"]])
    if "counts" in curve:
        text["counts"] = [", ".join(f"{k}={n}" for k, n in row.items()) for row in curve["counts"]]
    return text
