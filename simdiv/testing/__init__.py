"""Checks for a plugin's own test suite: the same that `simdiv check` runs."""

from simdiv.testing.index_checks import check_index
from simdiv.testing.policy_checks import check_policy
from simdiv.testing.reports import Finding, Report

__all__ = ["Finding", "Report", "check_index", "check_policy"]
