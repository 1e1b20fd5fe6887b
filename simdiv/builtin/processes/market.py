"""Many institutions, which applicants rank by quality and by taste."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Annotated, Any

import numpy as np
from attrs import frozen

from simdiv import limits
from simdiv.arrays import Floats, Ints, take_rows
from simdiv.errors import InputError, at, shown, suggestion
from simdiv.extension.between import Between
from simdiv.extension.distributions import ByType
from simdiv.extension.market import Market, Mechanism
from simdiv.extension.options import convert
from simdiv.extension.outcome import Outcome
from simdiv.extension.process import Process
from simdiv.extension.scenario import Scenario
from simdiv.extension.trial import Trial
from simdiv.labels import locate
from simdiv.theory.written_target import parse_target

Share = Annotated[float, Between(0, 1)]
Finite = Annotated[float, Between(-1e100, 1e100)]

_UTILITIES_AT_ONCE = 2**20
"""Every applicant has a utility for every institution, and all of them might not fit in memory."""


@frozen(kw_only=True)
class Institution:
    """One item of the option `institutions`, as the user writes it."""

    seats: Annotated[int, Between(0)]
    quality: Finite | None = None
    """If it is not given, each replication draws it from the standard normal distribution."""
    target: Any = None
    """If it is not given, the institution has the experiment's target."""


def market(
    scenario: Scenario,
    *,
    institutions: Any,
    common_taste: Share = 0,
    taste: dict[str, dict[str, Finite]] | None = None,
    common_priority: Share = 1,
    list_length: Annotated[int, Between(1)] | None = None,
    mechanism: Mechanism = "deferred_acceptance",
) -> Process:
    """Applicants list institutions, and each institution chooses by the policy.

    institutions: how many there are, or a table of them by name.
    common_taste: the weight that an applicant gives to an institution's quality. The rest of the
        weight goes to a random liking of the applicant's own.
    taste: by type and then by institution, what is added to an applicant's utility.
    common_priority: the weight that an institution gives to an applicant's score. The rest of the
        weight goes to a random opinion of the institution's own.
    list_length: how many institutions each applicant lists; by default, all.
    """
    with at(".institutions"):
        by_name = _institutions(institutions, scenario)
        own_targets = _own_targets(by_name, scenario)
    names = list(by_name)
    with at(".taste"):
        bonuses = _bonuses(taste or {}, scenario.labels, names)
    list_length = min(list_length or len(names), len(names))
    limits.APPLICATIONS.check(scenario.pool_size * list_length)
    model = _MarketModel(
        seats=np.array([institution.seats for institution in by_name.values()]),
        qualities=np.array([institution.quality for institution in by_name.values()], dtype=float),
        own_targets=own_targets,
        bonuses=bonuses,
        common_taste=common_taste,
        common_priority=common_priority,
        list_length=list_length,
        mechanism=mechanism,
    )
    return Process(simulate=model.simulate, places=int(model.seats.max()), institutions=names)


@frozen(eq=False, kw_only=True)
class _MarketModel:
    """The options of `market`, checked and ready for use in every trial."""

    seats: Ints
    """By institution."""
    qualities: Floats
    """By institution, with NaN for a quality that is to be drawn."""
    own_targets: Mapping[int, list[Fraction] | None]
    """Weights by type, or None for "pool", for each institution that has a target of its own."""
    bonuses: Floats
    """(types, institutions)"""
    common_taste: float
    common_priority: float
    list_length: int
    mechanism: Mechanism

    def simulate(self, trial: Trial) -> Outcome:
        """Draw what the two sides think of each other, and match them."""
        lists, opinions = self._draw_lists_and_opinions(trial)
        targets = {
            institution: _counts_in_pool(trial) if weights is None else weights
            for institution, weights in self.own_targets.items()
        }
        return trial.match(
            Market(
                seats=self.seats,
                lists=lists,
                common=self.common_priority,
                own=(1 - self.common_priority) * opinions,
                targets=targets,
                mechanism=self.mechanism,
            )
        )

    def _draw_lists_and_opinions(self, trial: Trial) -> tuple[Ints, Floats]:
        """(applicants, choices): the institutions listed, and their opinions of the applicant."""
        for_tastes, for_opinions = trial.rng.spawn(2)
        drawn_qualities = trial.rng.standard_normal(len(self.qualities))
        qualities = np.where(np.isnan(self.qualities), drawn_qualities, self.qualities)

        types = trial.pool.types
        lists = np.empty((len(types), self.list_length), dtype=np.int64)
        opinions = np.zeros(lists.shape)
        applicants_at_once = _UTILITIES_AT_ONCE // len(qualities)
        for start in range(0, len(types), applicants_at_once):
            rows = slice(start, start + applicants_at_once)
            # Axes: (applicants, institutions)
            utilities = self.bonuses[types[rows]] + self.common_taste * qualities
            utilities += (1 - self.common_taste) * for_tastes.standard_normal(utilities.shape)
            lists[rows] = np.argsort(-utilities, axis=1, kind="stable")[:, : self.list_length]
            if self.common_priority < 1:
                every_opinion = for_opinions.standard_normal(utilities.shape)
                opinions[rows] = take_rows(every_opinion, lists[rows])
        return lists, opinions


