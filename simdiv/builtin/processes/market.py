"""Many institutions, which applicants rank by quality and by taste."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Annotated, Any

import numpy as np
from attrs import frozen

from simdiv.common import limits
from simdiv.common.arrays import Floats, Ints, descending_in_rows, take_rows
from simdiv.common.labels import locate
from simdiv.common.values import Between
from simdiv.errors import InputError, at, note, shown, suggestion
from simdiv.extension.distributions import ByType, Distribution, Sampler
from simdiv.extension.market import Market, Mechanism
from simdiv.extension.options import convert
from simdiv.extension.problem import Scenario
from simdiv.extension.process import Outcome, Process, Trial
from simdiv.theory.written_target import parse_target

Share = Annotated[float, Between(0, 1)]
Finite = Annotated[float, Between(-1e100, 1e100)]

_STANDARD_NORMAL = Distribution("norm")
_COUNTS = '{ distribution = "poisson", mu = 3, loc = 1 }'

_UTILITIES_AT_ONCE = 2**20
"""Every applicant has a utility for every institution, and all of them might not fit in memory."""

_NOT_LISTED = -1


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
    taste_noise: ByType[Distribution] | None = None,
    common_priority: Share = 1,
    priority_noise: ByType[Distribution] | None = None,
    list_length: ByType[Any] | None = None,
    mechanism: Mechanism = "deferred_acceptance",
) -> Process:
    """Applicants list institutions, and each institution chooses by the policy.

    institutions: how many there are, or a table of them by name.
    common_taste: the weight that an applicant gives to an institution's quality. The rest of the
        weight goes to a random liking of the applicant's own.
    taste: by type and then by institution, what is added to an applicant's utility.
    taste_noise: the distribution of that random liking; by default, the standard normal.
    common_priority: the weight that an institution gives to an applicant's score. The rest of the
        weight goes to a random opinion of the institution's own.
    priority_noise: the distribution of that opinion; by default, the standard normal.
    list_length: how many institutions each applicant lists, as a number or a distribution of
        counts; by default, all.
    """
    with at(".institutions"):
        by_name = _institutions(institutions, scenario)
        own_targets = _own_targets(by_name, scenario)
    names = list(by_name)
    with at(".taste"):
        bonuses = _bonuses(taste or {}, scenario.labels, names)
    with at(".list_length"):
        lengths = _list_lengths(list_length, scenario.labels, len(names))
    longest_list = _longest(lengths, len(names))
    limits.APPLICATIONS.check(scenario.pool_size * longest_list)
    is_one_length = set(lengths) == {Distribution("constant", loc=longest_list)}
    _note_on_noise_without_weight("taste", taste_noise, common_taste)
    _note_on_noise_without_weight("priority", priority_noise, common_priority)
    model = MarketModel(
        seats=np.array([institution.seats for institution in by_name.values()]),
        qualities=np.array([institution.quality for institution in by_name.values()], dtype=float),
        own_targets=own_targets,
        bonuses=bonuses,
        common_taste=common_taste,
        common_priority=common_priority,
        taste_noise=_noise("taste_noise", taste_noise, scenario.labels),
        priority_noise=_noise("priority_noise", priority_noise, scenario.labels),
        longest_list=longest_list,
        list_lengths=None if is_one_length else Sampler(lengths),
        mechanism=mechanism,
    )
    return Process(simulate=model.simulate, places=int(model.seats.max()), institutions=names)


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


def _noise(
    option: str, given: ByType[Distribution] | None, labels: Sequence[str]
) -> Sampler | None:
    """The option `taste_noise` or `priority_noise`. A type that it leaves out keeps the default."""
    if given is None:
        return None
    distributions = given.for_labels(labels, _STANDARD_NORMAL)
    if not all(np.isfinite(of_type.loc) for of_type in distributions):
        raise InputError(f".{option}: it must be finite")
    return Sampler(distributions)


def _note_on_noise_without_weight(
    side: str, noise: ByType[Distribution] | None, common_weight: float
) -> None:
    if noise is not None and common_weight == 1:
        note(
            f"process.{side}_noise: it has no effect where common_{side} is 1, since its weight is "
            f"1 − common_{side}; to weigh it equally, write common_{side} = 0.5"
        )


def _list_lengths(
    given: ByType[Any] | None, labels: Sequence[str], institution_count: int
) -> list[Distribution]:
    """Each type's distribution of the length of a list. By default, a list has everything."""
    written = [institution_count] * len(labels)
    if given is not None:
        written = list(given.for_labels(labels, institution_count))
    lengths = []
    for label, of_type in zip(labels, written, strict=True):
        with at(f".{label}" if given and given._table else ""):
            lengths.append(_list_length(of_type, institution_count))
    return lengths


