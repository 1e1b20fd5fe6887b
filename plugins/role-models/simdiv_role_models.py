"""A process in which people apply if they have seen their own type selected."""

from collections.abc import Callable, Generator
from typing import Annotated, Any

import numpy as np

import simdiv

Chance = Annotated[float, simdiv.Between(0, 1)]

_BY_MERIT = simdiv.Policy("merit")


def role_models(
    scenario: simdiv.Scenario,
    *,
    periods: Annotated[int, simdiv.Between(1, 100_000)],
    first_chance: simdiv.ByType[Chance] | None = None,
    least_chance: Chance = 0.1,
    enough: Annotated[float, simdiv.Between(0.01, 1)] = 1,
    power: Annotated[float, simdiv.Between(0, 100)] = 1,
    policy_ends: Annotated[int, simdiv.Between(0)] | None = None,
    afterwards: simdiv.Policy = _BY_MERIT,
) -> simdiv.Process:
    """A new group is selected each period, and its make-up decides who applies for the next.

    periods: how many groups are selected. The last is the one that is measured.
    first_chance: each type's chance of applying in the first period; by default, 1.
    least_chance: the chance of applying for a type that had no seat last period.
    enough: all of a type apply once it has this fraction of the seats that its share is due.
    power: above 1, a few role models do little, and it takes many to draw people in.
    policy_ends: the last period in which the experiment's policy selects.
    afterwards: the policy that selects in the periods after that.
    """
    first_chances = np.ones(len(scenario.labels))
    if first_chance is not None:
        first_chances = np.array(first_chance.for_labels(scenario.labels, default=1.0))

    def simulate(trial: simdiv.Trial) -> Generator[Any, Any, simdiv.Outcome]:
        if trial.population_shares is None:
            raise simdiv.InputError("role_models needs a population that states its shares")
        weights = np.array(trial.population_shares, dtype=float)
        enough_seats = enough * trial.seats * weights / weights.sum()
        trial = trial.with_pool_shares(trial.population_shares)

        fresh_pools = trial.fresh_pools()
        chances = first_chances
        history = []
        for period in range(1, periods + 1):
            # Everyone gets a draw, so that each policy meets the same people with the same luck.
            everyone = next(fresh_pools)
            applicants = everyone[trial.rng.random(len(everyone)) < chances[everyone.types]]

            has_ended = policy_ends is not None and period > policy_ends
            policy = afterwards if has_ended else None
            chosen = yield trial.ask(applicants, trial.seats, policy=policy)
            trial.record(period, f"{len(applicants)} applied, and {len(chosen)} were selected")

            selected = np.bincount(applicants.types[chosen], minlength=len(trial.labels))
            history.append(selected)
            presence = np.ones(len(selected))  # from 0 with no seats, to 1 with enough
            is_short = selected < enough_seats
            presence[is_short] = selected[is_short] / enough_seats[is_short]
            chances = least_chance + (1 - least_chance) * presence**power

        return trial.finish(
            applicants,
            chosen,
            measures={"share_applying": len(applicants) / len(everyone)},
            times=range(1, periods + 1),
            seated=history,
        )

    return simdiv.Process(
        simulate=simulate,
        measures=["share_applying"],
        proportions=["share_applying"],
        samples=periods,
    )


@simdiv.hookimpl
def simdiv_processes() -> dict[str, Callable[..., Any]]:
    return {"role_models": role_models}
