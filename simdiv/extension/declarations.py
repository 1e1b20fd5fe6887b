"""How a policy says what it is. simdiv asks this, and never which policy it is."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, TypeVar

from attrs import field, frozen
from numpy.typing import ArrayLike

from simdiv.arrays import Ints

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


@frozen(kw_only=True)
class Declaration:
    """The arguments of `declare`. The defaults describe a policy that has declared nothing."""

    rule: str | Callable[..., str | Sequence[str]] | None = None
    properties: Collection[str] | Callable[..., Collection[str]] = ()
    bounds: Callable[..., tuple[ArrayLike, ArrayLike] | None] | None = None
    seating: Callable[..., "Seating"] | None = None
    columns: Sequence[str] | Callable[..., Sequence[str]] | None = None
    needs_target: bool | Callable[..., bool] = True
    greedy: bool | Callable[..., bool] = False
    meets_margins: bool = False
    keeps_order: bool = False
    draws_order: bool = False
    per_person: bool | Callable[..., bool] = False


@frozen(eq=False, kw_only=True)
class Seating:
    """Who holds which kind of seat. The `seating` function of `simdiv.declare` returns it.

    labels: the kinds of seat, such as "open" and "reserved".
    seats: for each applicant, an index into `labels`, or -1 if they are turned down.
    sizes: how many seats there are of each kind, if that is fixed in advance.
    notes: what the user of `select` should be told, such as that a minimum could not be met.
    """

    labels: Sequence[str]
    seats: Sequence[int] | Ints = field(repr=False)
    sizes: Sequence[int] | None = None
    notes: Sequence[str] = ()


def declare(
    *,
    rule: str | Callable[..., str | Sequence[str]] | None = None,
    properties: Collection[str] | Callable[..., Collection[str]] = (),
    bounds: Callable[..., tuple[ArrayLike, ArrayLike] | None] | None = None,
    seating: Callable[..., Seating] | None = None,
    columns: Sequence[str] | Callable[..., Sequence[str]] | None = None,
    needs_target: bool | Callable[..., bool] = True,
    greedy: bool | Callable[..., bool] = False,
    meets_margins: bool = False,
    keeps_order: bool = False,
    draws_order: bool = False,
    per_person: bool | Callable[..., bool] = False,
) -> Callable[[_Function], _Function]:
    """Say what is true of a policy, so that simdiv can explain its decisions and match faster.

    simdiv takes a declaration on trust, and `simdiv check` fails on one that is false. Each
    function below is also given those of the policy's options that it names as parameters.

    rule: the rule in plain words, for the record; by default, the docstring's first paragraph.
        A function `rule(scenario)` returns one paragraph or several, and describes the options.
    properties: names that `simdiv check` tests, or a function that returns them. With
        "substitutable", "fills_seats" and "within_type_priority", a market takes the fast path.
    bounds: for a policy that fills each type's floor, and then goes by priority under each type's
        cap. The function takes what the policy takes, and returns `(floors, caps)` for the whole
        group, or None if with these options the policy is of another kind. They may depend on how
        many of each type applied, but not on anyone's priority or score.
    seating: for a policy with several kinds of seat. `seating(problem, is_seated)` returns a
        `simdiv.Seating`. Those already seated stand among the applicants, and must get a seat.
    columns: the columns that the policy reads from `attributes`, or a function that returns them.
    needs_target: False if the target plays no part, so that the user need not give one. Or a
        function that says which.
    greedy: True if two neighbours with equal scores can change places without affecting anyone
        else; or a function that says whether they can. At most, the one who moves up takes the
        other's seat. With `seating`, later kinds of seat may then go differently too. simdiv can
        then find all that a tie decided without trying every order.
    meets_margins: True if it keeps every column within its margins whenever some group can. Its
        `properties` and `bounds` are then relied on only where there is one target.
    keeps_order: True if it goes straight down the order of priority, as merit does.
    draws_order: True if it is a plain lottery, in which everyone has the same chance. In a market,
        each institution then draws one order, and keeps it from round to round.

    A priority may declare its `rule` too; `keeps_order` if it returns an empty `Ranking`; and
    `per_person` if the score that it gives someone depends on nothing but that person's own data.

    >>> @declare(rule="Nobody is selected.", properties=["substitutable"], needs_target=False)
    ... def nobody(problem):
    ...     return []
    """
    declaration = Declaration(
        rule=rule,
        properties=properties,
        bounds=bounds,
        seating=seating,
        columns=columns,
        needs_target=needs_target,
        greedy=greedy,
        meets_margins=meets_margins,
        keeps_order=keeps_order,
        draws_order=draws_order,
        per_person=per_person,
    )

    def mark(function: _Function) -> _Function:
        vars(function)["simdiv_declaration"] = declaration
        return function

    return mark
