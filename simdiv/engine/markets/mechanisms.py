"""Matching a market under a mechanism, by the mechanism's name."""

from collections.abc import Sequence
from typing import NamedTuple

from simdiv.arrays import Ints
from simdiv.engine.markets.applications import MarketApplications
from simdiv.engine.markets.deferred_acceptance import deferred_acceptance, is_always_stable
from simdiv.engine.markets.immediate_acceptance import immediate_acceptance
from simdiv.engine.markets.rounds import Round, Watcher
from simdiv.engine.markets.stability import Rejections, find_rejections
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.market import Mechanism

MECHANISMS = {
    "deferred_acceptance": deferred_acceptance,
    "immediate_acceptance": immediate_acceptance,
}


class MarketOutcome(NamedTuple):
    applications: MarketApplications
    """In the order that the policy went by, which the slots of `rejections` refer to."""
    matched: Ints
    """Each applicant's successful application, or UNMATCHED."""
    rejections: Rejections
    rounds: Sequence[Round] = ()
    """Those of immediate acceptance, if they were kept. Deferred acceptance's settle nothing."""

    def blocking_institutions(self) -> Ints:
        """The institution of each blocking pair."""
        rejections = self.rejections
        return self.applications.slot_institutions[rejections.slots[rejections.is_blocking]]


def run_mechanism(
    name: Mechanism,
    applications: MarketApplications,
    policy: ConfiguredPlugin,
    watcher: Watcher | None = None,
) -> MarketOutcome:
    """If the policy has or draws an order of its own, the applications are ranked by that."""
    policy = policy.without_own_priority()
    matched = MECHANISMS[name](applications, policy, watcher)
    cannot_block = is_stable(name, applications, policy)
    rejections = find_rejections(applications, policy, matched, is_stable=cannot_block)
    return MarketOutcome(applications, matched, rejections)


def is_stable(name: Mechanism, applications: MarketApplications, policy: ConfiguredPlugin) -> bool:
    """Whether the mechanism is known to leave no blocking pair under this policy."""
    return MECHANISMS[name] is deferred_acceptance and is_always_stable(applications, policy)
