"""How a policy says what it is. simdiv asks this, and never which policy it is."""

from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from attrs import evolve, field, frozen
from numpy.typing import ArrayLike

from simdiv.common.arrays import Ints
from simdiv.common.older_versions import has_old_defaults
from simdiv.errors import InputError, shown, suggestion

if TYPE_CHECKING:
    from simdiv.extension.configured_plugins import ConfiguredPlugin

_Function = TypeVar("_Function", bound=Callable[..., Any])

PROPERTIES = (
    "valid",
    "reproducible",
    "fills_seats",
    "within_type_priority",
    "on_frontier",
    "undominated",
    "substitutable",
    "seat_monotone",
    "label_invariant",
)
"""What `simdiv check` tests of every policy. `testing/properties.py` has the tests."""


@frozen(eq=False, kw_only=True)
class Seating:
    """Who holds which kind of seat, under a policy that has several kinds.

    A policy's `seating` function makes one and returns it; see `simdiv.declare`. `simdiv.select`
    then shows each person's kind of seat in the column `seat`.

    Attributes
    ----------
    labels
        The names of the kinds of seat, such as "open" and "reserved".
    seats
        Each applicant's kind of seat, as an index into `labels`, or -1 for an applicant who is
        turned down. There is one for each applicant of the `Problem`, in priority order.
    sizes
        How many seats there are of each kind, in the order of `labels`. Leave it out if those
        numbers are not fixed in advance.
    notes
        Sentences to show the user of `select`, such as that a minimum could not be met.

    Examples
    --------
    Of three applicants, the first has an open seat, and the third has a reserved seat.

    >>> import simdiv
    >>> seating = simdiv.Seating(labels=["open", "reserved"], seats=[0, -1, 1], sizes=[1, 1])
    """

    labels: Sequence[str]
    seats: Sequence[int] | Ints = field(repr=False)
    sizes: Sequence[int] | None = None
    notes: Sequence[str] = ()


@frozen(eq=False, kw_only=True)
class Chances:
    """How likely each applicant is to be selected, under a policy that draws lots.

    A policy's `chances` function makes one and returns it; see `simdiv.declare`.

    Attributes
    ----------
    values
        A number from 0 to 1 for each applicant of the `Problem`, in the same order.
    remarks
        Sentences for the summary and the record, such as what is proved of these chances.

    Examples
    --------
    Of three applicants, the first is sure of a seat, and the others draw lots for another.

    >>> import simdiv
    >>> chances = simdiv.Chances(values=[1, 0.5, 0.5])
    """

    values: ArrayLike = field(repr=False)
    remarks: Sequence[str] = ()


