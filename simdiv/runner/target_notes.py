"""Notes on a finished run's targets."""

import numpy as np
from attrs import evolve

from simdiv.analysis import margin_misses, scenario_details
from simdiv.analysis.overview import RunOverview
from simdiv.common import defaults
from simdiv.common.arrays import count_types, take_rows
from simdiv.engine.choose import apply_policy
from simdiv.engine.plans import Plan
from simdiv.engine.random_streams import stream
from simdiv.engine.replications import block_of_pools
from simdiv.errors import note, shown
from simdiv.extension.configured_plugins import configure_one
from simdiv.extension.hooks import PluginKind
from simdiv.extension.problem import Batch
from simdiv.extension.type_queues import TypeQueues
from simdiv.planning import plugins
from simdiv.planning.experiments import Experiment
from simdiv.theory.targets import Target

_SAMPLED_SCENARIOS = 8
_TOLERATED = 2
"""People by whom a column may miss before it is worth a word."""


def note_missed_targets(experiment: Experiment, overview: RunOverview) -> None:
    """Note where margins would serve better than a target, and where margins were not met."""
    for plan in _sample_with_several_columns(experiment):
        if plan.source.targets.by_margins:
            continue
        warning = _multiplied_out(plan)
        if warning:
            note(f"in a pool of scenario {plan.number}, {warning}")
            break
    if overview.layout.attributes:
        _note_unmet_margins(experiment, overview)


def _sample_with_several_columns(experiment: Experiment) -> list[Plan]:
    """A few plans, evenly spread, of those whose types are made of more than one column."""
    plans = [plan for plan in experiment.plans if len(plan.source.targets.attributes) > 1]
    if not plans:
        return []
    positions = np.linspace(0, len(plans) - 1, _SAMPLED_SCENARIOS).astype(int)
    return [plans[position] for position in np.unique(positions)]


def _multiplied_out(plan: Plan) -> str | None:
    """A warning, if in the run's first few pools the frontier lets a column's totals miss."""
    targets = plan.source.targets
    pools = block_of_pools(plan, plan.source.block(0), plan.replications)
    queues = TypeQueues(pools.types, len(plan.source.labels))
    shares = Target(plan.source.labels, queues.available)
    policy = configure_one(PluginKind.policy, defaults.POLICY, plugins.registry())
    batch = Batch(queues=queues, scores=None, seats=plan.seats, shares=shares, stream=stream)
    chosen = apply_policy(evolve(policy, targets=targets), batch)
    selected = count_types(take_rows(queues.types, chosen), queues.type_count, chosen >= 0)
    misses = margin_misses.missed_totals(
        targets,
        targets.target(targets.pool(shares), plan.seats),
        np.full((len(selected), 1), plan.seats),
        applied=queues.available,
        settled=np.zeros_like(selected),
        selected=selected,
    )
    for _, miss in misses:
        if abs(miss[2]) > _TOLERATED:
            return (
                f"{margin_misses.in_words([miss])}, because `target` balances the combinations of "
                "columns and not each column's totals; `margins` are for those"
            )
    return None


def _note_unmet_margins(experiment: Experiment, overview: RunOverview) -> None:
    """For the scenario in which a policy that meets margins where it can misses most often."""
    exact = {
        (plan.number, policy.label)
        for plan in experiment.plans
        for policy in plan.policies
        if policy.traits.meets_margins and policy.targets is plan.source.targets
    }
    rows = overview.summary.query("measure == 'on_frontier' and mean < 1").sort_values(
        "mean", kind="stable"
    )
    for scenario, policy, met in rows[["scenario", "policy", "mean"]].itertuples(index=False):
        if (scenario, policy) in exact:
            gaps = scenario_details.misses(overview.store, scenario, policy)
            usual = margin_misses.in_words(
                (column, label, gap / (1 - met)) for column, label, gap in gaps
            )
            note(
                f"in scenario {scenario}, {shown(policy)} could not meet all the margins in "
                f"{1 - met:.1%} of replications. In those, on average, "
                f"{usual or 'seats stay vacant'}; the `types` table has each case"
            )
            return