def _list_length(written: object, institution_count: int) -> Distribution:
    if isinstance(written, Mapping | Distribution):
        return _distribution_of_counts(written)
    if written == "all":
        return Distribution("constant", loc=institution_count)
    if isinstance(written, str | list):
        raise InputError(
            f'expected a whole number, "all", or a distribution of counts such as {_COUNTS}, not '
            f"{shown(written)}"
        )
    length = convert(written, Annotated[int, Between(1)])
    return Distribution("constant", loc=min(length, institution_count))


def _distribution_of_counts(written: object) -> Distribution:
    distribution: Distribution = convert(written, Distribution)
    if not distribution._is_whole or distribution.chance_below(0) > 0:
        raise InputError(
            "its draws must be whole numbers, and never negative; use a distribution of counts, "
            f"such as {_COUNTS}"
        )
    return distribution


def _longest(lengths: Sequence[Distribution], institution_count: int) -> int:
    """The longest list that is ever drawn. A longer draw lists every institution."""
    longest = max(of_type._highest for of_type in set(lengths))
    return int(min(longest, institution_count))


def _check_known(names: Sequence[object], known: Sequence[str], noun: str) -> None:
    for name, position in zip(names, locate(names, known), strict=True):
        if position is None:
            raise InputError(f"there is no {noun} {shown(name)}{suggestion(name, known)}")


# One trial: drawing what the two sides think of each other


@frozen(eq=False, kw_only=True)
class MarketModel:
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
    taste_noise: Sampler | None
    """None stands for the standard normal, here and in `priority_noise`."""
    priority_noise: Sampler | None
    longest_list: int
    list_lengths: Sampler | None
    """None if every list is of the longest length."""
    mechanism: Mechanism

    def simulate(self, trial: Trial) -> Outcome:
        """Draw what the two sides think of each other, and match them."""
        lists, opinions = self._draw_lists_and_opinions(trial)
        if self.list_lengths:
            (for_lengths,) = trial.rng.spawn(1)
            lengths = self.list_lengths.draw(for_lengths, trial.pool.types)
            lists[np.arange(self.longest_list) >= lengths[:, None]] = _NOT_LISTED
        targets = {
            institution: _counts_in_pool(trial) if weights is None else weights
            for institution, weights in self.own_targets.items()
        }
        return trial.match(
            Market(
                seats=self.seats,
                lists=lists,
                common=self.common_priority,
                own=0 if opinions is None else (1 - self.common_priority) * opinions,
                targets=targets,
                mechanism=self.mechanism,
            )
        )

    def _draw_lists_and_opinions(self, trial: Trial) -> tuple[Ints, Floats | None]:
        """(applicants, choices): the institutions listed, and their opinions of the applicant.

        There are no opinions if they would have no weight.
        """
        for_tastes, for_opinions = trial.rng.spawn(2)
        drawn_qualities = trial.rng.standard_normal(len(self.qualities))
        qualities = np.where(np.isnan(self.qualities), drawn_qualities, self.qualities)
        appeal = self.bonuses + self.common_taste * qualities  # (types, institutions)

        types = trial.pool.types
        lists = np.empty((len(types), self.longest_list), dtype=np.int64)
        opinions = np.empty(lists.shape) if self.common_priority < 1 else None
        applicants_at_once = _UTILITIES_AT_ONCE // len(qualities)
        for start in range(0, len(types), applicants_at_once):
            rows = slice(start, start + applicants_at_once)
            # Axes: (applicants, institutions)
            utilities = self._draw_noise(self.taste_noise, for_tastes, types[rows])
            utilities *= 1 - self.common_taste
            utilities += appeal.take(types[rows], axis=0)
            lists[rows] = descending_in_rows(utilities)[:, : self.longest_list]
            if opinions is not None:
                every_opinion = self._draw_noise(self.priority_noise, for_opinions, types[rows])
                opinions[rows] = take_rows(every_opinion, lists[rows])
        return lists, opinions

    def _draw_noise(self, noise: Sampler | None, rng: np.random.Generator, types: Ints) -> Floats:
        """(applicants, institutions): a draw for each pair, by the applicant's type."""
        shape = len(types), len(self.seats)
        if noise is None:
            return rng.standard_normal(shape)
        return noise.draw(rng, np.broadcast_to(types[:, None], shape))


def _counts_in_pool(trial: Trial) -> list[Fraction]:
    counts = np.bincount(trial.pool.types, minlength=len(trial.labels))
    return [Fraction(count) for count in counts.tolist()]