def _counts_in_pool(trial: Trial) -> list[Fraction]:
    counts = np.bincount(trial.pool.types, minlength=len(trial.labels))
    return [Fraction(count) for count in counts.tolist()]


# Checking the options


def _institutions(written: object, scenario: Scenario) -> dict[str, Institution]:
    """The institutions by name, from a table of them or from their number."""
    if not isinstance(written, Mapping):
        count = convert(written, Annotated[int, Between(1)])
        _check_limits(count, scenario)
        return _numbered_institutions(count, scenario.seats)
    _check_limits(len(written), scenario)
    by_name: dict[str, Institution] = convert(written, dict[str, Institution])
    total = sum(institution.seats for institution in by_name.values())
    if total != scenario.seats:
        raise InputError(f"their seats add up to {total:,}, and `seats` is {scenario.seats:,}")
    return by_name


def _check_limits(institution_count: int, scenario: Scenario) -> None:
    limits.INSTITUTIONS.check(institution_count)
    limits.INSTITUTION_ROWS.check(institution_count * len(scenario.labels))
    limits.TASTES.check(institution_count * scenario.pool_size)


def _numbered_institutions(count: int, seats: int) -> dict[str, Institution]:
    """Institutions "1", "2" and so on, with equal seats. The first ones get any left over."""
    seats_each, left_over = divmod(seats, count)
    return {
        str(number): Institution(seats=seats_each + 1 if number <= left_over else seats_each)
        for number in range(1, count + 1)
    }


def _own_targets(
    by_name: Mapping[str, Institution], scenario: Scenario
) -> dict[int, list[Fraction] | None]:
    """The weights of each institution that has a target of its own, by its position."""
    own_targets = {}
    for position, (name, institution) in enumerate(by_name.items()):
        if institution.target is not None:
            with at(f".{name}.target"):
                own_targets[position] = _weights_by_type(institution.target, scenario)
    return own_targets


def _weights_by_type(target: object, scenario: Scenario) -> list[Fraction] | None:
    """A target's weight for each type, or None for "pool", which only a trial can tell."""
    written = parse_target(target, list(scenario.attributes))
    labels, positions = written.arrange(scenario.labels)
    _check_known(labels, scenario.labels, "type")
    if written.kind == "pool":
        return None
    weights = written.target(labels).fractions()
    return [weights[position] for position in positions]


def _bonuses(
    taste: Mapping[str, Mapping[str, float]], labels: Sequence[str], institutions: list[str]
) -> Floats:
    """(types, institutions): what the option `taste` adds to an applicant's utility."""
    _check_known(list(taste), labels, "type")
    bonuses = np.zeros((len(labels), len(institutions)))
    for label, type_index in zip(taste, locate(taste, labels), strict=True):
        by_institution = dict(taste[label])
        with at(f".{label}"):
            _check_known(list(by_institution), institutions, "institution")
        bonuses[type_index] = ByType(None, by_institution).for_labels(institutions, 0.0)
    return bonuses


def _check_known(names: Sequence[object], known: Sequence[str], noun: str) -> None:
    for name, position in zip(names, locate(names, known), strict=True):
        if position is None:
            raise InputError(f"there is no {noun} {shown(name)}{suggestion(name, known)}")
