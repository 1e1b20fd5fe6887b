"""Every option of `select`, `tradeoff` and `match`, declared and checked once.

A field made with `option(...)` becomes an argument in Python, a flag on the command line, a key
in a file of settings, and a line in the record. The fields of `DecisionSettings` belong to all
three commands.

The command line imports this module to print `--help`, so it must not import NumPy or pandas.
"""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, get_args

import attrs
from attrs import field, frozen

from simdiv.common import defaults, limits
from simdiv.common.doubts import Doubt
from simdiv.common.values import Between, Seed, read_seed
from simdiv.errors import ErrorCollector, InputError, at

if TYPE_CHECKING:
    from simdiv.extension.configured_plugins import PluginLike
    from simdiv.sheets.read import Table
    from simdiv.theory.written_target import TargetLike


Columns = str | int | Iterable[str | int]
_NO_POLICY = {"tradeoff": "the curve runs from merit to reserve-and-quota, whatever the policy"}

TARGET_OR_MARGINS = "give either target (one for the types) or margins (one for each column)"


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


# The options


_COLUMN = Flag(str, "COLUMN")
_COLUMNS = Flag(list[str], "COLUMN")


def column_names(columns: Columns | None) -> list[str]:
    """One column or several, as a list. Of a table of weights, its keys."""
    if isinstance(columns, Iterable) and not isinstance(columns, str):
        return [str(name) for name in columns]
    return [] if columns is None else [str(columns)]


def _as_given(value: object) -> object:
    """For a value that can be checked only later, against the sheet or the plugins."""
    return value


