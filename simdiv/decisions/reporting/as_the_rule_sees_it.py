"""The groups, targets and limits that a policy went by, where those are not the decision's own."""

import pandas as pd

from simdiv.arrays import Ints
from simdiv.decisions.policy_run import PolicyRun
from simdiv.decisions.reporting.rules import goes_by_limits_of

TITLE = "As the rule sees it"


def table_of(run: PolicyRun) -> pd.DataFrame | None:
    """It is made from what the policy was given. None if the table of groups has all of that."""
    policy = run.policy
    common = run.given.common.targets
    if policy.traits.seating or not len(run.candidates) or goes_by_limits_of(policy, common):
        return None
    has_other_groups = not run.uses_common_targets or len(common.margins) > 1
    goes_by_groups = policy.traits.needs_target or bool(policy.sees.by)
    if run.floors_and_caps is None and not (goes_by_groups and has_other_groups):
        return None
    if policy.traits.meets_margins and run.targets.by_margins:
        return _by_margin(run)
    return _by_type(run)


def _by_type(run: PolicyRun) -> pd.DataFrame:
    batch = run.batch
    table = pd.DataFrame({"type": batch.labels})
    if run.policy.traits.needs_target:
        table["entitlement"] = batch.entitlements[0]
    if bounds := run.floors_and_caps:
        table["min"] = (batch.seated + bounds.floors)[0]
        table["max"] = (batch.seated + bounds.caps)[0]
    table["selected"] = _selected_by_type(run)[0]
    return table


def _by_margin(run: PolicyRun) -> pd.DataFrame:
    parts = []
    for target, margin in zip(run.targets.margins, run.batch.margins.values(), strict=True):
        columns = {
            "attribute": target.column.name,
            "category": margin.labels,
            "min": margin.reserves[0],
            "max": margin.quotas[0],
            "selected": target.column.totals(_selected_by_type(run))[0],
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts)


def _selected_by_type(run: PolicyRun) -> Ints:
    """(1, the policy's types)"""
    return run.targets.types.totals(run.given.counts(run.selected))