@frozen(kw_only=True)
class declare:
    """Say what is true of a policy, so that simdiv can explain its decisions and match faster.

    This is a decorator. A policy that declares nothing still runs everywhere. simdiv takes a
    declaration on trust, so a false one gives wrong reasons or a wrong matching. Test yours with
    the command `simdiv check`, or with `simdiv.testing.check_policy`.

    A wrapper that is made with `functools.wraps` does not inherit the declaration, so put
    `@simdiv.declare` above any such decorator.

    Several arguments may be functions. Each such function is also given those of the policy's
    options that it names as parameters. A priority may declare `rule`, `keeps_order` and
    `per_person`. An index of diversity may declare `note`.

    Attributes
    ----------
    rule : str or function
        The rule in plain words, for the record of a decision. The default is the first paragraph
        of the policy's docstring. A function `rule(scenario)` returns a paragraph or a list of
        them, and should describe the options too.
    properties : list of str, or function
        The properties that the policy has, or a function that returns them.
        `simdiv.testing.check_policy` lists their names. Markets are matched faster under a policy
        that has "substitutable", "fills_seats" and "within_type_priority".
    bounds : function
        For a policy that first fills a floor for each type, and then goes by priority under a cap
        for each type. The function takes the same `Problem` or `Batch` as the policy. It returns
        `(floors, caps)`, or None if the policy does not work in that way with these options. Each
        is one number for all the types, or one for each type, and includes those already seated.
        They may depend on how many of each type applied, but not on anyone's priority or score.
        simdiv can then give reasons such as "quota_full", and each applicant's `score_to_beat`.
    seating : function
        For a policy with several kinds of seat. `seating(problem, is_seated)` returns a
        `simdiv.Seating`. Those already seated stand among the problem's applicants, where the mask
        `is_seated` marks them, and each of them must get a seat.
    columns : list of str, or function
        The columns that the policy reads from `attributes`, or a function that returns them.
    needs_target : bool or function
        False if the target plays no part in the policy, so that the user of `select` need not give
        one. Or a function that returns True or False.
    greedy : bool or function
        True if two applicants with equal scores, next to each other in priority, can change places
        without affecting anyone else. At most, the one who moves up takes the other's seat. With
        `seating`, later kinds of seat may then go differently too. simdiv can then find all that a
        tie decided without trying every order. It may be a function that returns True or False.
    ignores_rejected : bool or function
        True if the policy selects the same people when someone whom it turns down withdraws. A
        policy that may leave seats vacant declares this in place of "fills_seats", to have markets
        matched faster. It may be a function that returns True or False.
    meets_margins
        True if the policy keeps every column within its margins whenever some group can. Its
        `properties` and `bounds` are then relied on only where there is one target. Unless it has
        "fills_seats", the margins' maximums may add up to fewer than the seats.
    keeps_order
        True if the policy goes straight down the order of priority, as merit does. For a priority,
        True if it returns an empty `simdiv.Ranking`.
    draws_order
        True if the policy is a plain lottery, in which everyone has the same chance. In a market,
        each institution then draws one order, and keeps that order from round to round.
    ignores_priority
        True if the policy is a lottery in which nobody's chance depends on any score, or on the
        order of priority. On a sheet it is then shown the applicants in an order drawn by lot, so
        that no score and no tie can change who wins.
    chances : function
        For a policy that draws lots. The function takes the same `Problem` as the policy, or a
        `Batch` of one pool, and returns a `simdiv.Chances`. `simdiv.select` then has the column
        `chance`, and the record has a figure. A policy that `draws_order` needs no such function.
    tickets : str or function
        The column that says how many tickets each applicant holds, or a function that returns its
        name or None. The policy finds the numbers in `Problem.tickets`.
    per_person : bool or function
        For a priority only. True if the score that it gives someone depends on nothing but that
        person's own data. Or a function that returns True or False.
    note : function
        For an index only. `note(groups)` returns a sentence to warn the user, as when the options
        make the index misleading, or else None. `groups` is a `simdiv.Composition` of sample
        groups, with the size, the target and the shift in use. simdiv shows the sentence once.

    Examples
    --------
    This policy declares that it needs no target, so `select` asks for none.

    >>> import simdiv
    >>> import pandas as pd
    >>> @simdiv.declare(
    ...     rule="The seats go down the order of priority.",
    ...     properties=["fills_seats", "within_type_priority", "substitutable"],
    ...     needs_target=False,
    ... )
    ... def in_turn(problem):
    ...     return range(min(problem.seats, len(problem.types)))
    >>> pool = pd.DataFrame({"points": [7, 9, 8]})
    >>> selection = simdiv.select(pool, seats=2, score="points", policy=in_turn)
    >>> selection.applicants["selected"].tolist()
    [False, True, True]
    """

    rule: str | Callable[..., str | Sequence[str]] | None = None
    properties: Collection[str] | Callable[..., Collection[str]] = ()
    bounds: Callable[..., tuple[ArrayLike, ArrayLike] | None] | None = None
    seating: Callable[..., Seating] | None = None
    columns: Sequence[str] | Callable[..., Sequence[str]] | None = None
    needs_target: bool | Callable[..., bool] = True
    greedy: bool | Callable[..., bool] = False
    ignores_rejected: bool | Callable[..., bool] = False
    meets_margins: bool = False
    keeps_order: bool = False
    draws_order: bool = False
    ignores_priority: bool = False
    chances: Callable[..., Chances] | None = None
    tickets: str | Callable[..., str | None] | None = None
    per_person: bool | Callable[..., bool] = False
    note: Callable[..., str | None] | None = None

    def __call__(self, function: _Function) -> _Function:
        """Put the declaration on the function of the policy, the priority or the index."""
        vars(function).update(simdiv_declaration=self, simdiv_declared_on=function)
        return function


