"""One scenario, checked and ready to simulate."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from attrs import frozen

from simdiv import limits
from simdiv.arrays import Ints, narrow
from simdiv.engine.entries import Entry
from simdiv.engine.targets import arrange
from simdiv.errors import InputError, at, listed, shown
from simdiv.extension.options import convert
from simdiv.extension.pools import Context, Population
from simdiv.extension.trials import Process, Scenario
from simdiv.labels import tidy
from simdiv.theory.parsing import parse_target
from simdiv.theory.target import Target
from simdiv.theory.weights import parse_weight

# These are part of what a seed means, so changing them changes every result.
_BLOCK_CELLS = 2**19
_BLOCK_POOLS = 1024
_DOUBLINGS = 3


@frozen(eq=False)
class Source:
    """A population that has met its target, and so has its types in the target's order."""

    entry: Entry
    population: Population
    labels: tuple[str, ...]
    recode: Ints | None
    """From the population's codes to ours, unless they are the same."""
    target: Target | None
    """None for "pool"."""
    shares: tuple[Fraction, ...] | None

    def block(self, replication: int) -> range:
        """The replications whose pools are drawn together with this one's.

        Blocks double in size at first: a short run draws little, and a long one draws in bulk.
        """
        cells = max(self.population.size, len(self.labels), len(self.population.labels))
        size = max(min(_BLOCK_CELLS // cells, _BLOCK_POOLS) >> _DOUBLINGS, 1)
        for _ in range(_DOUBLINGS):
            if 2 * size <= min(replication, _BLOCK_CELLS // cells):
                size *= 2
        start = replication - replication % size
        return range(start, start + size)


@frozen(eq=False, kw_only=True)
class Plan:
    number: int
    seed: int
    replications: int
    seats: int
    source: Source
    priority: Entry
    process_entry: Entry
    process: Process
    policies: Sequence[Entry]
    indices: Sequence[Entry]
    metrics: Sequence[Entry]

    @property
    def entries(self) -> list[Entry]:
        shared = [self.source.entry, self.priority, self.process_entry]
        return [*shared, *self.policies, *self.indices, *self.metrics]

    @property
    def rows(self) -> int:
        """In `runs` and `types` together, for each replication."""
        return len(self.policies) * (1 + len(self.source.labels))


def build_population(entry: Entry, context: Context) -> Population:
    population = entry(context)
    if not isinstance(population, Population):
        raise entry.fault(f"returned {shown(population)}, not a simdiv.Population")
    with at(".size"):
        limits.APPLICANTS.check(convert(population.size, int))
        if population.size < 1:
            raise InputError("a pool needs at least one applicant")
    limits.TYPES.check(len(population.labels))
    if not len(population.labels):
        raise entry.fault("has no types")
    if twice := [text for text, n in Counter(map(tidy, population.labels)).items() if n > 1]:
        raise entry.fault(f"has the label {listed(twice)} more than once")
    if population.shares is not None and len(population.shares) != len(population.labels):
        raise entry.fault("must give a share for each of its labels")
    return population


def build_source(entry: Entry, population: Population, target: object, swept: bool) -> Source:
    """A type that never applies may be a slip, in a sheet's target or in a swept path."""
    aim = parse_target(target, population.columns)
    present = tuple(map(tidy, population.labels))
    labels, recode = arrange(aim, present, warn=swept or bool(population.columns))
    shares = None
    if population.shares is not None:
        weights = [Fraction(0)] * len(labels)
        for code, share in zip(recode, population.shares, strict=True):
            weights[code] += share if isinstance(share, Fraction) else parse_weight(share)
        shares = tuple(weights)
    unchanged = np.array_equal(recode, np.arange(len(recode)))
    fixed = None if aim.kind == "pool" else aim.target(labels)
    return Source(
        entry, population, labels, None if unchanged else narrow(recode, len(labels)), fixed, shares
    )


def build_process(entry: Entry, scenario: Scenario) -> Process:
    entry.check(scenario)
    process = entry(scenario)
    if not isinstance(process, Process):
        raise entry.fault(f"returned {shown(process)}, not a simdiv.Process")
    return process
