"""Asking a policy that declares `chances` how likely each person is to be selected."""

import numpy as np
from attrs import evolve

from simdiv.errors import shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.declarations import Chances
from simdiv.extension.problem import Batch

_DECIMALS = 12
"""Beyond these there are only rounding errors, which would make equal chances look unequal."""


def declared_chances(policy: ConfiguredPlugin, batch: Batch) -> Chances:
    """Those of a batch of one pool, with `values` as an array of shape (applicants,)."""
    assert policy.declared.chances
    argument = batch if policy.batched else batch.problem(0)
    chances = policy.call_declared(policy.declared.chances, argument)
    if not isinstance(chances, Chances):
        raise policy.fault(f"gave {shown(chances)} as its chances, not a simdiv.Chances")

    values = policy.guard(np.asarray, chances.values, dtype=float).ravel()
    if len(values) != batch.pool_size or not ((values > -1e-9) & (values < 1 + 1e-9)).all():
        raise policy.fault("must give each applicant a chance from 0 to 1")
    if values.sum() > batch.seats + 1e-6:
        raise policy.fault(f"gave chances that add up to {values.sum():g}, more than the seats")
    values = np.where(values < 1e-9, values, values.round(_DECIMALS))  # no chance may round to 0
    remarks = [chances.remarks] if isinstance(chances.remarks, str) else chances.remarks
    return evolve(chances, values=values.clip(0, 1), remarks=policy.guard(tuple, remarks))
