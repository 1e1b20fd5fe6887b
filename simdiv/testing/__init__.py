"""Checks for a plugin's own test suite. They are the same that `simdiv check` runs.

`check_policy` searches for small problems on which a policy lacks a property, and `check_index`
for groups that an index ranks wrongly. Each returns a `Report`. In a test, call its `require`.
"""

from simdiv.testing.checks import check_index, check_policy
from simdiv.testing.reports import Finding, Report

__all__ = ["Finding", "Report", "check_index", "check_policy"]