@frozen(kw_only=True)
class Traits:
    """What a plugin's declaration comes to, with its options and under its targets.

    The fields are those of `declare`. If the options differ between the institutions of a market,
    these are the traits that hold at all of them.
    """

    rule: str | Callable[..., str | Sequence[str]] | None
    properties: tuple[str, ...]
    bounds: Callable[..., tuple[ArrayLike, ArrayLike] | None] | None
    seating: Callable[..., Seating] | None
    columns: list[str] | None
    needs_target: bool
    greedy: bool
    ignores_rejected: bool
    meets_margins: bool
    keeps_order: bool
    draws_order: bool
    ignores_priority: bool
    chances: Callable[..., Chances] | None
    tickets: str | None
    per_person: bool
    note: Callable[..., str | None] | None

    is_path_independent: bool
    """Whether it selects the same people in whatever order they apply, a few at a time."""
    may_leave_seats_for_margins: bool
    """Whether it keeps to the margins, and does not declare that it fills the seats."""

    @property
    def goes_by_cutoffs(self) -> bool:
        """Whether an applicant is sure to be turned down once a better one of their type is.

        Such applicants can be left out without changing whom the policy selects.
        """
        keeps_each_types_order = "within_type_priority" in self.properties
        return self.keeps_order or (self.is_path_independent and keeps_each_types_order)


def traits_of(plugin: "ConfiguredPlugin") -> Traits:
    if plugin.own_options:
        return _true_of_all([each.traits for each in plugin.local_policies])
    declared = declaration_of(plugin.plugin.function)

    def value(given: Any) -> Any:
        return plugin.call_declared(given) if callable(given) else given

    def names(given: Any) -> tuple[str, ...]:
        found = value(given)
        return (found,) if isinstance(found, str) else plugin.guard(tuple, found)

    properties = names(declared.properties)
    for name in properties:
        if name not in PROPERTIES:
            hint = suggestion(name, PROPERTIES)
            raise plugin.fault(f"declares the unknown property {shown(name)}{hint}")
    may_leave_seats = declared.meets_margins and "fills_seats" not in properties
    if declared.meets_margins and plugin.targets and not plugin.targets.has_one_frontier:
        declared = evolve(declared, bounds=None, ignores_rejected=False)
        properties = ()
    ignores_rejected = bool(value(declared.ignores_rejected))
    tickets = value(declared.tickets)
    return Traits(
        rule=declared.rule,
        properties=properties,
        bounds=declared.bounds,
        seating=declared.seating,
        columns=None if declared.columns is None else list(names(declared.columns)),
        needs_target=bool(value(declared.needs_target)),
        greedy=declared.keeps_order or bool(value(declared.greedy)),
        ignores_rejected=ignores_rejected,
        meets_margins=declared.meets_margins,
        keeps_order=declared.keeps_order,
        draws_order=declared.draws_order,
        ignores_priority=declared.ignores_priority,
        chances=declared.chances,
        tickets=None if tickets is None else str(tickets),
        per_person=declared.keeps_order or bool(value(declared.per_person)),
        note=declared.note,
        # A substitutable policy that fills its seats ignores the rejected without declaring so.
        is_path_independent="substitutable" in properties
        and ("fills_seats" in properties or ignores_rejected),
        may_leave_seats_for_margins=may_leave_seats,
    )


def _true_of_all(local: Sequence[Traits]) -> Traits:
    if len({each.tickets for each in local}) > 1:
        raise InputError("every institution must read its tickets from the same column")
    properties = set(PROPERTIES).intersection(*(each.properties for each in local))
    return evolve(
        local[0],
        properties=tuple(name for name in PROPERTIES if name in properties),
        needs_target=any(each.needs_target for each in local),
        greedy=all(each.greedy for each in local),
        ignores_rejected=all(each.ignores_rejected for each in local),
        is_path_independent=all(each.is_path_independent for each in local),
        may_leave_seats_for_margins=any(each.may_leave_seats_for_margins for each in local),
    )


def declaration_of(function: Callable[..., Any]) -> declare:
    """What was declared of this very function. It shows through `functools.partial`.

    `functools.wraps` copies a declaration to a wrapper, of which it may well be false.
    """
    declaration: declare | None = getattr(function, "simdiv_declaration", None)
    unbound = getattr(function, "__func__", function)
    is_copy = hasattr(function, "__wrapped__") and (
        getattr(function, "simdiv_declared_on", None) is not unbound
    )
    if is_copy and not has_old_defaults():
        declaration = None
    if declaration is None and hasattr(function, "func"):
        return declaration_of(function.func)
    return declaration or declare()
