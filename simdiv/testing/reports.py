"""What a search for counterexamples found."""

import textwrap
from collections.abc import Collection, Iterable, Mapping

import pandas as pd
from attrs import frozen

from simdiv.errors import InputError, counted, shown, suggestion


@frozen
class Finding:
    holds: bool | None
    """True if no counterexample was found, which is no proof; None if it does not apply."""
    problems: int
    """How many were tried."""
    detail: str = ""
    """The smallest counterexample, or why the property does not apply."""

    def __str__(self) -> str:
        if self.holds:
            return f"no counterexample in {counted(self.problems, 'problem')}"
        if self.holds is None:
            return f"not applicable: {self.detail}"
        return "FAILS\n" + textwrap.indent(self.detail, "    ")


@frozen(repr=False)
class Report:
    """Findings by property: `report["substitutable"].holds`."""

    subject: str
    findings: Mapping[str, Finding]
    declared: tuple[str, ...] = ()
    """The findings that the policy has declared to hold."""

    def __getitem__(self, name: str) -> Finding:
        check_names([name], self.findings)
        return self.findings[name]

    def unmet(self, *names: str) -> list[str]:
        """Which of these do not hold.

        The first property, validity for a policy, always counts, and so does all that is declared.
        """
        required = dict.fromkeys([next(iter(self.findings)), *self.declared, *names])
        return [name for name in required if not self[name].holds]

    def require(self, *names: str) -> None:
        """Raise AssertionError, with the counterexample, if any of these is unmet."""
        if unmet := self.unmet(*names):
            raise AssertionError(Report(self.subject, {name: self[name] for name in unmet}))

    def to_frame(self) -> pd.DataFrame:
        rows = [(name, f.holds, f.problems, f.detail) for name, f in self.findings.items()]
        return pd.DataFrame(rows, columns=["property", "holds", "problems", "detail"])

    def __repr__(self) -> str:
        width = max(map(len, self.findings))
        lines = (f"{name:<{width}}  {finding}" for name, finding in self.findings.items())
        claims = [f"It declares: {', '.join(self.declared)}"] if self.declared else []
        return "\n".join([self.subject, *lines, *claims])


def check_names(names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"there is no property {shown(name)}{suggestion(name, known)}")
