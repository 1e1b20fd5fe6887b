"""What a priority plugin sees, and what it returns."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from attrs import field, frozen

from simdiv.arrays import Floats, Ints, read_only
from simdiv.extension.attributes import Attribute, attributes_of
from simdiv.theory.types import Column


@frozen(eq=False)
class Applicants:
    """What a priority is given: many pools of applicants, to be put in order.

    A priority decides how the institution ranks its applicants, which need not be by their true
    scores. simdiv makes an `Applicants`, and passes it to the priority's function, which returns a
    `Ranking`. See `simdiv.Ranking` for an example.

    The arrays are read-only. In each pool the best true score comes first. In an experiment, equal
    scores have been put in order by lottery.

    Attributes
    ----------
    labels
        The names of the types.
    rng
        The generator for any random numbers that the priority needs.
    types
        Each applicant's type, as an index into `labels`. The shape is (pools, applicants).
    scores
        Each applicant's true score. The shape is (pools, applicants). The scores are NaN for a
        sheet that has none, such as a sheet of ranks.
    attributes
        An `Attribute` for each column that the types are made of, by the column's name.
    """

    labels: tuple[str, ...]
    rng: np.random.Generator
    _types: Ints = field(repr=False)
    _scores: Floats = field(repr=False)
    _signals: Mapping[str, Floats] = field(factory=dict, repr=False)
    _columns: Sequence[Column] = field(default=(), repr=False)

    @property
    def signals(self) -> Mapping[str, Floats]:
        """The population's further scores by name, such as those of a test or an interview.

        Each is an array of shape (pools, applicants).
        """
        return self._signals

    @cached_property
    def attributes(self) -> Mapping[str, Attribute]:
        return attributes_of(self._columns, self._types)

    @cached_property
    def types(self) -> Ints:
        return read_only(self._types)

    @cached_property
    def scores(self) -> Floats:
        return read_only(self._scores)


@frozen(eq=False, kw_only=True)
class Ranking:
    """What a priority returns: the scores that the institution sees, or else an order.

    Give at most one of the two. With neither, the order of the true scores stands.

    Attributes
    ----------
    scores
        The score that the institution sees in place of each true score, as an array of shape
        (pools, applicants). Higher scores go first. In an experiment, equal scores go by lottery.
    order
        Each pool's positions, best first, as an array of shape (pools, applicants). The row
        `[2, 0, 1]` puts the third applicant first. Whoever comes first is then seen with the
        pool's highest score, whoever comes second with the next highest, and so on.

    Examples
    --------
    Under this priority, the institution sees type b's scores as 3 lower than they are.

    >>> import simdiv
    >>> def biased(applicants: simdiv.Applicants):
    ...     is_b = applicants.types == applicants.labels.index("b")
    ...     return simdiv.Ranking(scores=applicants.scores - 3 * is_b)
    >>> types = {"a": {"count": 1, "score": 7}, "b": {"count": 1, "score": 9}}
    >>> experiment = {
    ...     "replications": 1,
    ...     "seats": 1,
    ...     "target": "uniform",
    ...     "population": {"name": "synthetic", "types": types},
    ...     "priority": biased,
    ... }
    >>> simdiv.replay(experiment)[["priority", "type", "score", "true_score"]]
       priority type  score  true_score
    0         1    a    7.0         7.0
    1         2    b    6.0         9.0
    """

    scores: Floats | None = None
    order: Ints | None = None