def _as_list(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _text_as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _columns_or_weights(score: Columns) -> object:
    if not isinstance(score, Mapping):
        return column_names(score)
    if not any(_weights(score)):
        raise InputError("at least one weight must not be 0")
    return score


def _weights(score: Mapping[Any, Any]) -> list[Fraction]:
    from simdiv.theory.numbers import parse_number

    weights = []
    for column, weight in score.items():
        with at(f".{column}"):
            weights.append(parse_number(weight))
    return weights


def _rank_columns(rank: Columns) -> list[str]:
    if isinstance(rank, Mapping):
        raise InputError("ranks cannot be weighted; give `score`, with negative weights")
    return column_names(rank)


def _minimum(written: object) -> object:
    """A percentage stays as it is written, so that it can be held against the scores' units."""
    from simdiv.extension.options import convert

    number = convert(written, float)
    return written if "%" in str(written) else number


def _tie_breaks(written: object) -> list[object]:
    from simdiv.extension.options import convert

    convert(_as_list(written), list[TieBreak])
    return _as_list(written)


@frozen(kw_only=True)
class TieBreak:
    """A column that decides between equal scores."""

    column: str
    best: Literal["lowest", "highest"]
    """A later date is higher than an earlier one, and yes is higher than no."""


@frozen(kw_only=True)
class DecisionSettings:
    """The options that all three commands take."""

    command: ClassVar[str]
    sheet_option: ClassVar[str]
    """The name of the option that gives the sheet of applicants."""

    by: Columns = option(
        "The column that holds each applicant's type, or several such columns.",
        (),
        read=column_names,
        flag=_COLUMNS,
    )
    target: "TargetLike | os.PathLike[str] | None" = option(
        'The share of the seats that each type should have, like "a=60%,b=40%". It can also be '
        '"uniform" (equal shares), "pool" (the shares among the applicants), or a file.',
        read=_as_given,
        flag=Flag(str),
    )
    margins: Mapping[Any, Any] | str | os.PathLike[str] | None = option(
        "A separate target for each of several columns, or a file of those, in place of `target`.",
        read=_as_given,
        flag=Flag(Path, "FILE"),
        not_for={"tradeoff": "the curve is that of one `target`; give that, with `by`"},
    )
    score: Columns | Mapping[str, Any] = option(
        "The column of scores, where higher is better. Further columns only break ties. Columns "
        "that are given with weights are added up.",
        (),
        read=_columns_or_weights,
        flag=_COLUMNS,
    )
    rank: Columns = option(
        "The column of ranks, where lower is better. With neither a score nor a rank, the priority "
        "is a lottery.",
        (),
        read=_rank_columns,
        flag=_COLUMNS,
        not_for={"tradeoff": "the curve weighs scores against diversity, and ranks are not scores"},
    )
    policy: "PluginLike | None" = option(
        f"The rule that selects. The default is {defaults.POLICY}, or under margins "
        f"{defaults.POLICY_UNDER_MARGINS}. `simdiv list` shows them all.",
        read=_as_given,
        flag=Flag(str, "NAME"),
        not_for=_NO_POLICY,
    )
    against: "Sequence[PluginLike] | PluginLike" = option(
        "Further policies to show beside it, for comparison. They decide nothing.",
        (),
        read=_as_list,
        flag=Flag(list[str], "NAME"),
        not_for=_NO_POLICY,
    )
    indices: "Sequence[PluginLike] | PluginLike | None" = option(
        "The diversity indices to report, as in an experiment.",
        read=_as_list,
        flag=Flag(list[str], "NAME"),
        not_for={"tradeoff": "the curve is exact for the index `quadratic` alone"},
    )
    plugins: Sequence[Path] = option(
        "Python files of plugins, which are run as code.",
        (),
        flag=Flag(list[Path], "FILE", name="--plugin"),
        not_for=_NO_POLICY,
    )
    status: str | None = option(
        "The column that says who is seated, declined, withdrawn or ineligible.",
        read=str,
        flag=_COLUMN,
    )
    min_score: float | str | None = option(
        "Those with a lower score are not eligible.", read=_minimum, flag=Flag(str, "NUMBER")
    )
    bands: Mapping[str, Sequence[float]] | None = option(
        "For a column of numbers such as ages, the edges that cut it into categories.",
        read=lambda bands: bands or {},
        check_as=dict[str, list[float]],
        flag=Flag(list[str], "COLUMN:N,N"),
    )
    unstated: Sequence[str | float] | str = option(
        'Labels that state no type, such as "". Those people keep the seats that merit gives them.',
        (),
        read=_text_as_list,
        check_as=list[str | float],
        flag=Flag(list[str], "LABEL"),
        not_for={"match": "a share that follows merit would break the guarantee of stability"},
    )
    unranked: Literal["error", "unacceptable", "last"] = option(
        "Whether an application with no score or rank is an error, is turned down, or comes last.",
        "error",
    )
    tie_breaks: Sequence[Mapping[str, str]] | Mapping[str, str] = option(
        "Columns of numbers, dates, or yes and no, that decide between equal scores. Each has its "
        '`column`, and whether its "lowest" or its "highest" is `best`.',
        (),
        read=_tie_breaks,
        flag=Flag(list[str], "COLUMN:lowest|highest"),
    )
    ties: Literal["lottery", "order"] = option(
        "Whether equal scores go by lottery or by the order of the rows.", "lottery"
    )
    seed: Seed | None = option(
        "The seed from which lots are drawn: a whole number, or text such as the numbers of a "
        "public draw. It is required if a lot may decide a seat.",
        read=read_seed,
        flag=Flag(str, "SEED"),
    )
    id: str | None = option(
        "The column that tells applicants apart, which `match` requires. Lots are drawn by ID.",
        read=str,
        flag=_COLUMN,
    )
    repeats: Literal["error", "first", "last"] = option(
        "Whether a form that was sent twice under one ID is an error, or the first or the last in "
        "the sheet counts.",
        "error",
    )
    missing: Literal["error", "drop"] = option(
        "Whether a row without a type or a score is an error, or is set aside.", "error"
    )
    skip_rows: Sequence[int | Literal["hidden"]] | Literal["hidden"] = option(
        'The numbers of rows that are not applicants, such as totals; or "hidden", for those that '
        "a workbook hides.",
        (),
        read=_text_as_list,
        check_as=Sequence[int | Literal["hidden"]],
        flag=Flag(list[str], "N,N"),
    )
    keep_rows: Sequence[int] = option(
        "The numbers of rows that are applicants, though they look like totals.",
        (),
        flag=Flag(list[str], "N,N"),
    )
    allow: Sequence[Doubt] = option(
        f"The doubts that are no mistake here, of these: {', '.join(get_args(Doubt))}.",
        (),
        read=_text_as_list,
        check_as=Sequence[Doubt],
        flag=Flag(list[str], "DOUBT"),
    )
    sheet: str | int | None = option("Which sheet of a workbook to read.", flag=Flag(str, "NAME"))
    encoding: str | None = option(
        "The file's text encoding, such as cp1250 or shift_jis.", flag=Flag(str, "NAME")
    )
    delimiter: str | None = option('The character between cells, or "tab".', flag=Flag(str, "CHAR"))
    decimal: str | None = option('The decimal mark: "." or ",".', flag=Flag(str, "CHAR"))
    header_row: int | None = option(
        "The row that holds the headers, counted from 1. Give 0 if there is none.",
        flag=Flag(int, "N"),
    )

    file: Path | None = field(default=None)
    """The file of settings, if there is one. It is not an option."""

    @classmethod
    def accepts(cls, name: str) -> bool:
        """Whether that option has a meaning in this command."""
        return cls.command not in options_in(cls)[name].not_for

    def check(self, errors: ErrorCollector) -> None:
        """Find the faults that no one option shows by itself."""
        if self.score and self.rank:
            errors.add("give either score (higher is better) or rank (lower is better)")
        if self.min_score is not None and (self.rank or not self.has_scores_or_ranks):
            errors.add("min_score: it needs `score`")
        if self.unranked != "error" and not self.has_scores_or_ranks:
            errors.add("unranked: it needs `score` or `rank`")
        if self.repeats != "error" and self.id is None:
            errors.add("repeats: it needs `id`, to tell whose form was sent twice")
        if self.target is not None and self.margins is not None:
            errors.add(TARGET_OR_MARGINS)
        for column, edges in (self.bands or {}).items():
            with errors.at(f"bands.{column}"):
                _check_edges(edges)

    @property
    def table(self) -> "Table":
        """The sheet of applicants."""
        table: Table = getattr(self, self.sheet_option)
        return table

    @property
    def folder(self) -> Path:
        """What the paths among a policy's options are relative to."""
        return self.file.parent if self.file else Path()

    @property
    def has_target(self) -> bool:
        """Whether the user gave a target or margins."""
        return self.target is not None or self.margins is not None

    @property
    def score_columns(self) -> list[str]:
        """The columns of scores, or else of ranks."""
        return column_names(self.score or self.rank)

    @property
    def has_scores_or_ranks(self) -> bool:
        return bool(self.score_columns)

    @property
    def turns_down_unranked(self) -> bool:
        """Someone who comes after every score cannot reach `min_score` either."""
        is_below_minimum = self.unranked == "last" and self.min_score is not None
        return self.unranked == "unacceptable" or is_below_minimum

    @property
    def tie_break_columns(self) -> list[TieBreak]:
        written: Any = self.tie_breaks
        return [TieBreak(**each) for each in written]

    @property
    def ordering_columns(self) -> list[str]:
        """Those of the score or the rank, and then those of `tie_breaks`."""
        return [*self.score_columns, *(each.column for each in self.tie_break_columns)]

    @property
    def has_an_order(self) -> bool:
        """Whether the sheet puts anyone ahead of anyone else. If not, all is left to `ties`."""
        return bool(self.score_columns or self.tie_breaks)

    @property
    def weights(self) -> list[Fraction]:
        """The weight of each column of scores. There are none unless the columns are added up."""
        return _weights(self.score) if isinstance(self.score, Mapping) else []

    @property
    def minimum(self) -> float | None:
        """`min_score` as a number."""
        from simdiv.extension.options import convert

        minimum: float | None = convert(self.min_score, float | None)
        return minimum

    @property
    def seed_in_use(self) -> Seed:
        """Without a seed, 0 stands in. The decision is then refused if a lot may decide a seat."""
        return 0 if self.seed is None else self.seed

    @property
    def seed_in_words(self) -> str:
        return f'"{self.seed}"' if isinstance(self.seed, str) else str(self.seed_in_use)

    @property
    def tie_breaks_in_words(self) -> str:
        """To stand between "by" and the tie rule."""
        columns = self.tie_break_columns
        return "".join(f"“{each.column}”, {each.best} first, and then by " for each in columns)

    @property
    def tie_rule(self) -> str:
        """How ties are broken, in words."""
        return "row order" if self.ties == "order" else f"lottery with seed {self.seed_in_words}"


def _check_edges(edges: Sequence[float]) -> None:
    if not edges or not all(map(math.isfinite, edges)):
        raise InputError("list the numbers at which one band ends and the next begins")
    for low, high in itertools.pairwise(edges):
        if high <= low:
            raise InputError(f"{high:g} comes after {low:g}, so the bands would overlap")


def _number_of_seats(seats: object) -> int:
    from simdiv.theory.written_target import whole_number

    return whole_number(seats, least=1)


@frozen
class SelectSettings(DecisionSettings):
    """The options of `select`."""

    command: ClassVar[str] = "select"
    sheet_option: ClassVar[str] = "applicants"

    applicants: "Table" = option(
        "The sheet of applicants (CSV, TSV, XLSX, ODS or Parquet), or a TOML file of settings.",
        read=_as_given,
        flag=Flag(Path, "SHEET"),
        is_positional=True,
        is_required=True,
    )
    seats: int | None = option(
        "How many people to select, including any who are already seated.",
        read=_number_of_seats,
        check_as=Annotated[int, Between(1, limits.SEATS.most)],
    )

    def check(self, errors: ErrorCollector) -> None:
        if self.seats is None:
            errors.add("seats: say how many to select")
        super().check(errors)


@frozen
class TradeoffSettings(SelectSettings):
    """The options of `tradeoff`. It can read a selection's file, and passes over its policies."""

    command: ClassVar[str] = "tradeoff"


@frozen
class MatchSettings(DecisionSettings):
    """The options of `match`."""

    command: ClassVar[str] = "match"
    sheet_option: ClassVar[str] = "applications"

    applications: "Table" = option(
        "The sheet of applications (CSV, TSV, XLSX, ODS or Parquet), or a TOML file of settings.",
        read=_as_given,
        flag=Flag(Path, "APPLICATIONS"),
        is_positional=True,
        is_required=True,
    )
    institutions: "Table | Mapping[Any, Any] | None" = option(
        "Each institution's name and seats, and any target of its own.",
        read=_as_given,
        flag=Flag(Path, "INSTITUTIONS"),
        is_positional=True,
    )
    seats_column: Columns = option(
        'The column of the institutions\' sheet that holds the seats, if it is not called "seats". '
        "Several columns are added up.",
        (),
        read=column_names,
        flag=_COLUMNS,
    )
    choices: Columns = option(
        "If there is a row for each applicant, the columns that hold their choices, best first. It "
        "may be a pattern such as `Choice *`, or one column whose cells hold whole lists.",
        (),
        read=column_names,
        flag=_COLUMNS,
    )
    grid: Literal["ranks", "ratings"] | None = option(
        "If there is a row for each applicant and a column for each institution: whether the cells "
        "are ranks, where 1 is best, or ratings, where higher is better."
    )
    people: "Table | None" = option(
        "A further sheet with a row for each applicant, joined by ID, that has types or scores.",
        read=_as_given,
        flag=Flag(Path, "SHEET"),
    )
    priorities: "Table | None" = option(
        "A further sheet with each institution's score of each applicant, as a grid or with a row "
        "for each.",
        read=_as_given,
        flag=Flag(Path, "SHEET"),
    )
    per_choice: bool | None = option(
        "Whether the score or the rank has a column for each of those choices, in the same order."
    )
    institution: str = option(
        "If there is a row for each application, the column that names the institution.",
        "institution",
        read=str,
        flag=_COLUMN,
    )
    choice: str | None = option(
        "If there is a row for each application, the column that numbers each applicant's choices "
        'from 1. By default it is the column called "choice".',
        read=str,
        flag=_COLUMN,
    )
    mechanism: Literal["deferred_acceptance", "immediate_acceptance"] = option(
        "Whether an institution's acceptances are final only at the end, or at once.",
        "deferred_acceptance",
    )
    ties: Literal["lottery", "lotteries", "order"] = option(  # type: ignore[assignment]
        "Whether equal scores go by one lottery, by one at each institution, or by row.", "lottery"
    )

    def check(self, errors: ErrorCollector) -> None:
        if self.id is None:
            errors.add("id: name the column that tells applicants apart")
        if self.grid and self.per_choice:
            errors.add("per_choice: a grid has no columns of choices; give `priorities` instead")
        if self.priorities is not None and self.per_choice:
            errors.add("per_choice: give either that or `priorities`")
        super().check(errors)

    @property
    def has_scores_or_ranks(self) -> bool:
        return bool(self.score_columns) or self.priorities is not None

    @property
    def rows_are_whole_lists(self) -> bool:
        """False if each row is one application."""
        return bool(self.choices or self.grid)

    @property
    def tie_rule(self) -> str:
        if self.ties == "order":
            return "row order"
        draw = "one lottery" if self.ties == "lottery" else "a lottery at each institution"
        return f"{draw}, with seed {self.seed_in_words}"
